"""Nothing is lost or given twice, whatever stops."""

import os

import pytest

from stim_sim.stand_ins.setups import accounted_for
from stimloop_client import Client, Session, Unavailable
from stimloop_rig.errors import RigError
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
