"""Which of a trial's responses may be learned from."""

from collections.abc import Sequence

from stimloop.optimizers.goals.base import Goal
from stimloop.optimizers.guard.loads import Loads
from stimloop.sessions import events as ev
from stimloop.sessions.traces.scoring import needed_by
from stimloop.space.limits.spec import Limits


def usable(event: ev.Observed, limits: Limits, muscles: Sequence[str] | None) -> ev.Observed:
    """A response that its trace's fault set aside is not measured, and so it clears nothing.

    Nor does a clipped one that is under a limit, since it may really be above. One that reads past
    a limit stays, whatever its fault.
    """
    faulty = [(k, report) for k, report in enumerate(event.emg or ()) if report and report.faults]
    if event.invalid or not (faulty and event.responses):
        return event
    loads, responses = Loads(limits, muscles or []), list(event.responses)
    with_ceiling = _with_ceiling(limits, muscles or [])
    for k, report in faulty:
        limited = k in with_ceiling or limits.max_response is not None
        alone = [response if j == k else None for j, response in enumerate(responses)]
        doubted = report.set_aside or (limited and "clipped" in report.faults)
        if doubted and not loads.judge(alone).breach:
            responses[k] = None
    return event.model_copy(update={"responses": responses})


def is_spoiled(event: ev.Observed, goal: Goal, limits: Limits) -> bool:
    """Whether a `usable` answer lost to its trace a response that the goal or a ceiling needs."""
    if not event.emg:
        return False
    needed = needed_by(goal) + _with_ceiling(limits, [each.name for each in goal.responses])
    return any(
        report.set_aside or (event.responses is not None and event.responses[k] is None)
        for k in needed
        if (report := event.emg[k])
    )


def _with_ceiling(limits: Limits, muscles: Sequence[str | None]) -> list[int]:
    return [muscles.index(ceiling.muscle) for ceiling in limits.ceilings]
