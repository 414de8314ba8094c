"""How the answer settled: the recommendation as it stood after more and more trials."""

import numpy as np
from pydantic import Field

from stimloop.schema import Model
from stimloop.sessions import findings
from stimloop.sessions.findings import results
from stimloop.sessions.session import Session
from stimloop.space.spec import Stimulus

MOST_STEPS = 40


class Step(Model):
    trials: int = Field(description="How many were answered by then.")
    stimulus: Stimulus
    mean: float = Field(description="Of the objective; in a threshold session, the threshold.")
    lower: float
    upper: float


class Progress(Model):
    items: list[Step] = Field(description="Evenly spread. Those with no answer yet are left out.")


def progress(session: Session) -> Progress:
    """Learns the log again from its start, so it costs as much as rebuilding the model."""
    total = session.ledger.answered
    due = set(np.linspace(0, total, MOST_STEPS + 1).round().astype(int).tolist()) - {0, total}
    entries = iter(session.log.entries(until=session.ledger.sequence))
    past, steps = Session(next(entries), session.log), []
    for entry in entries:
        past.apply(entry)
        if past.ledger.answered in due:
            due.remove(past.ledger.answered)
            steps.append(_answer(past))
    return Progress(items=[step for step in (*steps, _answer(session)) if step])


def _answer(session: Session) -> Step | None:
    best = results.best(session)
    if best.stimulus is None:
        return None
    mean, lower, upper = best.mean, best.lower, best.upper
    if session.spec.goal == "threshold":
        found = [t for t in findings.thresholds(session).items if t.status == "found"]
        if not found:
            return None
        lowest = min(found, key=lambda each: each.threshold or 0)
        mean, lower, upper = lowest.threshold, lowest.lower, lowest.upper
    assert mean is not None and lower is not None and upper is not None
    trials = session.ledger.answered
    return Step(trials=trials, stimulus=best.stimulus, mean=mean, lower=lower, upper=upper)
