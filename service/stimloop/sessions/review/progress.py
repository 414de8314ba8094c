"""How the answer settled: the recommendation as it stood after more and more trials."""

import numpy as np
from pydantic import Field

from stimloop.schema import Model
from stimloop.sessions.findings import results
from stimloop.sessions.findings.answer import table
from stimloop.sessions.session import Session
from stimloop.space.spec import Stimulus

MOST_STEPS = 40


class Step(Model):
    trials: int = Field(description="How many were answered by then.")
    stimulus: Stimulus
    mean: float = Field(description="Of the objective; or the lowest of what `aim.settles` names.")
    lower: float
    upper: float


class Progress(Model):
    items: list[Step] = Field(description="Evenly spread. Those with no answer yet are left out.")


def progress(session: Session) -> Progress:
    """Learns the log again from its start, so it costs as much as rebuilding the model."""
    total = session.ledger.answered
    due = set(np.linspace(0, total, MOST_STEPS + 1).round().astype(int).tolist()) - {0, total}
    entries = iter(session.log.entries(until=session.ledger.sequence))
    past, steps = Session(next(entries), session.log, session.tuning), []
    for entry in entries:
        past.apply(entry)
        if past.ledger.answered in due:
            due.remove(past.ledger.answered)
            steps.append(_answer(past))
    return Progress(items=[step for step in (*steps, _answer(session)) if step])


def _answer(session: Session) -> Step | None:
    best = results.best(session)
    found = session.goal.findings(best, table(session)) if session.goal.settles else []
    ends = min((f.ends for f in found if f.ends and f.quantity == session.goal.settles), default=())
    if best.stimulus is None or (session.goal.settles and not ends):
        return None
    mean, lower, upper = ends or (best.mean or 0, best.lower or 0, best.upper or 0)
    return Step(trials=best.trials, stimulus=best.stimulus, mean=mean, lower=lower, upper=upper)
