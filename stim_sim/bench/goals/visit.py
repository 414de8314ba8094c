"""A whole session in process, through the limits and the climb, without a server or a database."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from stim_sim.subjects.base import Subject
from stimloop.errors import NotFound
from stimloop.sessions import answers
from stimloop.sessions import events as ev
from stimloop.sessions.deciding.decisions import record
from stimloop.sessions.session import Session
from stimloop.sessions.spec import SessionSpec
from stimloop.sessions.starting import creation
from stimloop.space.spec import Stimulus

Responses = float | Mapping[str, float]
Respond = Callable[[Any], Responses]
"""From a stimulus to one trial's responses."""


def start(space: Mapping[str, Any], objective: Any, seed: int, **fields: Any) -> Session:
    spec = {"subject": "synthetic", "space": space, "objective": objective, "seed": seed, **fields}
    return creation.create(SessionSpec.model_validate(spec), _no_earlier_session, "bench")


def start_on(subject: Subject, objective: Any, seed: int, **fields: Any) -> Session:
    space = subject.space.spec.model_dump(exclude_none=True)
    return start(space, objective, seed, muscles=list(subject.muscles), **fields)


def _no_earlier_session(session_id: str) -> Session:
    raise NotFound(session_id)


def responder(subject: Subject, seed: int, muscle: int = 0) -> Respond:
    rng = np.random.default_rng([muscle, seed, 2**31])

    def respond(stimulus: Stimulus) -> Responses:
        responses = subject.respond(subject.space.index(stimulus), rng, muscle)
        return dict(zip(subject.muscles, responses.tolist(), strict=True))

    return respond


def run(session: Session, respond: Respond, until: int) -> Session:
    """Up to this many trials in all, or until the session finishes.

    No lead comes off here, so at an alarm the operator excludes the trials that it names.
    """
    while session.ledger.answered < until and session.ledger.pending:
        deliver(session, respond)
        named = re.search(r"If trials? ([\d, ]+) w", session.ledger.silence or "")
        for trial in named[1].split(",") if named else ():
            record(session, ev.Excluded(trial=int(trial), reason="an artefact"), "bench")
    return session


def alarmed(session: Session) -> bool:
    return any(entry.event.type == "silenced" for entry in session.unsaved)


def deliver(session: Session, respond: Respond, instead: Stimulus | None = None) -> None:
    """The pending trial, or a baseline's stimulus in its place."""
    number, trial = next(iter(session.ledger.pending.items()))
    responses = respond(instead or trial.stimulus)
    name = "responses" if isinstance(responses, Mapping) else "response"
    body = {"trial": number, name: responses, "delivered": instead}
    answers.observe(session, answers.Observation.model_validate(body), "bench")
