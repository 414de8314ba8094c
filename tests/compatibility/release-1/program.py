"""A lab's program, written against release 1 and its client, on synthetic responses."""

import sys

import stimloop_client
from stimloop_client import ApiError, Client, Finished, Paused

assert ".whl" in stimloop_client.__file__
url, protocol_session = sys.argv[1:]
sites = [{"id": k, "position": [k // 3, k % 3], "area_um2": 2000} for k in range(9)]
factors = [{"name": "channel", "electrodes": sites}, {"name": "amplitude_ua", "values": [10, 20]}]
spec = {
    "subject": "synthetic, by the released client",
    "space": {"factors": factors, "fixed": {"pulse_width_us": 200}},
    "muscles": ["TA", "MG"],
    "objective": {"weights": {"TA": 1}},
    "limits": {"max_amplitude_ua": 20, "max_response": 100},
}


def respond(trial):
    size = trial.stimulus["amplitude_ua"] / (1 + abs(trial.stimulus["channel"] - 4))
    return {"TA": size, "MG": 1 + trial.trial % 3}


def refused(kind, call, *arguments):
    try:
        call(*arguments)
    except kind as error:
        return error
    raise AssertionError(f"{call.__name__} was accepted")


with Client(url) as client:
    session = client.create_session(spec)
    assert session.best() is None
    for _, trial in zip(range(40), session.loop(), strict=False):
        session.observe(trial, respond(trial))
    best = session.best()
    assert best.stimulus == {"channel": 4, "amplitude_ua": 20}, best
    assert 10 < best.mean < 30

    # A restarted rig is given the pending trial, and may repeat an answer but not change it.
    trial = session.next()
    with Client(url) as restarted:
        assert restarted.session(session.id).next() == trial
    assert session.observe(trial, respond(trial)) == session.observe(trial, respond(trial))
    assert refused(ApiError, session.observe, trial, {"TA": 0.5, "MG": 0.5}).status == 409

    batch = session.batch(3)
    assert len(batch) == 3
    for trial in reversed(batch):
        assert session.observe(trial, respond(trial)) is None
    session.skip(session.next(), "the subject moved")
    session.observe(session.next(), None, invalid=True, reason="a lead came off")
    session.exclude(2, "artefact")
    session.note("synthetic")
    session.disable(4, "high impedance")
    assert session.next().stimulus["channel"] != 4
    session.enable(4, "reconnected")
    session.tighten({"max_amplitude_ua": 10}, "discomfort")
    assert session.next().stimulus["amplitude_ua"] == 10
    session.pause("a break")
    refused(Paused, session.next)
    session.resume()
    trial = session.next()
    assert session.observe(trial, respond(trial), delivered={"amplitude_ua": 20}) is None
    session.finish()
    refused(Finished, session.next)
    assert list(session.loop()) == []

    trials = session.trials()
    assert (session.info()["state"], session.info()["trials"], len(trials)) == ("finished", 46, 46)
    assert {"skipped", "excluded", "paused"} <= {event["type"] for event in session.events()}
    assert len(session.map()["points"]) == 18
    assert len(session.map(muscle="MG", at_trial=5, where={"amplitude_ua": 10})["points"]) == 9
    assert session.export("trials.csv").count(b"\n") == 47
    for name in ("trials.mat", "events.tsv", "events.json", "electrodes.tsv", "report.html"):
        assert session.export(name)
    assert len(client.import_recording(session.recording()).trials()) == 46
    past = [{name: t[name] for name in ("stimulus", "responses")} for t in trials[:10]]
    assert len(client.import_trials(spec, past).trials()) == 10
    assert client.create_session(spec | {"learn_from": [session.id]}).sources()
    assert len(list(client.sessions(subject=spec["subject"], state="finished"))) == 3

    recipe = {"sampling_rate_hz": 100, "stimulus_at_ms": 0, "highpass_hz": None, "lowpass_hz": None}
    raw = client.create_session(spec | {"emg": recipe})
    raw.observe_traces(raw.next(), {"TA": [2] * 9, "MG": [-3] * 9})
    assert raw.trials()[0]["responses"] == {"TA": 2, "MG": 3}

    assert client.session(protocol_session).next().trial == 1
