import numpy as np
import pytest
from tdt import SynapseAPI

from stim_sim.stand_ins.setups import accounted_for
from stimloop_rig.errors import RigError


def with_fixed(setup, trials=1, **fixed):
    spec = setup.preparation.spec(trials)
    spec["space"]["fixed"] = {k: v for k, v in (spec["space"]["fixed"] | fixed).items() if v}
    return spec


def test_the_vendors_client_agrees_with_the_stand_in(tdt):
    synapse = SynapseAPI("127.0.0.1", tdt.device.port)
    assert synapse.getModeStr() == "Idle"
    assert synapse.setParameterValue("eStim1", "ChanA", 3) == 0
    assert (synapse.setMode(2), synapse.setMode(2), synapse.getMode()) == (1, 0, 2)
    assert {"eStim1", "Button1", "buffer_1"} <= set(synapse.getGizmoNames())
    assert "AmpA" in synapse.getParameterNames("eStim1")
    assert synapse.getParameterInfo("eStim1", "AmpA")["Max"] == 300
    assert synapse.getParameterInfo("eStim1", "Other") == {}
    assert synapse.getParameterValue("eStim1", "Other") is None
    assert synapse.setParameterValue("eStim1", "ChanA", 3) == 1
    assert synapse.getParameterValue("eStim1", "ChanA") == 3
    for level in (1, 0):
        synapse.setParameterValue("Button1", "Go", level)
    assert [delivery.channel for delivery in tdt.preparation.deliveries] == [3]
    trace = synapse.getParameterValues("buffer_2", "array")
    assert trace == pytest.approx(tdt.device.buffers["buffer_2.array"], abs=1e-3)


def test_the_least_rig_file_drives_a_circuit_without_a_count_or_a_duration(tdt, lab, client):
    for name in ("eStim1.CountA", "eStim1.DurA"):
        del tdt.device.info[name]
    fields = {"device": "tdt", "address": tdt.fields["address"], "wait_ms": 5}
    (trial,) = lab.run(fields, client.create_session(with_fixed(tdt)))
    assert trial["status"] == "valid"
    assert tdt.device.values["eStim1.PeriodA"] == pytest.approx(1000 / 300)
    assert sum(line.startswith("warning: no parameter takes") for line in lab.said) == 2
    assert tdt.device.mode == "Idle"


def test_an_amplitude_that_the_protocol_leaves_to_the_circuit_is_kept(tdt, lab, client):
    tdt.device.mode = "Record"
    lab.run(tdt.fields, client.create_session(with_fixed(tdt, 2, amplitude_ua=None)))
    assert [delivery.amplitude_ua for delivery in tdt.preparation.deliveries] == [20, 20]
    assert (tdt.device.values["eStim1.ChanA"], tdt.device.mode) == (0, "Record")
    assert "warning: the protocol leaves eStim1.AmpA at 20" in lab.said


@pytest.mark.parametrize("known", [True, False], ids=["in the rig file", "by reading back"])
def test_a_circuit_that_would_round_up_is_given_the_step_below(tdt, lab, client, known):
    tdt.device.steps = {"eStim1.AmpA": 10, "eStim1.PeriodA": 0.3}
    fields = tdt.fields | ({"steps": {"amplitude_ua": 10}} if known else {})
    spec = with_fixed(tdt, amplitude_ua=None)
    spec["space"]["factors"].append({"name": "amplitude_ua", "values": [47, 49]})
    trials = lab.run(fields, client.create_session(spec))
    assert trials[0]["stimulus"]["amplitude_ua"] == 40
    assert trials[0]["stimulus"]["frequency_hz"] == pytest.approx(1000 / 3.6)
    assert accounted_for(tdt.preparation.deliveries, trials)


def test_milliamps_are_written_in_the_circuits_unit(tdt, lab, client):
    spec = with_fixed(tdt, amplitude_ua=None, amplitude_ma=0.05)
    lab.run(tdt.fields, client.create_session(spec))
    assert tdt.preparation.deliveries[0].amplitude_ua == 50


def test_a_lab_names_its_own_buffers_and_wiring(tdt, lab, client):
    buffers = [f"buffer_{k}" for k in (2, 2, 1, 1, 1)]
    fields = tdt.fields | {"buffers": buffers, "channels": {k: 33 - k for k in range(1, 33)}}
    (trial,) = lab.run(fields, client.create_session(with_fixed(tdt)))
    (delivery,) = tdt.preparation.deliveries
    assert delivery.channel == 33 - trial["stimulus"]["channel"]
    expected = np.array(delivery.responses_uv)[[1, 1, 0, 0, 0]]
    assert list(trial["responses"].values()) == pytest.approx(expected, abs=1, rel=0.02)


@pytest.mark.parametrize(
    ("fields", "change", "message"),
    [
        ({"stimulator": "eStim2"}, {}, "no eStim2.ChanA"),
        ({"trigger": "Button1.Fire"}, {}, "no Button1.Fire"),
        ({"buffers": "buffer_1"}, {}, "buffers lists 1 and the session has 5"),
        ({"parameters": {"amplitude_ua": "eStim1.DurA"}}, {}, "is in ms, and cannot take"),
        ({"parameters": {"amplitude": "eStim1.AmpA"}}, {}, "no setting 'amplitude'"),
        ({"channels": {1: 1}}, {}, "give electrode 2 a channel"),
        ({"max": {"amplitude_ua": 25}}, {}, "above the rig file's max of 25"),
        ({"max": {"amplitude_ma": 25}}, {}, "'amplitude_ma' is none"),
        ({"steps": {"amplitude_ua": 50}}, {}, "below the smallest step"),
        ({}, {"emg": None}, "no `emg` recipe"),
        ({}, {"emg": {"sampling_rate_hz": 6000, "stimulus_at_ms": 500}}, "holds 915 samples"),
    ],
)
def test_a_rig_that_does_not_fit_the_session_fires_nothing(
    tdt, lab, client, fields, change, message
):
    with pytest.raises(RigError, match=message):
        lab.run(tdt.fields | fields, client.create_session(with_fixed(tdt) | change))
    assert tdt.preparation.deliveries == []


