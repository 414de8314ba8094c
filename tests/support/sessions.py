"""Sessions driven without a server or a database."""

from stimloop.sessions import answers, recording
from stimloop.sessions.log import MemoryLog
from stimloop.sessions.spec import SessionSpec
from stimloop.sessions.starting import creation
from tests.support import rig


def create(spec):
    return creation.create(SessionSpec.model_validate(spec), None, "test")


def save(session):
    """What the store does after each command."""
    session.log = MemoryLog([*session.log.entries(), *session.unsaved])
    session.unsaved = []
    return session


def answer(session, respond=rig.respond):
    """Answer the oldest pending trial, and return its stimulus."""
    number, trial = next(iter(session.ledger.pending.items()))
    response = respond(number, trial.stimulus)
    name = "responses" if isinstance(response, dict) else "response"
    answers.observe(session, answers.Observation(trial=number, **{name: response}), "test")
    return trial.stimulus


def give(session, responses, *, invalid=False, **delivered):
    """Answer the oldest pending trial. The rig gave `delivered`, whatever was asked."""
    trial = next(iter(session.ledger.pending))
    observation = answers.Observation(
        trial=trial, responses=responses, invalid=invalid, delivered=delivered or None
    )
    answers.observe(session, observation, "rig")


def export(session):
    rows = [(entry.body, entry.hash) for entry in save(session).log.entries()]
    return "".join(recording.write("0", len(rows), rows)).encode()
