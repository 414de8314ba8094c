"""A person, a virtual subject, and a lab's own device."""

import io
import re
from pathlib import Path

import pytest

from stimloop.files.reading.protocols import read_protocol
from stimloop_rig.device import Context
from stimloop_rig.devices.virtual import Virtual, VirtualOptions
from stimloop_rig.errors import RigError
from stimloop_rig.protocol import Protocol
from tests.support.cli import stimloop

GRID = {
    "name": "channel",
    "electrodes": [{"id": k + 1, "position": divmod(k, 4)} for k in range(16)],
}
CURRENT = {"name": "amplitude_ua", "values": list(range(10, 101, 10))}
PERSON, VIRTUAL = {"device": "person"}, {"device": "virtual"}


def spec(trials, *factors, **more):
    space = {"factors": list(factors or [GRID, CURRENT])}
    return {"subject": "rehearsal", "space": space, "max_trials": trials} | more


def test_a_person_answers_skips_and_corrects(lab, client, monkeypatch):
    typed = ["0.5", "0,5 1", "nan 1", "0.5 y", "s", "x moved", "1 2 channel=7"]
    monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(typed) + "\n"))
    session = client.create_session(spec(5, muscles=["TA", "MG"]))
    with pytest.raises(RigError, match="input has ended"):
        lab.run(PERSON, session)
    first, third, fourth, fifth = session.trials()
    assert (first["trial"], first["responses"]) == (1, {"TA": 0.5, "MG": 1})
    assert (third["trial"], third["status"], third["reason"]) == (3, "invalid", "moved")
    assert (fourth["stimulus"]["channel"], fifth["status"]) == (7, "invalid")
    assert sum("GIVE trial 1:" in line for line in lab.said) == 1


def test_a_person_at_a_dial_is_saved_from_slips(lab, client, monkeypatch):
    typed = ["y", "120 intensity_pct=450", "120 intensity_pct=45", *["7 intensity_pct=25"] * 2, "q"]
    monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(typed) + "\n"))
    dial = {"name": "intensity_pct", "range": {"from": 30, "to": 80, "resolution": 1}}
    objective = {"threshold": {"factor": "intensity_pct", "response": 50}}
    session = client.create_session(spec(5, dial, objective=objective))
    with pytest.raises(KeyboardInterrupt):
        lab.run(PERSON, session)
    stored = [(t["stimulus"]["intensity_pct"], t["response"]) for t in session.trials()]
    assert stored == [(45, 120), (25, 7)]
    assert "Trial 1: intensity_pct 45: response 120" in lab.said


def test_a_large_space_of_poles_is_checked_at_every_level_with_its_poles_apart():
    poles = [GRID | {"name": pole, "pole": pole} for pole in ("cathode", "anode")]
    current = {"name": "amplitude_ua", "values": list(range(1, 301))}
    stimuli = list(Protocol({"space": {"factors": [*poles, current], "fixed": {}}}).stimuli())
    assert all(each["cathode"] != each["anode"] for each in stimuli)
    seen = [len({each[name] for each in stimuli}) for name in ("cathode", "anode", "amplitude_ua")]
    assert seen == [16, 16, 300]


def test_a_person_is_told_of_a_pause(lab, client, monkeypatch):
    session = client.create_session(spec(1))

    class Operator:
        def readline(self):
            session.pause("unwell")
            lab.wait_until(lambda: any("STOP" in line and "unwell" in line for line in lab.said))
            session.finish()
            return "s\n"

    monkeypatch.setattr("sys.stdin", Operator())
    assert lab.run(PERSON, session) == []


def test_a_rehearsal_finds_the_virtual_hotspot_and_is_labelled(lab, client, server):
    session = client.create_session(spec(24, GRID))
    stimloop("rig", lab.rig_file(VIRTUAL), "--session", session.id, url=server.url)
    protocol = Protocol(session.info()["spec"])
    subject = Virtual(VirtualOptions(), Context(protocol, "", True, 1, print, print))
    means = {s["channel"]: subject.mean("response", s) for s in protocol.stimuli()}
    assert means[session.best().stimulus["channel"]] == max(means.values())
    assert {trial["reason"] for trial in session.trials()} == {"synthetic: a virtual subject"}
    with pytest.raises(RigError, match="has synthetic trials"):
        lab.run(PERSON, session)


@pytest.mark.parametrize("measure", ["peak", "area", "peak_to_peak", "rms"])
def test_a_rehearsals_traces_score_about_as_its_numbers(lab, client, measure):
    emg = {"sampling_rate_hz": 5000, "stimulus_at_ms": 50, "measure": measure}
    (plain,), (scored,) = (
        lab.run(VIRTUAL, client.create_session(spec(1, emg=recipe))) for recipe in (None, emg)
    )
    assert scored["response"] == pytest.approx(plain["response"], rel=0.15)


