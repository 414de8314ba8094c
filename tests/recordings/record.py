"""Write the recordings in this folder again, all of synthetic subjects.

Run `python -m tests.recordings.record` after a change that is meant to alter decisions.
"""

from pathlib import Path

from stim_sim.rig import Rig
from stim_sim.subjects.catalog import load_subject
from stimloop.sessions import answers, control
from stimloop.sessions import events as ev
from stimloop.sessions.decisions import record
from stimloop.space.limits import Limits
from stimloop_client import Trial
from tests.support import sessions


def start(subject, trials):
    rig = Rig(load_subject(subject))
    session = sessions.create(rig.spec("auto", trials))

    def answer(count):
        for _ in range(count):
            sessions.answer(session, lambda trial, stimulus: rig.respond(Trial(trial, stimulus)))
        sessions.save(session)

    return session, answer


def whole(subject, trials):
    session, answer = start(subject, trials)
    answer(trials)
    return session


def with_every_control():
    session, answer = start("synthetic-pulses", 40)
    ledger = session.ledger

    def observe(**fields):
        responses = dict.fromkeys(session.spec.muscles, 0.1)
        observation = answers.Observation(trial=min(ledger.pending), responses=responses, **fields)
        answers.observe(session, observation, "rig")

    answer(10)
    channel = ledger.pending[11].stimulus["channel"]
    control.switch(session, ev.Disabled(electrode=channel, reason="high impedance"), "clinician")
    control.skip(sessions.save(session), 12, "the subject moved", "rig")
    observe(invalid=True, reason="active before the stimulus")
    control.exclude(sessions.save(session), 4, "artefact", "clinician")
    amplitudes = next(f.levels for f in session.space.factors if f.name == "amplitude_ua")
    control.tighten(session, Limits(max_amplitude_ua=amplitudes[-2]), "discomfort", "clinician")
    observe(delivered={"amplitude_ua": amplitudes[-1]})
    control.resume(session, "stimulator checked", None, "clinician")
    control.switch(session, ev.Enabled(electrode=channel, reason="reconnected"), "clinician")
    control.request_batch(session, 5, "rig")
    record(session, ev.Noted(text="synthetic subject"), "rig")
    answer(12)
    control.pause(session, "break", "rig")
    control.finish(session, "done", "rig")
    return session


if __name__ == "__main__":
    recorded = {
        "synthetic": whole("synthetic", 64),
        "synthetic-pairs": whole("synthetic-pairs", 40),
        "synthetic-pulses-controls": with_every_control(),
    }
    for name, session in recorded.items():
        Path(__file__).with_name(f"{name}.jsonl").write_bytes(sessions.export(session))
