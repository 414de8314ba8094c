"""What an open page asks of the server."""

import sys

import httpx
import pytest
from playwright.sync_api import expect

from stim_sim.bench.harness import Options
from stim_sim.bench.speed import dashboard_load
from tests.support import rig
from tests.support.page import banner, rows

# Requests are noted in the page, as word of one made before it hid may reach the test after.
_SET_HIDDEN = """hidden => {
    const send = window.fetch;
    window.asked = [];
    window.fetch = (url, options) => (window.asked.push(url), send(url, options));
    Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
    document.dispatchEvent(new Event("visibilitychange"));
}"""


def shape(url):
    """A request without its session and its position in a list."""
    url = httpx.URL(str(url))
    query = {name: name if name == "cursor" else value for name, value in url.params.items()}
    return url.path.split("/")[4:], sorted(query.items())


def sit_through_polls(page, count):
    for _ in range(count):
        page.wait_for_event("requestfinished", lambda request: "/events?" in request.url)


@pytest.mark.page_clock
def test_an_idle_page_asks_only_for_news_and_a_hidden_one_for_nothing(page, watch):
    session = watch()
    expect(page.get_by_role("img", name="8 responses")).to_be_visible()
    asked = []
    # Every 10 s it also reads the session, for what leaves no event.
    page.on("request", lambda r: r.url.endswith(session.id) or asked.append(r))

    sit_through_polls(page, 4)
    assert {request.response().text() for request in asked[:3]} == {
        '{"items":[],"next_cursor":null}'
    }
    assert all("/events?" in request.url for request in asked)

    page.evaluate(_SET_HIDDEN, True)
    rig.run(session, 1)
    page.clock.run_for(5000)
    # A poll that was under way may still read the session.
    assert page.evaluate("asked") in ([], [f"v1/sessions/{session.id}"])
    page.evaluate(_SET_HIDDEN, False)
    expect(rows(page, "Trials")).to_have_count(9)


@pytest.mark.slow
def test_the_benchmark_makes_the_requests_of_the_real_page(page, watch, server):
    real, simulated = [], []
    page.on("request", lambda r: "/v1/sessions/" in r.url and real.append(shape(r.url)))
    session = watch()
    expect(page.get_by_role("img", name="8 responses")).to_be_visible()
    hooks = {"request": [lambda request: simulated.append(shape(request.url))]}
    with httpx.Client(base_url=server.url, event_hooks=hooks, trust_env=False) as http:
        dashboard = dashboard_load.Dashboard(http, session.id)
        for trials in (0, 1, 0):
            rig.run(session, trials)
            dashboard.poll()
            dashboard.refresh()
    expect(page.get_by_role("img", name="9 responses")).to_be_visible()
    sit_through_polls(page, 4)

    # How often these two are asked for depends on the clock.
    regular = [(["events"], [("cursor", "cursor")]), ([], [])]
    assert all(request in real and request in simulated for request in regular)
    assert sorted(r for r in real if r not in regular) == sorted(
        r for r in simulated if r not in regular
    )


@pytest.mark.page_clock
@pytest.mark.slow
def test_a_server_that_hangs_counts_as_lost_and_a_failed_map_says_why(page, watch):
    session = watch()
    problem = {"detail": "the server failed; its log has the cause"}
    page.route("**/map", lambda route: route.fulfill(status=500, json=problem))
    rig.run(session, 1)
    expect(page.get_by_role("region", name="Map", exact=True)).to_contain_text("The server failed")
    expect(page.get_by_role("listbox")).to_have_count(0)
    page.unroute("**/map")
    expect(page.get_by_role("listbox")).to_have_count(3)

    with page.expect_request("**/events?*"):
        page.route("**/events?*", lambda route: None)
    page.clock.fast_forward(6000)
    expect(banner(page, "Connection lost")).to_be_visible()


@pytest.mark.slow
def test_the_benchmark_runs(tmp_path):
    serve = [sys.executable, "-m", "stimloop", "serve"]
    (table,) = dashboard_load.run(Options(tmp_path, quick=True, serve=serve))
    alone, watched, ratio = map(float, table.rows[0][2:5])
    assert ratio == pytest.approx(watched / alone, rel=0.05)
