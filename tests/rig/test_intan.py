import pytest

from stim_sim.stand_ins.setups import accounted_for
from stimloop_rig.errors import RigError


def test_every_setting_is_rounded_down_and_reported_as_delivered(intan, lab, client):
    spec = intan.preparation.spec(1)
    asked = {"amplitude_ua": 30.9, "pulse_width_us": 230, "frequency_hz": 302}
    spec["space"]["fixed"] = {"train_ms": 40}
    spec["space"]["factors"] += [{"name": k, "values": [v, v + 0.01]} for k, v in asked.items()]
    trials = lab.run(
        intan.fields | {"first_phase": "positive", "interphase_us": 50}, client.create_session(spec)
    )
    expected = {"amplitude_ua": 30, "pulse_width_us": 200, "frequency_hz": 300}
    assert {name: trials[0]["stimulus"][name] for name in expected} == expected
    assert trials[0]["status"] != "invalid"
    assert any("amplitude_ua may never get past" in line for line in lab.said)
    assert accounted_for(intan.preparation.deliveries, trials)


def test_a_channel_left_armed_on_the_board_never_fires(intan, lab, client):
    board, armed = intan.device.board, {"StimEnabled": "True", "Source": "KeyPressF1"}
    board.settings["a-090"] |= armed
    for channel in ("a-090", "b-015"):
        board.uploaded[channel] |= armed
    trials = lab.run(intan.fields, client.create_session(intan.preparation.spec(2)))
    assert accounted_for(intan.preparation.deliveries, trials)
    assert "Disabled stimulation on a-090." in lab.said


def test_emg_channels_are_read_in_the_rig_files_order(intan, lab, client):
    fields = intan.fields | {"emg_channels": intan.fields["emg_channels"][::-1]}
    (trial,) = lab.run(fields, client.create_session(intan.preparation.spec(1)))
    expected = intan.preparation.deliveries[0].responses_uv[::-1]
    assert list(trial["responses"].values()) == pytest.approx(expected, abs=1, rel=0.02)


def test_more_current_than_was_asked_for_stops_the_runner(intan, lab, client, faults):
    def tamper(point):
        for channel in intan.device.board.armed_on("f1") if point == "trigger" else ():
            intan.device.board.uploaded[channel]["NumberOfStimPulses"] = "14"

    faults.on_point = tamper
    session = client.create_session(intan.preparation.spec(3))
    with pytest.raises(RigError, match="14 pulses of 30 uA, which is more"):
        lab.run(intan.fields, session)
    assert [trial["status"] for trial in session.trials()] == ["invalid"]
    assert not intan.device.armed


@pytest.mark.parametrize(
    ("fixed", "emg", "message"),
    [
        ({"amplitude_ua": 256}, {}, "0 to 255 uA"),
        ({"pulse_width_us": 250}, {}, "write 233.4 in the protocol"),
        ({"train_ms": 1000}, {}, "301 pulses"),
        ({"pulse_width_us": 2000}, {}, "room for both phases"),
        ({"pulse_width_us": 20}, {}, "from one sample"),
        ({}, {"sampling_rate_hz": 20_000}, "samples at 30000 Hz"),
    ],
)
def test_what_the_board_cannot_give_is_refused(intan, lab, client, fixed, emg, message):
    spec = intan.preparation.spec(1)
    spec["space"]["fixed"] |= fixed
    spec["emg"] |= emg
    with pytest.raises(RigError, match=message):
        lab.run(intan.fields, client.create_session(spec))
    assert intan.preparation.deliveries == []


def with_poles(intan, trials, **poles):
    spec = intan.preparation.spec(trials)
    electrodes = spec["space"]["factors"][0]["electrodes"][:3]
    spec["space"]["factors"] = [
        {"name": name, "electrodes": electrodes} | more for name, more in poles.items()
    ]
    return spec


def test_poles_fire_together_in_balance_and_are_all_disarmed(intan, lab, client, faults):
    board, fired = intan.device.board, []

    def note(point):
        if point == "trigger":
            armed = {int(c[2:]) + 1: board.uploaded[c] for c in board.armed_on("f1")}
            fired.append(
                {k: (v["Polarity"], v["FirstPhaseAmplitudeMicroAmps"]) for k, v in armed.items()}
            )

    faults.on_point = note
    guard = {"pole": "anode", "optional": True}
    spec = with_poles(intan, 7, cathode={"pole": "cathode"}, anode={"pole": "anode"}, guard=guard)
    spec["optimizer"] = {"method": "extensive"}  # of six pairs and six guarded triples
    spec["space"]["fixed"]["amplitude_ua"] = 255
    trials = lab.run(intan.fields, client.create_session(spec))
    for trial, channels in zip(trials, fired, strict=True):
        given = trial["stimulus"]
        anodes = [given[name] for name in ("anode", "guard") if given[name]]
        whole, share = (254, "127") if len(anodes) == 2 else (255, "255")
        expected = dict.fromkeys(anodes, ("PositiveFirst", share))
        assert channels == expected | {given["cathode"]: ("NegativeFirst", str(whole))}
        assert (given.get("amplitude_ua", 255), trial["status"]) == (whole, "valid")
    assert {len(channels) for channels in fired} == {2, 3}
    assert not intan.device.armed


def test_an_anode_that_stays_silent_spoils_the_trial(intan, lab, client, faults):
    def silence(point):
        for values in intan.device.board.uploaded.values() if point == "trigger" else ():
            if values["Polarity"] == "PositiveFirst":
                values["StimEnabled"] = "False"

    faults.on_point = silence
    spec = with_poles(intan, 1, cathode={"pole": "cathode"}, anode={"pole": "anode"})
    (trial,) = lab.run(intan.fields, client.create_session(spec))
    assert (trial["status"], "0 pulses" in trial["reason"]) == ("invalid", True)
    assert "Checked the device and all 6 stimuli." in lab.said


@pytest.mark.parametrize(
    ("anode", "fields", "message"),
    [
        ({}, {}, "a `pole`"),
        ({"pole": "anode"}, {"first_phase": "positive"}, "a cathode starts negative"),
        ({"pole": "anode"}, {"channels": dict.fromkeys("123", "a-000")}, "on one channel"),
    ],
)
def test_poles_in_doubt_are_refused(intan, lab, client, anode, fields, message):
    spec = with_poles(intan, 1, cathode={"pole": "cathode"}, anode=anode)
    with pytest.raises(RigError, match=message):
        lab.run(intan.fields | fields, client.create_session(spec))
    assert intan.preparation.deliveries == []
