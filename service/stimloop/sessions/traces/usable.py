"""Which of a trial's responses may be learned from."""

from collections.abc import Sequence

from stimloop.optimizers.guard.loads import Loads
from stimloop.sessions import events as ev
from stimloop.space.limits.spec import Limits


def usable(event: ev.Observed, limits: Limits, muscles: Sequence[str] | None) -> ev.Observed:
    """A response that its trace's fault set aside is not measured, and so it clears nothing.

    One that is past a limit stays: a clipped response is at least as large as it reads.
    """
    aside = [k for k, report in enumerate(event.emg or ()) if report and report.set_aside]
    if event.invalid or not (aside and event.responses):
        return event
    loads, responses = Loads(limits, muscles or []), list(event.responses)
    for k in aside:
        if not loads.judge([r if j == k else None for j, r in enumerate(responses)]).breach:
            responses[k] = None
    return event.model_copy(update={"responses": responses})
