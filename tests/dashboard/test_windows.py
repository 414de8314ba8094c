"""A monopolar review, from its template to its figure."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.test_answers import boxes
from tests.dashboard.test_setup import ready, started
from tests.support import rig
from tests.support.page import button, rows


def patient(_trial, stimulus):
    contact, current = stimulus["contact"], stimulus["amplitude_ma"]
    return {
        "tremor": 3 * (current < (9, 1.3, 2.8, 1)[contact]),
        "side effect": 2 * (current > (1.2, 3.3, 9, 9)[contact]),
    }


def test_a_review_is_set_up_and_its_windows_are_drawn(page, user, server, client):
    page.goto(f"{server.url}/#/new?subject=review")
    user.choose(page.get_by_label("A template"), "Therapeutic window: DBS monopolar review")
    user.press(ready(page))
    session = client.session(started(page, client)["id"])
    rig.run(session, 12, patient)

    found = rows(page, "Windows")
    expect(found.nth(2)).to_contain_text("no benefit up to 1 mA (not tried higher)")
    expect(found.nth(1)).to_contain_text("1.5 to 3 mA (side effect at 3.5 mA)")
    expect(found.nth(3)).to_contain_text("not tried")
    picture = page.get_by_role("img", name="Window of amplitude (mA) at each site")
    ticks = [picture.get_by_text(level, exact=True) for level in ("2", "3")]
    bar, *ends = boxes(picture.locator("[aria-description=windows] rect"), *ticks)
    two, three = (end["x"] + end["width"] / 2 for end in ends)
    expected = [two - (three - two) / 2, three]
    assert [bar["x"], bar["x"] + bar["width"]] == pytest.approx(expected, abs=7)
    user.click("Seen: Breach")
    expect(button(page, "Seen: Breach")).to_be_hidden()
    user.check()
