"""What holds on every stand-in."""

import signal
from dataclasses import replace

import numpy as np
import pytest

from stim_sim.stand_ins.faults import LINK_FAULTS
from stim_sim.stand_ins.setups import accounted_for
from stimloop.emg.recipe import EmgRecipe
from stimloop.emg.scoring import score
from stimloop_rig.errors import RigError
from tests.support.tiers import quick_for


def test_a_session_stores_each_train_and_keeps_its_traces(setup, lab, client):
    session = client.create_session(spec := setup.preparation.spec(4))
    trials, deliveries = lab.run(setup.fields, session), setup.preparation.deliveries
    assert [trial["status"] for trial in trials] == ["valid"] * 4
    assert accounted_for(deliveries, trials)
    assert not setup.device.armed
    kept = np.load(lab.folder / "rig-data" / session.id / "trial-000003.npz")
    muscle = kept["muscles"][1]
    assert score(EmgRecipe(**spec["emg"]), kept["trace_1"])[0] == trials[2]["responses"][muscle]

    assert not accounted_for([deliveries[0], *deliveries], trials)
    assert not accounted_for(deliveries[1:], trials)
    assert not accounted_for([replace(deliveries[0], pulses=12), *deliveries[1:]], trials)


def test_the_check_fires_nothing_and_leaves_the_session_as_it_was(setup, lab, client):
    session = client.create_session(setup.preparation.spec(1))
    before = session.events()
    lab.run(setup.fields, session, check=True)
    assert (setup.preparation.deliveries, session.events()) == ([], before)
    assert "Checked the device and all 32 stimuli." in lab.said


@pytest.mark.parametrize(
    "levels",
    [{"values": [10, 20, 400]}, {"range": {"from": 0.5, "to": 400, "resolution": 0.1}}],
    ids=["listed", "too many to list"],
)
def test_one_stimulus_beyond_the_device_stops_it_before_the_first(setup, lab, client, levels):
    spec = setup.preparation.spec(4)
    del spec["space"]["fixed"]["amplitude_ua"]
    spec["space"]["factors"].append({"name": "amplitude_ua"} | levels)
    with pytest.raises(RigError, match=r"cannot give .*amplitude_ua (400|0\.5)"):
        lab.run(setup.fields, client.create_session(spec))
    assert setup.preparation.deliveries == []


@pytest.mark.parametrize("fault", quick_for(2, LINK_FAULTS))
def test_a_trigger_is_never_sent_twice(setup, lab, client, faults, fault):
    faults.plan("trigger", fault)
    session = client.create_session(setup.preparation.spec(2))
    trials = lab.run(setup.fields | {"timeout_s": 1}, session)
    assert accounted_for(setup.preparation.deliveries, trials)
    assert session.info()["charge"]["delivered_nc"] == 2 * 13 * 6
    # RHX never answers a trigger: its stream shows whether the train was given.
    if setup.fields["device"] == "tdt" or fault in ("lost request", "stall"):
        assert trials[0]["status"] == "invalid"
    assert not setup.device.armed


@pytest.mark.parametrize(
    ("kind", "fault", "reason", "scored"),
    [
        ("tdt", "stale buffer", "buffer_5.array is stale", False),
        ("tdt", "gap", "has a gap", False),
        ("intan", "gap", "has a gap", False),
        ("intan", "compliance", "compliance limit", True),
    ],
)
def test_a_bad_recording_is_invalid(request, lab, client, faults, kind, fault, reason, scored):
    setup = request.getfixturevalue(kind)
    faults.plan("recording", fault)
    first, second = lab.run(setup.fields, client.create_session(setup.preparation.spec(2)))
    assert (first["status"], second["status"]) == ("invalid", "valid")
    assert reason in first["reason"]
    assert bool(first["responses"]) == scored


@pytest.mark.parametrize("kind", ["tdt", "intan"])
def test_a_clipped_muscle_is_set_aside_and_the_others_are_kept(request, lab, client, faults, kind):
    setup = request.getfixturevalue(kind)
    faults.plan("recording", "clipping")
    session = client.create_session(setup.preparation.spec(2))
    first, second = lab.run(setup.fields, session)
    assert (first["status"], second["status"]) == ("valid", "valid")
    clipped = [trace for trace in first["emg"] if trace["faults"] == ["clipped"]]
    assert clipped and all(trace["set_aside"] and trace["reading"] for trace in clipped)
    assert all(first["responses"][trace["muscle"]] is None for trace in clipped)
    assert [warning["code"] for warning in session.info()["warnings"]] == ["clipped"]
    assert accounted_for(setup.preparation.deliveries, [first, second])


def test_the_rig_file_says_where_the_amplifier_saturates(tdt, lab, client):
    (trial,) = lab.run(
        tdt.fields | {"clip_at": 0.1}, client.create_session(tdt.preparation.spec(1))
    )
    assert trial["status"] == "invalid"
    assert "is clipped" in trial["reason"]


def test_a_pause_while_arming_stops_the_trigger(setup, lab, client, faults, clock):
    clock.drive("stimloop_rig.runner")
    session = client.create_session(setup.preparation.spec(2))
    at_the_pause = []

    def pause_when_armed(point):
        if session.info()["pending"] and setup.device.armed and len(lab.said) > checked[0]:
            faults.on_point = lambda point: None
            session.pause()

    def on_line(line):
        if line.startswith("Checked"):
            checked[0] = len(lab.said) - 1
        if line.startswith("Disarmed"):
            at_the_pause.append((setup.device.armed, len(setup.preparation.deliveries)))
            session.resume()

    checked, faults.on_point = [np.inf], pause_when_armed
    trials = lab.run(setup.fields, session, on_line=on_line)
    assert at_the_pause == [(False, 0)]
    assert [trial["trial"] for trial in trials] == [1, 2]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["interrupt", "crash"])
def test_a_runner_stopped_at_the_trigger_counts_the_trial_once(setup, lab, client, faults, how):
    session = client.create_session(setup.preparation.spec(2))
    faults.on_point = lambda point: point == "recording" and runner.send_signal(how)
    runner = lab.start(setup.fields, session)
    assert runner.wait(120) == (130 if how == signal.SIGINT else -how)
    faults.on_point = lambda point: None
    assert setup.device.armed == (how == signal.SIGKILL)
    trials = lab.run(setup.fields, session)
    assert [trial["status"] for trial in trials] == ["invalid", "valid"]
    assert len(setup.preparation.deliveries) == 2
    assert accounted_for(setup.preparation.deliveries, trials)
