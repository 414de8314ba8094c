"""A goal is one file. Here one is put in a copy of the service, and all the rest comes free."""

import csv
import io
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml
from playwright.sync_api import expect
from scipy.io import loadmat

import stimloop
from stimloop.store import migrations
from stimloop_client import Client
from tests.support import rig
from tests.support.programs import chromium
from tests.support.server import Server

SPEC = rig.spec(
    6,
    [10, 20, 50],
    objective={"nearest": {"size": 4}},
    limits={"max_amplitude_ua": 20},
    stop_probability=0.9,
)
NEAREST = {"channel": 5, "amplitude_ua": 20}


def respond(trial, stimulus):
    size = [0.5, 0.7, 1, 8, 4.2, 2][stimulus["channel"] - 1] * (stimulus["amplitude_ua"] / 20) ** 2
    return size * random.Random(trial).lognormvariate(0, 0.03)


@pytest.fixture(scope="module")
def env(tmp_path_factory):
    package = tmp_path_factory.mktemp("service") / "stimloop"
    shutil.copytree(Path(stimloop.__file__).parent, package)
    shutil.copytree(migrations.FOLDER, package / "migrations", dirs_exist_ok=True)
    shutil.copy(Path(__file__).with_name("nearest.py"), package / "optimizers" / "goals")
    return {"PYTHONPATH": os.pathsep.join([str(package.parent), *sys.path])}


@pytest.fixture(scope="module")
def server(env, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server") / "stimloop.db", env=env) as running:
        yield running


@pytest.fixture(scope="module")
def client(server):
    with Client(server.url, token="") as connected:
        yield connected


@pytest.fixture(scope="module")
def session(client):
    session = client.create_session(SPEC)
    for _ in range(3):
        for trial in session.batch(3):
            session.observe(trial, respond(trial.trial, trial.stimulus))
    rig.run(session, 100, respond)
    return session


def test_it_searches_within_the_limits_and_stops_by_its_loss(session):
    assert max(trial["stimulus"]["amplitude_ua"] for trial in session.trials()) == 20
    info = session.info()
    assert (info["goal_title"], info["cause"]) == ("Wanted size", "stop_probability")
    assert info["reason"].startswith("no other is nearer")
    assert session.best().stimulus == NEAREST


def test_the_api_the_exports_and_the_report_give_its_answer(session, server):
    (found,) = session.answer()
    assert (found["quantity"], found["stimulus"]) == ("overshoot", NEAREST)
    assert found["value"] == pytest.approx(5, abs=6)
    assert session.conclusions()[0]["items"][0]["words"] == found["words"]
    (row,) = csv.DictReader(io.StringIO(session.export("answer.csv").decode()))
    assert (row["channel"], row["quantity"]) == ("5", "overshoot")
    assert float(row["value"]) == found["value"]
    tables = loadmat(io.BytesIO(session.export("trials.mat")), simplify_cells=True)
    assert tables["answer"]["upper"] == found["upper"]
    report = session.export("report.html").decode()
    for text in ("The closest stimulus", found["words"], "to find the response nearest to 4"):
        assert text in report
    assert yaml.safe_load(session.export("protocol.yaml"))["objective"] == SPEC["objective"]
    schemas = httpx.get(f"{server.url}/openapi.json", trust_env=False).json()["components"]
    assert "NearestQuestion" in schemas["schemas"]


def test_it_learns_from_an_earlier_session_and_replays(session, client, env, tmp_path):
    later = client.create_session(SPEC | {"learn_from": [session.id]})
    rig.run(later, 100, respond)
    assert later.best().stimulus == NEAREST
    assert later.sources()[0]["trust"] > 0.5
    for each in (session, later):
        (tmp_path / each.id).write_bytes(each.recording())
    command = [sys.executable, "-m", "stimloop", "replay", *tmp_path.iterdir()]
    done = subprocess.run(command, env=os.environ | env, capture_output=True, text=True)
    assert done.stdout.count(": ok: ") == 2, done.stdout + done.stderr


def test_the_dashboard_shows_its_answer(session, server):
    (found,) = session.answer()
    with chromium() as browser:
        page = browser.new_page()
        page.goto(f"{server.url}/#/sessions/{session.id}")
        for text in ("overshoot", found["words"], "the response nearest to 4"):
            expect(page.locator(".recommendation")).to_contain_text(text, timeout=30_000)
        page.goto(f"{server.url}/#/")
        expect(page.get_by_role("cell", name="Wanted size").first).to_be_visible(timeout=30_000)
