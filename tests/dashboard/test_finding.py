"""The list of sessions, and the files that make the page."""

import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from tests.support import rig
from tests.support.page import button, rows


def test_a_session_is_found_by_subject_state_and_local_date(page, server, client):
    first, second = (client.create_session(rig.spec(subject=f"Finder {k}")) for k in "AB")
    second.pause()
    links = rows(page, "Sessions").locator("td:first-child")
    page.goto(server.url)

    page.get_by_label("Subject").fill(" finder ")
    expect(links).to_have_text(["Finder B", "Finder A"])
    page.get_by_label("State").select_option(label="active")
    expect(links).to_have_text(["Finder A"])

    created = datetime.fromisoformat(first.info()["created_at"])
    day = created.astimezone(ZoneInfo("Pacific/Auckland")).date()
    for name, wrong in (("From", day + timedelta(1)), ("To", day - timedelta(1))):
        page.get_by_label(name, exact=True).fill(str(wrong))
        expect(page.get_by_text("No session matches")).to_be_visible()
        page.get_by_label(name, exact=True).fill(str(day))
        expect(links).to_have_text(["Finder A"])

    page.get_by_role("link", name="Session 1").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Finder A")
    page.go_back()
    expect(links).to_have_text(["Finder A"])
    first.finish()
    expect(page.get_by_text("No session matches")).to_be_visible()


def test_a_long_list_comes_in_pages(page, server, client):
    for k in range(51):
        client.create_session(rig.spec(2, subject=f"paged {k}"))
    page.goto(f"{server.url}/#/?search=paged")
    expect(rows(page, "Sessions")).to_have_count(50)
    button(page, "Older").click()
    expect(rows(page, "Sessions").get_by_role("link")).to_have_text(["paged 0", "Session 1"])


def test_a_subjects_sessions_differ_and_an_import_is_dated_as_it_happened(
    page, server, client, http
):
    client.create_session(rig.spec(subject="Dated", title="today"))
    for fields in ({"title": "old", "date": "2019-03-04"}, {"title": "undated"}):
        trials = [{"stimulus": {"channel": 1}, "response": 1}]
        past = {"spec": rig.spec(subject="Dated", **fields), "trials": trials}
        http.post("/v1/imports/trials", json=past).raise_for_status()
    page.goto(f"{server.url}/#/subject?name=Dated")
    expect(rows(page, "Sessions of this subject")).to_contain_text(
        [
            re.compile(r"Session 3: undated.*\(imported\)"),
            "Session 1: today",
            "Session 2: old2019-03-04",
        ]
    )


def test_an_unknown_session_says_so(page, server):
    page.goto(f"{server.url}/#/sessions/abc")
    expect(page.get_by_role("alert")).to_contain_text("There is no session 'abc'")


def test_the_files_come_with_a_strict_policy_and_are_revalidated(http):
    policy = http.get("/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    script = http.get("/dashboard/main.js")
    assert script.headers["Content-Type"].startswith("text/javascript")
    again = http.get("/dashboard/main.js", headers={"If-None-Match": script.headers["ETag"]})
    assert (again.status_code, again.content) == (304, b"")
    assert http.get("/dashboard/missing.js").json()["code"] == "not_found"
