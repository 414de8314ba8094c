"""Signing in, roles and a server that goes away."""

import re
from contextlib import closing

import pytest
from playwright.sync_api import expect

from stimloop.store import tokens
from stimloop.store.database import open_database
from stimloop_client import Client
from tests.support import rig
from tests.support.page import banner, button, cell, confirm, export, rows
from tests.support.server import Server


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    """The database's path, and a token per role, named after it, and one to revoke."""
    db = str(tmp_path_factory.mktemp("guarded") / "stimloop.db")
    with closing(open_database(db)) as database:
        roles = ("viewer", "rig", "clinician")
        made = {role: tokens.create(database, f"a {role}", role) for role in roles}
        return made | {"db": db, "second rig": tokens.create(database, "second rig", "rig")}


@pytest.fixture(scope="module")
def guarded(browser, secrets):
    with Server(secrets["db"]) as server:
        yield server


@pytest.fixture
def session(page, guarded, secrets):
    with Client(guarded.url, token=secrets["rig"]) as client:
        session = client.create_session(rig.spec())
        rig.run(session, 4)
        page.goto(f"{guarded.url}/#/sessions/{session.id}")
        yield session


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


@pytest.mark.slow
def test_each_role_is_offered_what_it_may_do(page, session, secrets):
    expect(page.get_by_label("Token")).to_be_focused()
    sign_in(page, "wrong")
    expect(page.get_by_role("alert")).to_contain_text("does not know this token")
    sign_in(page, "“quoted”")
    expect(page.get_by_role("alert")).to_contain_text("That is not a token")

    actions = ["Pause", "Disable electrode 1", "Exclude trial 1"]
    for role, offered in (("viewer", []), ("rig", actions[:1]), ("clinician", actions)):
        sign_in(page, f" {secrets[role]} ")
        cell(page, "channel 1").click()
        expect(rows(page, "Trials")).to_have_count(4)
        assert [name for name in actions if button(page, name).count()] == offered
        assert export(page, "Trials (CSV)")[1] == session.export("trials.csv")
        button(page, "Sign out").click()
        expect(page.get_by_label("Token")).to_be_visible()
    assert page.evaluate("sessionStorage.length + localStorage.length") == 0


def test_a_token_outlasts_a_reload_but_not_its_revocation(page, session, secrets):
    sign_in(page, secrets["second rig"])
    button(page, "Pause").click()
    expect(banner(page, "Paused")).to_contain_text("A clinician can resume it")
    assert session.events()[-1]["actor"] == "second rig"
    page.reload()
    expect(banner(page, "Paused")).to_be_visible()
    with closing(open_database(secrets["db"])) as database:
        tokens.revoke(database, "second rig")
    expect(page.get_by_role("alert")).to_contain_text("revoked")
    expect(page.get_by_role("listbox")).to_have_count(0)


@pytest.mark.slow
def test_a_lost_connection_is_unmistakable_and_a_pause_outlasts_it(page, session, guarded, secrets):
    sign_in(page, secrets["clinician"])
    expect(rows(page, "Trials")).to_have_count(4)

    guarded.kill()
    try:
        expect(banner(page, "Connection lost")).to_be_in_viewport()
        expect(page).to_have_title(re.compile("^CONNECTION LOST"))
        expect(rows(page, "Trials")).to_have_count(4)
        button(page, "Pause").click()
        expect(banner(page, "Pause not confirmed")).to_be_in_viewport()
        expect(page).to_have_title(re.compile("^PAUSE NOT CONFIRMED"))
        page.get_by_role("link", name="Sessions").click()
        expect(page.get_by_role("heading", level=1)).to_have_text("Sessions")
        expect(banner(page, "Pause not confirmed")).to_be_visible()
    finally:
        guarded.start()

    expect(banner(page, "Pause not confirmed")).to_be_hidden()
    assert session.info()["state"] == "paused"
    page.go_back()
    button(page, "Resume").click()
    confirm(page, "")
    expect(banner(page, "Paused")).to_be_hidden()
    rig.run(session, 2)
    expect(rows(page, "Trials")).to_have_count(6)
    expect(page.get_by_role("img", name="6 responses")).to_be_visible()
    expect(banner(page, "Connection lost")).to_be_hidden()
