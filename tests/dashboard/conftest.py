import pytest
from playwright.sync_api import expect

from tests.support import rig
from tests.support.page import User
from tests.support.programs import chromium
from tests.support.tiers import quick_for

expect.set_options(timeout=30_000)

# The page's waits shrink to a tenth, so that tests do not sit through them. Its patience with a
# silent server stays, or a busy machine would look like a lost connection.
_FAST_POLLS = """
const wait = window.setTimeout;
window.setTimeout = (job, ms) => wait(job, ms > 5000 ? ms : ms / 10);
"""


SCREENS = {
    "desktop by keyboard": {"viewport": {"width": 1366, "height": 768}},
    "tablet": {"viewport": {"width": 820, "height": 1180}, "has_touch": True},
    "phone": {"viewport": {"width": 360, "height": 740}, "has_touch": True, "color_scheme": "dark"},
}


@pytest.fixture(scope="module")
def browser():
    """Not for the whole run: while Playwright is up, no other test could start an event loop."""
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, request):
    """Fails the test on a script error, a breach of the page's policy or a foreign request."""
    screen = request.getfixturevalue("screen") if "user" in request.fixturenames else {}
    context = browser.new_context(timezone_id="Pacific/Auckland", **screen)
    if request.node.get_closest_marker("page_clock"):
        context.clock.install()  # first, so that the shortened waits are on this clock too
    context.add_init_script(_FAST_POLLS)
    page, faults = context.new_page(), []

    def on_console(message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    def on_request(request):
        if not request.url.removeprefix("blob:").startswith("http://127.0.0.1:"):
            faults.append(request.url)

    page.on("console", on_console)
    page.on("request", on_request)
    page.on("pageerror", lambda error: faults.append(error.stack))
    yield page
    context.close()
    assert faults == []


@pytest.fixture(params=quick_for(1, SCREENS))
def screen(request):
    return SCREENS[request.param]


@pytest.fixture
def user(page, screen):
    """A test that takes this runs on every screen, and on the first in the quick tier."""
    return User(page, touch="has_touch" in screen)


@pytest.fixture
def watch(page, server, client):
    """Creates a session, answers some trials and opens its page."""

    def watch(spec=None, trials=8, respond=rig.respond):
        session = client.create_session(spec or rig.spec())
        rig.run(session, trials, respond)
        page.goto(f"{server.url}/#/sessions/{session.id}")
        expect(
            page.locator(".pictures :is(figure, .empty)").filter(has_not_text="Loading").first
        ).to_be_visible()
        return session

    return watch
