"""The example protocols and the recipes, each run on a synthetic subject."""

import math
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

from stimloop.cli import app
from stimloop.files.reading.protocols import read_protocol
from tests.goals.test_threshold import mep
from tests.support import rig

ROOT = Path(__file__).parents[2]
SIDE_EFFECT_MA = {0: 1.8, 1: 3.8, 2: 2.8, 3: 4.5}
MOTOR_POOLS = {"TA": (3, 0), "MG": (2, 1), "VL": (0, 0.5)}


def tms(trial, stimulus):
    return {"FDI": mep(trial, stimulus)}


def dbs(trial, stimulus):
    contact, current = stimulus["contact"], stimulus["amplitude_ma"]
    relief = (0.5, 1, 0.6, 0.2)[contact] * (1 - math.exp(-current / 2))
    tremor = 4 * (1 - relief) + random.Random(trial).gauss(0, 0.15)
    return {"tremor": tremor, "side_effect": 2 * (current / SIDE_EFFECT_MA[contact]) ** 6}


def review(trial, stimulus):
    return {name: min(max(round(score), 0), 4) for name, score in dbs(trial, stimulus).items()}


def spinal(trial, stimulus):
    cathode, anode = (divmod(stimulus[pole] - 1, 2) for pole in ("cathode", "anode"))
    rng, responses = random.Random(trial), {}
    for muscle, pool in MOTOR_POOLS.items():
        field = 1 / (1 + math.dist(cathode, pool) ** 2) - 0.5 / (1 + math.dist(anode, pool) ** 2)
        recruited = 1 / (1 + math.exp(4 - 1.5 * field * stimulus["amplitude_ma"]))
        responses[muscle] = recruited * rng.lognormvariate(0, 0.1)
    return responses


def cortex(trial, stimulus):
    return {"TA": rig.respond(trial, stimulus), "MG": rig.respond(trial, stimulus, 20)}


SUBJECTS = {
    "tms-threshold": tms,
    "dbs-review": dbs,
    "dbs-window": review,
    "spinal-selectivity": spinal,
    "rat-mapping": cortex,
}


@pytest.fixture
def finished(server, client, tmp_path):
    """Creates an example by the command line, runs it to its end, and replays its recording."""

    def run(name):
        command = [
            "session",
            "create",
            str(ROOT / "examples" / f"{name}.yaml"),
            "--url",
            server.url,
        ]
        session = client.session(CliRunner().invoke(app, command).stdout.strip())
        stimuli = rig.run(session, 200, SUBJECTS[name])
        assert session.info()["state"] == "finished"
        (tmp_path / "session.jsonl").write_bytes(session.recording())
        assert CliRunner().invoke(app, ["replay", str(tmp_path / "session.jsonl")]).exit_code == 0
        return session, stimuli

    return run


def test_the_tms_threshold(finished, server, tmp_path):
    session, stimuli = finished("tms-threshold")
    assert len(stimuli) < 25
    assert session.thresholds()[0]["threshold"] == pytest.approx(48, rel=0.05)
    CliRunner().invoke(
        app, ["export", session.id, "--format", "csv", "--to", str(tmp_path), "--url", server.url]
    )
    assert "found" in (tmp_path / f"{session.id}_thresholds.csv").read_text(encoding="utf-8")


def test_the_dbs_review(finished):
    session, stimuli = finished("dbs-review")
    assert sum(dbs(0, stimulus)["side_effect"] > 1 for stimulus in stimuli) <= 3
    best = session.best()
    assert best.stimulus["contact"] == 1
    assert 2.5 <= best.stimulus["amplitude_ma"] <= 3
    assert (best.mean, best.unit) == (pytest.approx(1, abs=0.3), "points")


def test_the_dbs_window(finished, server, tmp_path):
    session, _ = finished("dbs-window")
    windows = session.windows()
    assert [window["to"] for window in windows] == [1.5, 3.5, 2.5, 4]
    assert [window["from"] for window in windows] == [None, pytest.approx(2, abs=0.5), None, None]
    formats = [f"--format={kind}" for kind in ("csv", "map", "report")]
    CliRunner().invoke(
        app, ["export", session.id, *formats, f"--to={tmp_path}", "--url", server.url]
    )
    table = (tmp_path / f"{session.id}_windows.csv").read_text(encoding="utf-8-sig")
    assert table.startswith("contact,from,to,")
    for name in ("map.svg", "report.html"):
        drawn = (tmp_path / f"{session.id}_{name}").read_text(encoding="utf-8")
        assert f">{windows[1]['words']}</text>" in drawn


def test_the_spinal_selectivity(finished):
    session, stimuli = finished("spinal-selectivity")
    assert all(stimulus["cathode"] != stimulus["anode"] for stimulus in stimuli)
    truth = spinal(0, session.best().stimulus)
    assert truth["TA"] > 0.7
    assert truth["MG"] + truth["VL"] < 0.3


@pytest.mark.parametrize(
    "page", sorted((ROOT / "docs" / "recipes").glob("[a-z]*.md")), ids=lambda p: p.stem
)
def test_a_recipe_runs_as_printed(client, page, capsys):
    text = page.read_text(encoding="utf-8")
    name = re.search(r"examples/([\w-]+)\.yaml", text)[1]
    base = read_protocol(ROOT / "examples" / f"{name}.yaml").model_dump(mode="json")
    for lines in re.findall("```yaml\n(.*?)```", text, re.DOTALL):
        session = client.create_session(base | yaml.safe_load(lines))
        rig.run(session, 40, SUBJECTS[name])
        exec(re.search("```python\n(.*?)```", text, re.DOTALL)[1], {"session": session})
        assert re.search(r"\d\.\d", capsys.readouterr().out)


@pytest.mark.slow
def test_the_demo_hunts_a_threshold(tmp_path):
    command = [sys.executable, "-m", "stimloop", "demo", "--threshold"]
    said = subprocess.check_output(command, cwd=tmp_path, encoding="utf-8")
    found, true = map(float, re.findall(r"hreshold: +([\d.]+)%", said))
    assert found == pytest.approx(true, rel=0.08)
    assert "synthetic" in said
    assert (tmp_path / "stimloop-demo.png").stat().st_size > 10_000
