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


def _no_earlier_session(session_id: str) -> Session:
    raise NotFound(session_id)


def start(**spec: Any) -> Session:
    validated = SessionSpec.model_validate({"subject": "synthetic"} | spec)
    return creation.create(validated, _no_earlier_session, "bench")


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
