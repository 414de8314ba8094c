"""The manual's commands and examples, run as they are printed.

The pages on files, recipes, devices, MATLAB and nginx have closer tests beside their subjects'.
"""

import json
import shutil
from pathlib import Path

import pytest
import yaml
from scipy.io import savemat

from stimloop.files.reading.protocols import read_protocol
from tests.support import rig
from tests.support.cli import stimloop
from tests.support.manual import ROOT, commands, examples

README = ROOT / "README.md"
WITHOUT_A_SERVER = {"backup", "replay", "token"}
# These never end, take minutes or use the internet. test_pages.py checks their arguments.
NOT_RUN = {"serve", "demo", "bench", "data"}


@pytest.fixture
def session(client, clock, tmp_path, monkeypatch):
    """A new session, in a folder with the files that the pages speak of."""
    clock.drive_service()  # `token` would wait for servers, and none has this database
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    Path("rig.yaml").write_text("device: virtual")
    Path("backups").mkdir()
    stimloop("token", "create", "admin", "--role", "clinician", "--db", "lab.db")
    spec = read_protocol(Path("examples/rat-mapping.yaml")).model_dump(mode="json")
    return client.create_session(spec | {"max_trials": 4})


@pytest.mark.parametrize(
    "page",
    [
        "protocols.md",
        "recordings.md",
        "access.md",
        "deploy.md",
        "simulator.md",
        "devices/runner.md",
    ],
)
def test_the_commands_run(page, server, session):
    printed = commands("".join(examples(page, "sh")).replace("ID", session.id))
    runnable = [w for w in printed if w[0] not in NOT_RUN and not w[1].endswith(".mat")]
    assert runnable
    for words in runnable:
        fewer_trials = ["--trials", 4] if words[0] == "sim" else []
        url = None if words[0] in WITHOUT_A_SERVER else server.url
        assert stimloop(*words, *fewer_trials, url=url).output


def test_the_protocols_are_accepted(client, session):
    Path("means.csv").write_text("TA\n" + "".join(f"{k / 10}\n" for k in range(32)))
    savemat("rat_mapping_2D.mat", {"avgMap": [k / 10 for k in range(32)]})
    first, *others = map(yaml.safe_load, examples("protocols.md", "yaml"))
    protocols = [first, *(lines if "space" in lines else first | lines for lines in others)]
    reflex = yaml.safe_load(examples("devices/emg.md", "yaml")[0])
    for protocol in [*protocols, rig.spec(muscles=["M", "H"]) | reflex]:
        Path("protocol.json").write_text(json.dumps(protocol))
        spec = read_protocol(Path("protocol.json")).model_dump(mode="json")
        assert client.create_session(spec).next().trial == 1


def test_the_requests_are_accepted(client):
    whole = json.loads(examples("api.md", "json")[0])
    for fields in [{}, *map(json.loads, examples("optimizer.md", "json"))]:
        assert client.create_session(whole | fields).next().trial == 1


def run_python(page, server, session=None, **names):
    code = examples(page, "python")[0].replace("http://127.0.0.1:8000", server.url)
    exec(code.replace('"ID"', repr(session and session.id)), names)
    return names


def test_the_rig_loop_finds_its_hotspot(server, capsys):
    run_python("rig.md", server)
    assert capsys.readouterr().out == "{'channel': 7}\n"


def test_the_readme_loop_runs_to_its_end(server, session):
    run_python(README, server, session, stimulate=lambda stimulus: {"TA": 0.42, "MG": 0.1})
    assert session.info()["state"] == "finished"


def test_the_recipes_find_their_session(server, session):
    assert run_python("recipes/README.md", server, session)["session"].id == session.id
