"""Whole sessions in process: limits, guard and optimizer as the service runs them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from stimloop.errors import NotFound
from stimloop.sessions import answers
from stimloop.sessions.findings import results
from stimloop.sessions.session import Session
from stimloop.sessions.spec import SessionSpec
from stimloop.sessions.starting import creation
from stimloop.space.spec import Stimulus


def start(earlier: Session | None = None, **spec: Any) -> Session:
    def lookup(session_id: str) -> Session:
        if earlier is None:
            raise NotFound(session_id)
        return earlier.fork()

    usual = {"subject": "synthetic", "learn_from": ["earlier"] if earlier else []}
    return creation.create(SessionSpec.model_validate(usual | spec), lookup, "bench")


def step(session: Session, respond: Callable[[Stimulus], Mapping[str, float]]) -> dict[str, float]:
    """Answers the pending trial, and returns the responses."""
    number, trial = next(iter(session.ledger.pending.items()))
    responses = dict(respond(trial.stimulus))
    observation = answers.Observation.model_validate({"trial": number, "responses": responses})
    answers.observe(session, observation, "bench")
    return responses


def recommended(session: Session) -> Stimulus | None:
    return results.best(session).stimulus


def recommended_after(
    session: Session, respond: Callable[[Stimulus], Mapping[str, float]], queries: Sequence[int]
) -> Iterator[Stimulus | None]:
    for count in queries:
        while session.ledger.answered < count:
            step(session, respond)
        yield recommended(session)
