"""What a lab was told when its session finished, whichever release told it."""

from pydantic import Field

from stimloop.optimizers.goals.answer import Answer, Best
from stimloop.schema import Model
from stimloop.sessions import events as ev
from stimloop.sessions.findings.answer import labelled
from stimloop.sessions.replay.comparison import RELEASE_NAMES, answer_given
from stimloop.sessions.session import Session


class Conclusion(Answer):
    time: str


class Conclusions(Model):
    items: list[Conclusion] = Field(
        description="The answer at the finish, and after each later answer or exclusion."
    )


def conclusions(session: Session) -> Conclusions:
    """Where the finish has none in the log, the release that ran then is asked again."""
    until, types = session.ledger.sequence, ["finished", "imported", "upgraded", "concluded"]
    version, finish, items = session.created.optimizer_version, None, []
    stored, end = False, until  # of the stretch in which it finished
    for entry in session.log.entries(until=until, types=types):
        match event := entry.event:
            case ev.Concluded():
                items.append(Conclusion(**dict(event.answer), time=entry.time))
                stored |= entry.sequence <= end
            case ev.Upgraded() if finish:
                end = min(end, entry.sequence - 1)
            case ev.Upgraded():
                version = event.optimizer_version
            case _:
                finish = finish or entry
    if finish and not stored:
        bodies, goal = answer_given(list(session.log.entries(until=end))), session.goal
        best = Best.model_validate(bodies["best"])
        own = goal.table and goal.table.reply.model_validate(bodies[goal.table.name])
        told = labelled(goal, best, own, best.probability_near_best, RELEASE_NAMES[version])
        items.insert(0, Conclusion(**dict(told), time=finish.time))
    return Conclusions(items=items)


def deciders(session: Session) -> list[str]:
    """The releases that chose the session's stimuli, in order."""
    events = (
        e.event for e in session.log.entries(until=session.ledger.sequence, types=["suggested"])
    )
    versions = {event.optimizer_version for event in events if isinstance(event, ev.Suggested)}
    return [RELEASE_NAMES.get(v, f"with optimizer version {v}") for v in sorted(versions)]