def test_a_channel_that_does_not_read_back_is_never_fired(tdt, lab, client):
    tdt.device.steps = {"eStim1.ChanA": 100}
    session = client.create_session(with_fixed(tdt))
    with pytest.raises(RigError, match=r"3 failures in a row.*ChanA reads back 0"):
        lab.run(tdt.fields | {"max_failures": 3}, session)
    assert (tdt.preparation.deliveries, session.trials(), tdt.device.armed) == ([], [], False)
    assert session.info()["charge"]["delivered_nc"] == 0


def test_synapse_is_not_started_again_once_its_operator_stops_it(tdt, lab, client):
    def stop(line):
        if line.startswith("Trial 1"):
            tdt.device.mode = "Idle"

    session = client.create_session(with_fixed(tdt, 3))
    with pytest.raises(RigError, match="Synapse is in Idle"):
        lab.run(tdt.fields | {"reconnect_s": 0}, session, on_line=stop)
    assert (len(tdt.preparation.deliveries), tdt.device.mode) == (1, "Idle")


def test_a_long_train_ends_before_the_circuit_is_disarmed(tdt, lab, client, faults, clock):
    clock.drive("stimloop_rig.devices.tdt")
    armed_at = []
    faults.on_point = lambda point: (
        tdt.preparation.deliveries and tdt.device.armed and armed_at.append(clock.monotonic())
    )
    tdt.preparation.listeners.append(lambda evoked: armed_at.append(clock.monotonic()))
    lab.run(tdt.fields, client.create_session(with_fixed(tdt, train_ms=600)))
    assert armed_at[-1] - armed_at[0] >= 0.6


def test_synapse_may_be_slow_to_start(tdt, lab, client, monkeypatch, clock):
    clock.drive("stimloop_rig.devices.tdt")
    answer, refusals = tdt.device.answer, iter(range(5))

    def loading(method, path, body):
        if method == "PUT" and "params" in path and next(refusals, None) is not None:
            return {"_return_code_": 404}
        return answer(method, path, body)

    monkeypatch.setattr(tdt.device, "answer", loading)
    (trial,) = lab.run(tdt.fields, client.create_session(with_fixed(tdt)))
    assert trial["status"] == "valid"


def test_pulses_that_the_service_does_not_count_cannot_pass_its_charge_limit(tdt, lab, client):
    tdt.device.values["eStim1.CountA"] = 13
    spec = with_fixed(tdt, train_ms=None, frequency_hz=None)
    session = client.create_session(spec)
    lab.run(tdt.fields, session, check=True)
    assert any("gives 13 pulses a trial" in line for line in lab.said)
    session.tighten({"max_total_charge_nc": 100}, "approved")
    with pytest.raises(RigError, match=r"max_total_charge_nc cannot be kept.*n_pulses: 13"):
        lab.run(tdt.fields, session)
    assert tdt.preparation.deliveries == []
    spec["space"]["fixed"]["n_pulses"] = 13
    spec["limits"] = {"max_total_charge_nc": 100}
    (trial,) = lab.run(tdt.fields, client.create_session(spec))
    assert (trial["charge_nc"], tdt.preparation.deliveries[0].pulses) == (13 * 6, 13)


@pytest.fixture
def two_voices(tdt):
    tdt.device.info["eStim1.AmpB"] = tdt.device.info["eStim1.AmpA"]
    tdt.device.values["eStim1.AmpB"] = 0
    return tdt.fields | {"parameters": {"amplitude_ua": ["eStim1.AmpA", "-eStim1.AmpB"]}}


def test_an_anodes_voice_is_inverted(tdt, two_voices, lab, client):
    values, fired = tdt.device.values, []
    tdt.preparation.listeners.append(lambda evoked: fired.append(dict(values)))
    lab.run(two_voices, client.create_session(with_fixed(tdt)))
    assert [(v["eStim1.AmpA"], v["eStim1.AmpB"]) for v in (*fired, values)] == [(30, -30), (0, 0)]


def test_voices_that_round_differently_are_not_fired(tdt, two_voices, lab, client):
    tdt.device.steps = {"eStim1.AmpB": 25}
    with pytest.raises(RigError, match="round amplitude_ua differently"):
        lab.run(two_voices | {"max_failures": 1}, client.create_session(with_fixed(tdt)))
    assert tdt.preparation.deliveries == []


def test_an_amplitude_that_it_would_not_disarm_is_refused(tdt, lab, client):
    spec = with_fixed(tdt, amplitude_ua=None)
    spec["space"]["factors"].append(
        {"name": "strom", "values": [10, 20], "role": "amplitude", "unit": "uA"}
    )
    fields = tdt.fields | {"parameters": {"strom": "eStim1.AmpA"}}
    with pytest.raises(RigError, match="'strom' as that; give it as amplitude_ua"):
        lab.run(fields, client.create_session(spec))
    assert not tdt.preparation.deliveries
