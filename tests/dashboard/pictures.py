"""Takes the manual's pictures, on synthetic subjects: `python -m tests.dashboard.pictures`."""

import math
import random
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from stimloop.files.reading.layouts import BUILT_IN
from stimloop_client import Client
from tests.support import rig, visits
from tests.support.page import button
from tests.support.server import Server

FOLDER = Path(__file__).parents[2] / "docs" / "pictures"
ARRAY = {electrode.id: electrode.position for electrode in BUILT_IN["utah-96"]}
HOTSPOTS = {"FCU": (5, 7), "EDC": (8, 3), "APB": (3, 3)}


def mapping(client, title, shift, trials):
    sites = [{"id": id, "position": at, "area_um2": 2000} for id, at in ARRAY.items()]
    fixed = {"amplitude_ua": 30, "pulse_width_us": 200, "frequency_hz": 300, "train_ms": 40}
    spec = {
        "subject": "Synthetic monkey",
        "title": title,
        "space": {"factors": [{"name": "channel", "electrodes": sites}], "fixed": fixed},
        "responses": [{"name": name, "unit": "mV"} for name in HOTSPOTS],
        "objective": {"weights": {"FCU": 1}},
        "limits": {"max_charge_per_phase_nc": 8, "max_total_charge_nc": 10_000},
    }

    def respond(trial, stimulus):
        row, column = ARRAY[stimulus["channel"]]
        noise = random.Random(trial + shift)
        return {
            name: (0.08 + math.exp(-(math.dist((row, column + shift), at) ** 2) / 5))
            * noise.lognormvariate(0, 0.15)
            for name, at in HOTSPOTS.items()
        }

    session = client.create_session(spec)
    rig.run(session, trials, respond)
    return session


def take(page, name, height, width=1360):
    page.set_viewport_size({"width": width, "height": height})
    page.wait_for_timeout(2500)
    page.screenshot(path=FOLDER / f"{name}.png")


def take_all(page, url, client):
    page.goto(f"{url}/#/new?subject=Synthetic rat")
    take(page, "setup", 1000)

    before, after = mapping(client, "baseline", 2, 70), mapping(client, "week 4", 0, 70)
    page.goto(f"{url}/#/sessions/{after.id}")
    take(page, "session", 990)
    page.goto(f"{url}/#/compare/{before.id}/{after.id}")
    take(page, "compare", 800)

    hunt = client.create_session(visits.threshold_hunt("Synthetic volunteer", title="left hand"))
    rig.run(hunt, 22, visits.motor_potentials())
    page.goto(f"{url}/#/sessions/{hunt.id}")
    take(page, "threshold", 790)

    review = client.create_session(visits.lead_review("Synthetic patient", title="left lead"))
    for _ in range(6):
        trial = review.next()
        review.observe(trial, visits.ratings(trial.trial, trial.stimulus), want_next=False)
    page.goto(f"{url}/#/sessions/{review.id}/rig")
    button(page, "Show the first setting").click()
    take(page, "rig", 470, width=1024)


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        Server(Path(scratch) / "stimloop.db") as server,
        Client(server.url, token="") as client,
        sync_playwright() as tools,
        tools.chromium.launch(executable_path=shutil.which("chromium")) as browser,
    ):
        take_all(browser.new_page(), server.url, client)
