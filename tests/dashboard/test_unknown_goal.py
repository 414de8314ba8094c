"""The form passes on a goal that it has no fields for."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

import stimloop
from stimloop.store import migrations
from stimloop_client import Client
from tests.dashboard.test_setup import fact, ready, started
from tests.support import rig
from tests.support.server import Server

# Its question is a list, which none of the form's own goals has.
GOAL = """
from stimloop.optimizers.goals.maximize import Maximize

class Between(Maximize):
    key, Question, title = "between", list[float], "Between"

    def __init__(self, question, setup):
        super().__init__(None, setup)
        self.asks = "a response from {:g} to {:g}".format(*question)
"""


@pytest.fixture
def extended(tmp_path):
    package = tmp_path / "stimloop"
    shutil.copytree(Path(stimloop.__file__).parent, package)
    shutil.copytree(migrations.FOLDER, package / "migrations", dirs_exist_ok=True)
    (package / "optimizers" / "goals" / "between.py").write_text(GOAL)
    env = {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    with Server(tmp_path / "stimloop.db", env=env) as server, Client(server.url, token="") as api:
        yield server.url, api


@pytest.mark.slow
def test_it_starts_unchanged_from_a_file_and_from_same_again(extended, page):
    (url, client), objective = extended, {"between": [2, 3.5]}
    protocol = json.dumps(rig.spec(objective=objective)).encode()
    page.goto(f"{url}/#/new")
    page.get_by_label("A protocol and its files").set_input_files(
        {"name": "ours.json", "mimeType": "application/json", "buffer": protocol}
    )
    expect(fact(page, "To find")).to_have_text("a response from 2 to 3.5")
    for label in ("Whole map", "between"):
        page.get_by_label("Find", exact=True).select_option(label=label)
    ready(page).click()
    first = started(page, client)
    assert first["spec"]["objective"] == objective

    client.session(first["id"]).finish()
    page.get_by_role("link", name="Same again").click()
    ready(page).click()
    second = started(page, client)
    assert second["id"] != first["id"]
    assert second["spec"] == first["spec"]
