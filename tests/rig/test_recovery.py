"""Nothing is lost or given twice, whatever stops."""

import os

import numpy as np
import pytest

from stim_sim.stand_ins.setups import accounted_for
from stimloop_client import Client, Session, Unavailable
from stimloop_rig import checks
from stimloop_rig.errors import RigError
from stimloop_rig.protocol import Protocol
from tests.support.cli import stimloop
from tests.support.server import Server


@pytest.mark.slow
def test_a_response_outlives_the_server_and_the_runner(tdt, lab, faults, tmp_path):
    with Server(tmp_path / "own.db") as server, Client(server.url, token="") as client:
        session, lab.url = client.create_session(tdt.preparation.spec(2)), server.url
        faults.on_point = lambda point: point == "recording" and server.kill()
        with pytest.raises(Unavailable):
            lab.run(tdt.fields | {"reconnect_s": 0}, session)
        assert not tdt.device.armed
        with (lab.folder / "rig-data" / session.id / "journal.jsonl").open("a") as journal:
            journal.write('{"trial": 2, "st')
        faults.on_point = lambda point: None
        server.start()
        trials = lab.run(tdt.fields, session)
    assert [trial["status"] for trial in trials] == ["valid", "valid"]
    assert accounted_for(tdt.preparation.deliveries, trials)


def test_a_crash_before_the_trigger_counts_nothing(tdt, lab, client, faults):
    session = client.create_session(tdt.preparation.spec(1))
    tdt.device.values["eStim1.AmpA"] = 0
    faults.on_point = lambda point: tdt.device.armed and (runner.kill(), runner.wait())
    runner = lab.start(tdt.fields, session)
    runner.wait(120)
    faults.on_point = lambda point: None
    assert [(t["trial"], t["status"]) for t in lab.run(tdt.fields, session)] == [(2, "valid")]
    assert len(tdt.preparation.deliveries) == 1


def test_an_answer_whose_reply_was_lost_is_stored_once(tdt, lab, client, monkeypatch):
    session, observe = client.create_session(tdt.preparation.spec(2)), Session.observe_traces

    def without_reply(*arguments, **options):
        observe(*arguments, **options)
        raise Unavailable("lost")

    with monkeypatch.context() as patch, pytest.raises(Unavailable):
        patch.setattr(Session, "observe_traces", without_reply)
        lab.run(tdt.fields, session)
    assert accounted_for(tdt.preparation.deliveries, lab.run(tdt.fields, session))
    assert not any(line.startswith("warning") for line in lab.said)


@pytest.mark.parametrize("fired", [0, 1])
def test_a_full_disk_stops_the_pulses_and_loses_no_response(tdt, lab, client, monkeypatch, fired):
    def fsync(descriptor):
        if len(tdt.preparation.deliveries) == fired:
            raise OSError(28, "No space left on device")

    session = client.create_session(tdt.preparation.spec(3))
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match="No space"):
        lab.run(tdt.fields, session)
    assert [trial["status"] for trial in session.trials()] == ["valid"] * fired
    assert (len(tdt.preparation.deliveries), tdt.device.armed) == (fired, False)


def test_two_runners_cannot_share_a_device(tdt, lab, client):
    first, second = (client.create_session(tdt.preparation.spec(1)) for _ in range(2))

    def start_another(line):
        if line.startswith("Checked"):
            with pytest.raises(RigError, match="another runner on this computer"):
                lab.run(tdt.fields, second)

    assert len(lab.run(tdt.fields, first, on_line=start_another)) == 1
    assert len(tdt.preparation.deliveries) == 1


def test_real_sweeps_are_not_taken_for_clipped_until_they_are(data_dir):
    emg = {"sampling_rate_hz": 3000, "stimulus_at_ms": 50, "window_ms": [10, 55]}
    protocol = Protocol({"space": {"factors": [], "fixed": {}}, "emg": emg})
    arrays = np.load(data_dir / "mepfeatx.npz")
    sweeps = [sweep for name in arrays if name.endswith("_raw") for sweep in arrays[name]]
    assert not any(checks.distortion([sweep], protocol, None) for sweep in sweeps)
    clipped = [s.clip(-200, 200) for s in sweeps if np.abs(s[180:316]).max() > 250]
    assert len(clipped) > 100
    assert all(checks.distortion([sweep], protocol, None) for sweep in clipped)


@pytest.mark.parametrize("noise_uv", [0, 0.5, 3])
def test_a_smooth_peak_in_coarse_steps_is_not_taken_for_clipped(noise_uv):
    emg = {"sampling_rate_hz": 30_000, "stimulus_at_ms": 0, "window_ms": [10, 55]}
    protocol = Protocol({"space": {"factors": [], "fixed": {}}, "emg": emg})
    rng, ms = np.random.default_rng(0), np.arange(1800) / 30
    for height_uv, hz in rng.uniform([20, 50], [2000, 400], (300, 2)):
        burst = height_uv * np.sin(2 * np.pi * hz * ms / 1000) * np.exp(-(((ms - 30) / 8) ** 2))
        sweep = 0.195 * np.round((burst + rng.normal(0, noise_uv, len(ms))) / 0.195)
        assert not checks.distortion([sweep], protocol, None)
        assert checks.distortion([sweep.clip(max=0.5 * sweep.max())], protocol, None)


@pytest.mark.slow
def test_the_benchmarks_run_and_find_every_train_stored(tmp_path):
    experiments = ["rig-faults", "rig-hotspot", "rig-time"]
    stimloop("bench", *experiments, "--quick", "--methods", "tdt", "--out", tmp_path)
    header, row = (
        line.split(",") for line in (tmp_path / "rig-faults.csv").read_text().splitlines()
    )
    counts = dict(zip(header, row, strict=True))
    assert int(counts["faults"]) > 0
    assert counts["mismatched"] == counts["left armed"] == counts["protocol violations"] == "0"
