"""The answers of the threshold and curve goals."""

from typing import Any

from stimloop.errors import Conflict
from stimloop.optimizers.goals.curve import FoundCurves
from stimloop.optimizers.goals.threshold import FoundThresholds
from stimloop.sessions.session import Session


class Thresholds(FoundThresholds):
    trials: int


class Curves(FoundCurves):
    trials: int


def thresholds(session: Session) -> Thresholds:
    return Thresholds(**_answer(session, "threshold"))


def curves(session: Session) -> Curves:
    found = _answer(session, "curve")
    found["items"] = [
        item.model_copy(update={"unit": session.spec.unit(item.muscle)}) for item in found["items"]
    ]
    return Curves(**found)


def _answer(session: Session, goal: str) -> dict[str, Any]:
    if getattr(session.spec.objective, goal, None) is None:
        raise Conflict(
            "other_goal",
            f"this session does not seek a {goal}; create one with the objective "
            f'{{"{goal}": {{"factor": ...}}}}, or import these trials with such a protocol',
        )
    answer = session.engine.answer(session.not_ruled_out)
    return dict(answer or ()) | {"trials": session.ledger.answered}
