import inspect
import itertools
import os
import re
import signal
import subprocess
import sys
from functools import partial

import httpx
import pytest
from matplotlib.image import imread

from stim_sim.rig import Rig
from stim_sim.subjects.catalog import load_subject
from stimloop.cli.connection import DEFAULT_URL
from stimloop.cli.serve import serve
from stimloop.errors import StimloopError
from stimloop_client import Paused
from tests.support.cli import stimloop


@pytest.fixture
def sim(server, client):
    def run(*words):
        output = stimloop("sim", *words, url=server.url).stdout
        return client.session(re.search(r"Session (\w+)", output)[1]), output

    return run


def test_a_run_is_labelled_scored_and_replayable(sim, tmp_path):
    path = tmp_path / "run.jsonl"
    session, output = sim("synthetic-rat", "--muscle", "mg", "--trials", 20, "--record", path)
    subject, info = load_subject("synthetic-rat"), session.info()
    assert (info["subject"], info["state"], info["trials"]) == ("synthetic-rat", "finished", 20)
    assert info["spec"]["objective"]["weights"] == {"MG": 1}
    score = subject.score(subject.space.index(session.best().stimulus), muscle=1)
    assert re.search(rf"Score: +{score:.2f} .*synthetic", output)
    assert "ok" in stimloop("replay", path).stdout


def test_the_seed_fixes_a_run(sim):
    runs = [sim("synthetic-pairs", "--trials", 5, "--seed", seed)[0] for seed in (1, 1, 2)]
    first, again, other = ([trial["responses"] for trial in run.trials()] for run in runs)
    assert first == again != other


def test_synthetic_noise_on_recorded_means_is_labelled(sim, tmp_path):
    (tmp_path / "synthetic_means.csv").write_text("channel,row,column,a\n1,1,1,1\n2,1,2,3\n")
    session, output = sim(tmp_path / "synthetic_means.csv", "--trials", 1)
    assert session.info()["subject"] == "synthetic (recorded means, synthetic noise)"
    assert "none yet" in output


def test_cebus1_replays_its_own_recorded_trials(sim, data_dir):
    path = data_dir / "Cebus1_M1_190221.mat"
    subject, (session, _) = load_subject(path), sim(path, "--trials", 16)
    trials = session.trials()
    assert len(trials) == 16
    for trial in trials:
        recorded = subject.trials[subject.space.index(trial["stimulus"])]
        assert list(trial["responses"].values()) in recorded.tolist()


def test_the_rig_sits_out_a_pause_only_if_someone_can_end_it(client, capsys, clock):
    clock.drive("stim_sim.rig")
    rig = Rig(load_subject("synthetic-rat"))
    session = client.create_session(rig.spec("auto", 3))
    session.pause("loose lead")
    with pytest.raises(Paused, match="loose lead"):
        rig.run(session, wait_while_paused=False)
    polls = itertools.count(1)
    clock.on_sleep = lambda: next(polls) == 3 and client.session(session.id).resume()
    rig.run(session)
    assert session.info()["trials"] == 3
    assert capsys.readouterr().err.count("loose lead") == 1


def test_a_server_that_is_not_there_gets_advice(nowhere, clock):
    clock.drive("stimloop_client._transport")
    with pytest.raises(StimloopError, match="Start one with `stimloop serve`"):
        stimloop("sim", "synthetic", url=nowhere)


def test_the_default_address_is_the_servers():
    defaults = {name: p.default for name, p in inspect.signature(serve).parameters.items()}
    assert "http://{host}:{port}".format_map(defaults) == DEFAULT_URL


@pytest.mark.slow
def test_the_demo_ends_with_both_maps_and_leaves_only_its_picture(tmp_path):
    command = [sys.executable, "-m", "stimloop", "demo"]
    legacy_console = os.environ | {"PYTHONIOENCODING": "cp437"}
    done = subprocess.run(
        command, cwd=tmp_path, env=legacy_console, capture_output=True, check=True, timeout=300
    )
    output = done.stdout.decode("cp437")
    trials = re.search(r"Finished after (\d+) trials: .* with probability", output)[1]
    assert f"Learned in {trials} trials" in output
    assert len(re.findall(r"\[\d\]", output)) == 2
    assert float(re.search(r"Score: +([\d.]+) .*synthetic", output)[1]) > 0.6
    assert [path.name for path in tmp_path.iterdir()] == ["stimloop-demo.png"]
    assert imread(tmp_path / "stimloop-demo.png").std() > 0.1


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
def test_a_watched_demo_stays_up_until_interrupted(tmp_path):
    command = [sys.executable, "-m", "stimloop", "demo", "--watch", "--trials", "2"]
    # A shell's background job ignores SIGINT, and its children inherit that.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, text=True, preexec_fn=heed
    ) as demo:
        try:
            url, session = re.search(r"(http\S+)/#/sessions/(\w+)", demo.stdout.readline()).groups()
            assert any("Ctrl+C" in line for line in demo.stdout)
            assert httpx.get(f"{url}/v1/sessions/{session}", trust_env=False).json()["trials"] == 2
            demo.send_signal(signal.SIGINT)
            assert demo.wait(30) == 0
        finally:
            demo.kill()
