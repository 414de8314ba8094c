"""Stopping, the alarms, and an operator's other commands."""

import re
import time
from email.utils import formatdate

import pytest
from playwright.sync_api import expect

from tests.guard import test_silence
from tests.guard.test_false_alarms import twitching
from tests.support import rig, visits
from tests.support.page import banner, button, rows


@pytest.mark.slow
def test_pause_stays_in_one_place_whatever_else_happens(page, user, watch):
    settings = {"name": "waveform " * 5, "values": ["short", "a much longer name " * 8]}
    spec = rig.spec(subject="a subject with a long name " * 6, title="a long title " * 12)
    spec["space"]["factors"].append(settings)
    session = watch(spec, 0)
    pause = page.locator("button.pause")
    place = pause.bounding_box()
    assert min(place["width"] / 2, place["height"]) >= 48

    def assert_in_place():
        assert pause.bounding_box() == place
        for part in (pause, page.get_by_role("heading", level=1), page.locator(".strip .badge")):
            expect(part).to_be_in_viewport(ratio=1)
        pause.click(trial=True)  # nothing covers it

    for count in (1, 2, 3):
        session.observe(session.next(), count)
        expect(rows(page, "Trials")).to_have_count(count)
        assert_in_place()
    page.evaluate("scrollTo(0, document.body.scrollHeight)")
    assert page.evaluate("scrollY") > 0
    assert_in_place()

    user.click("Note")
    user.press(pause)
    expect(banner(page, "Paused")).to_be_in_viewport()
    assert session.info()["state"] == "paused"
    expect(pause).to_be_focused()
    assert_in_place()
    page.keyboard.press("Escape")
    user.check()


def test_p_pauses_unless_it_is_being_typed(page, watch):
    session = watch(trials=1)
    page.keyboard.press("p")
    expect(banner(page, "Paused")).to_be_visible()
    session.resume()
    expect(banner(page, "Paused")).to_be_hidden()

    button(page, "Note").click()
    page.keyboard.type("pP")
    expect(page.get_by_role("dialog").get_by_role("textbox")).to_have_value("pP")
    assert session.info()["state"] == "active"
    page.keyboard.press("Alt+p")
    expect(banner(page, "Paused")).to_be_visible()


def test_an_unconfirmed_pause_outlasts_a_reload(page, watch):
    session = watch(trials=1)
    page.route("**/pause", lambda route: route.fulfill(status=503, json={"detail": "no database"}))
    page.on("dialog", lambda leaving: leaving.accept())
    button(page, "Pause").click()
    expect(banner(page, "Pause not confirmed")).to_contain_text("No database")
    page.reload()
    expect(banner(page, "Pause not confirmed")).to_be_in_viewport()
    assert session.info()["state"] == "active"
    page.unroute("**/pause")
    expect(banner(page, "Pause not confirmed")).to_be_hidden()
    assert session.info()["state"] == "paused"


def test_a_clinician_notes_tightens_holds_and_finishes(page, user, watch, request):
    session = watch(visits.lead_review(request.node.name), 3, visits.ratings)
    dialog = page.get_by_role("dialog")

    user.click("Note")
    user.answer("Add", "tingling in the left hand")
    user.click("Tighten")
    user.type(dialog.get_by_label("Value"), "2.5")
    user.check()
    user.answer("Tighten", "as the neurologist asked")
    (limit,) = session.info()["limits"]["per_setting"]
    assert (limit["setting"], limit["max"]) == ("amplitude_ma", 2.5)
    expect(page.get_by_role("group", name="Highest amplitude")).to_contain_text("of 2.5 mA")

    user.click("Hold")
    user.answer("Put on hold", "headache")
    expect(banner(page, "On hold")).to_contain_text("headache")
    assert session.info()["state"] == "paused"
    user.click("Release hold")
    user.answer("Release", "it has passed")
    user.click("Resume")
    user.answer("Resume", "ready")
    user.click("Finish")
    user.answer("Finish", "enough for today")

    expect(page.locator(".strip .badge")).to_have_text("finished")
    said = [event.get("text") or event.get("reason") for event in session.events()]
    assert {"tingling in the left hand", "as the neurologist asked", "enough for today"} <= {*said}
    assert page.evaluate("document.activeElement !== document.body")


def test_a_silent_rig_is_never_green(page, watch):
    session = watch(trials=0)
    state = page.locator(".strip .badge")
    expect(state).to_have_text("waiting for a rig")
    rig.run(session, 2)
    expect(state).to_have_text("active")

    def five_minutes_on(route):
        reply = route.fetch()
        later = formatdate(time.time() + 305, usegmt=True)
        route.fulfill(response=reply, headers=reply.headers | {"date": later})

    page.route("**/v1/**", five_minutes_on)
    expect(banner(page, "Rig silent")).to_contain_text(re.compile(r"\d\sminutes ago"))
    expect(state).to_have_text("rig silent")
    expect(page).to_have_title(re.compile("^RIG SILENT"))
    page.unroute_all(behavior="wait")
    rig.run(session, 1)
    expect(state).to_have_text("active")


def test_a_breach_a_dead_channel_and_nothing_allowed_each_have_their_alarm(page, user, watch):
    session = watch(visits.lead_review(), 0)
    first = session.next()
    session.observe(first, {"tremor": 3, "side effect": 2})
    expect(banner(page, "Breach")).to_contain_text("Trial 1")
    expect(banner(page, "Breach")).to_be_in_viewport()
    user.click("Seen: Breach")
    expect(banner(page, "Breach")).to_be_hidden()

    for _ in range(3):  # the other contacts
        session.observe(session.next(), {"tremor": 3, "side effect": 2})
    assert session.info()["cause"] == "nothing_allowed"
    expect(banner(page, "Breach")).to_be_visible()
    expect(banner(page, "Nothing allowed")).to_be_in_viewport()
    expect(rows(page, "List of breaches")).to_have_count(len(list(session.trials())))
    user.check()

    user.click("Exclude trial 1")
    user.answer("Exclude", "the patient coughed")
    user.click("Resume")
    user.answer("Resume", "")
    expect(banner(page, "Nothing allowed")).to_be_hidden()
    assert session.next().stimulus == first.stimulus

    session.observe(session.next(), {"tremor": None, "side effect": 0})
    expect(banner(page, "Dead channel")).to_contain_text("tremor")
    expect(banner(page, "Dead channel")).to_be_in_viewport()


def test_a_silence_can_be_called_a_false_alarm(page, user, watch):
    session = watch(test_silence.spec(test_silence.GOALS["weights"], **test_silence.CAPPED), 0)
    rig.until_it_stops(session, twitching, 60)
    session.resume()
    session.pause("to look at the lead")
    expect(banner(page, "Paused")).to_contain_text("to look at the lead")
    user.click("False alarm")
    user.check()
    user.answer("Resume", "tapped the lead")
    expect(banner(page, "Paused")).to_be_hidden()
    assert (session.info()["state"], session.info()["warnings"]) == ("active", [])


def test_a_run_of_zeros_is_a_dead_channel(page, watch):
    watch(rig.spec(), 30, lambda trial, stimulus: rig.respond(trial, stimulus) * (trial < 20))
    expect(banner(page, "Dead channel")).to_contain_text("exactly 0")