@pytest.mark.parametrize(
    "objective",
    [
        {"minimize": "TA"},
        {"selectivity": {"target": "TA"}},
        {"pattern": {"TA": 1, "MG": 0.3}},
        {"least_charge": {"muscle": "TA", "response": 5}},
        {"curve": {"factor": "amplitude_ua"}},
        {"map": {}},
    ],
    ids=lambda objective: next(iter(objective)),
)
def test_every_goal_can_be_rehearsed(lab, client, objective):
    protocol = spec(5, muscles=["TA", "MG"], objective=objective)
    protocol["space"]["fixed"] = {"pulse_width_us": 200}
    trials = lab.run(VIRTUAL, client.create_session(protocol))
    assert [trial["status"] for trial in trials] == ["valid"] * 5


@pytest.mark.parametrize("response", [{"response": 50}, {}], ids=["graded", "yes or no"])
def test_a_rehearsed_threshold_hunt_has_a_threshold_to_find(lab, client, response):
    factor = {"name": "intensity_pct", "range": {"from": 0, "to": 100, "resolution": 1}}
    objective = {"threshold": {"factor": "intensity_pct"} | response}
    session = client.create_session(spec(25, factor, objective=objective))
    lab.run(VIRTUAL, session)
    (found,) = session.thresholds()
    assert 28 < found["threshold"] < 52
    assert "Finished. Each threshold is in the dashboard and the report." in lab.said


@pytest.mark.parametrize("kind", ["rating", "yes_no", "size"])
def test_a_rehearsed_review_has_windows_and_side_effects(lab, client, kind):
    example = Path(__file__).parents[2] / "examples" / "dbs-window.yaml"
    protocol = read_protocol(example).model_dump(mode="json")
    if kind != "rating":
        protocol["responses"] = [{"name": name, "kind": kind} for name in protocol["muscles"]]
        protocol["objective"]["window"]["at_most"] = 0.5
        protocol["limits"]["ceilings"][0]["max_response"] = 0.5
    session = client.create_session(protocol)
    assert {trial["status"] for trial in lab.run(VIRTUAL, session)} == {"valid"}
    assert any(window["from"] for window in session.windows())
    assert "side_effect" in {window["ends"] for window in session.windows()}
    assert "Finished. Each window is in the dashboard and the report." in lab.said


def test_the_manuals_own_device_runs(lab, client):
    page = (Path(__file__).parents[2] / "docs/devices/runner.md").read_text(encoding="utf-8")
    (lab.folder / "mine.py").write_text(re.search(r"```python\n(.*?)```", page, re.S)[1])
    trials = lab.run({"device": "mine.py"}, client.create_session(spec(2)))
    assert [trial["status"] for trial in trials] == ["valid", "valid"]


OWN = """
from stimloop_rig.device import Device, Reading

class Mine(Device):
    def arm(self, stimulus): return {armed}
    def fire(self, trial): self.context.say("fired")
    def read(self): return {reading}
    def disarm(self): self.context.say("disarmed")
"""


@pytest.mark.parametrize(
    ("armed", "reading", "error", "statuses"),
    [
        ("stimulus | {'amplitude_ua': 101}", "Reading(responses=[1])", RigError, []),
        ("stimulus", "1 / 0", ZeroDivisionError, ["invalid"]),
        ("stimulus", "Reading(responses=[1, 2])", RigError, ["invalid"]),
        ("stimulus", "Reading(responses=[float('nan')])", RigError, ["invalid"]),
        ("stimulus", "Reading(responses=[1e200])", None, ["invalid"]),
    ],
)
def test_a_faulty_device_is_disarmed_and_its_pulses_counted(
    lab, client, armed, reading, error, statuses
):
    (lab.folder / "mine.py").write_text(OWN.format(armed=armed, reading=reading))
    session, fields = client.create_session(spec(1)), {"device": "mine.py", "max_failures": 1}
    if error:
        with pytest.raises(error):
            lab.run(fields, session)
    else:
        lab.run(fields, session)
    assert [trial["status"] for trial in session.trials()] == statuses
    actions = [line for line in lab.said if line in ("fired", "disarmed")]
    assert (actions.count("fired"), actions[-1]) == (len(statuses), "disarmed")


def test_a_person_is_told_a_declared_unit(lab, client, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("1\n"))
    strom = {"name": "strom", "values": [1, 2], "role": "amplitude", "unit": "mA"}
    lab.run(PERSON, client.create_session(spec(1, strom)))
    assert "\nGIVE trial 1: strom (mA) 1" in lab.said
