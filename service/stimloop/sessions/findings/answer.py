"""A session's answer, as its goal labels it."""

from typing import Any

from stimloop import __version__
from stimloop.errors import Conflict
from stimloop.optimizers.goals.answer import Answer, Best
from stimloop.optimizers.goals.base import Goal
from stimloop.sessions.findings import results
from stimloop.sessions.session import Session


def answer(session: Session, best: Best | None = None, own: Any = None) -> Answer:
    """`best` and `own` are worked out, unless the caller has them already."""
    best = best or results.best(session)
    sure = best.probability_near_best
    doubt = session.ledger.silence or session.caveat()
    if session.goal.needs.whole and session.ledger.answered and not doubt:
        sure = session.engine.confidence(None, session.not_ruled_out)
    found = labelled(session.goal, best, own or table(session), sure, __version__)
    notes = [found.remark, best.narrowed, doubt]
    if doubted := session.engine.judge.trials - session.engine.judge.believed:
        notes.append(f"Trials set aside as artefacts or as muted: {doubted:,}.")
    # A response that is watched both ways is lost twice.
    longest = {(response, first): last for response, first, last in sorted(session.hearing.lost)}
    for (response, first), last in [*longest.items()][-3:]:
        name = session.goal.responses[response].name or "The response"
        notes.append(f"{name} counts as not measured in trials {first} to {last}.")
    return found.model_copy(update={"remark": " ".join(filter(None, notes))})


def labelled(goal: Goal, best: Best, own: Any, sure: float | None, release: str) -> Answer:
    """From the replies of `/best` and of the goal's own table, by whichever release."""
    items, remark = goal.findings(best, own), ""
    if not items:
        remark = "None: nothing stands out from the responses so far."
    elif sure is not None:
        remark = f"The model gives a probability of {min(sure, 0.99):.2f} that {goal.good_enough}."
    return Answer(
        title=goal.heading,
        question=goal.asks,
        trials=best.trials,
        items=items,
        confidence=sure,
        remark=remark,
        computed_by=release,
    )


def table(session: Session, of: str | None = None) -> Any:
    """The goal's own, if it has one. With `of`, the session must have the goal of that key."""
    goal = session.goal
    if of not in (None, goal.key):
        raise Conflict(
            "other_goal",
            f"this session does not seek a {of}; create one with the objective "
            f'{{"{of}": {{...}}}}, or import these trials with such a protocol',
        )
    if goal.table is None:
        return None
    fields = goal.tabulate(session.engine.options(session.not_ruled_out))
    return goal.table.reply.model_validate(fields | {"trials": session.ledger.answered})
