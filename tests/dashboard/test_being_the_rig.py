"""A person at the dial."""

import pytest
from playwright.sync_api import expect

from tests.support import rig, visits
from tests.support.page import button

pytestmark = pytest.mark.page_clock
SETTLE_MS = 750


def showing(page, trial):
    expect(page.get_by_role("heading", name=f"Trial {trial}", exact=True)).to_be_visible()
    page.clock.fast_forward(SETTLE_MS)  # until then, a press is taken for half of a double tap


def at_the_dial(page, server, session):
    page.goto(f"{server.url}/#/sessions/{session.id}/rig")
    button(page, "Show the first setting").click()
    showing(page, 1)


def test_ratings_are_entered_skipped_and_kept_over_a_reload(page, user, watch):
    session = watch(visits.lead_review(), 0)
    user.click("Be the rig")
    user.click("Show the first setting")
    showing(page, 1)
    (first,) = session.info()["pending"]
    dials = page.locator(".setting dd")
    expect(dials).to_have_text([str(first["stimulus"]["contact"]), "0.5 mA"])
    assert dials.first.bounding_box()["height"] > 44
    user.check()

    user.type(page.get_by_label("tremor (points)"), "3.5")
    user.type(page.get_by_label("side effect (points)"), "0")
    user.click("Record")
    showing(page, 2)
    expect(page.get_by_label("tremor (points)")).to_have_value("")
    page.reload()
    showing(page, 2)
    user.click("Skip: not delivered")
    showing(page, 3)

    user.click("Pause")
    expect(page.get_by_text("Do not stimulate")).to_be_visible()
    expect(dials).to_have_count(0)
    user.type(page.get_by_label("tremor (points)"), "2")
    user.type(page.get_by_label("side effect (points)"), "0")
    user.click("Record")
    expect(button(page, "Record")).to_be_hidden()
    assert [(t["trial"], t["responses"]["tremor"]) for t in session.trials()] == [(1, 3.5), (3, 2)]


def test_a_typed_comma_is_a_decimal_or_is_refused(page, server, client):
    session = client.create_session(visits.threshold_hunt())
    at_the_dial(page, server, session)
    reading = page.get_by_label("FDI (µV)")
    for text in ("1,250", "1 250", "0.2 mV", "1,5"):
        reading.clear()
        reading.press_sequentially(text)
        button(page, "Record").click()
    showing(page, 2)
    assert [trial["responses"] for trial in session.trials()] == [{"FDI": 1.5}]


def test_each_response_is_entered_by_its_kind_and_a_rating_within_its_scale(page, server, client):
    responses = [
        {"name": "tremor", "kind": "rating", "scale": [0, 4]},
        {"name": "side effect", "kind": "yes_no"},
        {"name": "EMG"},
    ]
    session = client.create_session(visits.lead_review(responses=responses))
    sent = []
    page.on("request", lambda r: r.url.endswith("/observations") and sent.append(r))
    at_the_dial(page, server, session)
    page.get_by_role("checkbox", name="side effect").check()
    page.get_by_label("EMG").fill("12")
    for text in ("4,5", "-1", "4"):
        page.get_by_label("tremor, 0 to 4").fill(text)
        button(page, "Record").click()
    showing(page, 2)
    assert len(sent) == 1
    assert session.trials()[0]["responses"] == {"tremor": 4, "side effect": 1, "EMG": 12}


def test_a_double_tap_or_a_lost_reply_makes_no_second_trial(page, server, client):
    yes_or_no = visits.threshold_hunt(objective={"threshold": {"factor": "intensity_pct"}})
    session = client.create_session(yes_or_no)
    at_the_dial(page, server, session)

    # The second tap comes the moment that the next trial is on the screen.
    button(page, "No response").evaluate(
        """async (button) => {
            button.click();
            button.click();
            while (!document.querySelector(".setting h2")?.textContent.endsWith("2")) {
                await new Promise((resolve) => setTimeout(resolve));
            }
            button.click();
        }"""
    )
    showing(page, 2)
    assert session.info()["trials"] == 1

    def lose_the_reply(route):
        route.fetch()
        route.abort()

    page.route("**/observations", lose_the_reply, times=1)
    button(page, "Response").click()
    showing(page, 3)
    assert [trial["responses"] for trial in session.trials()] == [{"FDI": 0}, {"FDI": 1}]


def test_a_withdrawn_trial_and_another_rig_both_stop_the_hand(page, server, client):
    session = client.create_session(rig.spec())
    at_the_dial(page, server, session)
    session.disable(session.info()["pending"][0]["stimulus"]["channel"], "broken")
    expect(page.get_by_role("status")).to_contain_text("Do not stimulateThis trial was withdrawn")
    button(page, "Skip: not delivered").click()
    showing(page, 2)

    assert session.next().trial == 3
    expect(page.get_by_role("alert").filter(has_text="Another rig has taken over")).to_be_visible()
    expect(button(page, "Show the first setting")).to_be_visible()
    assert [trial["trial"] for trial in session.info()["pending"]] == [3]
