"""What the guard logs, takes back and explains."""

from collections.abc import Iterator

from stimloop.optimizers.guard.loads import Loads
from stimloop.sessions import events as ev
from stimloop.sessions.session import Session


def breach(session: Session, event: ev.Event) -> ev.Breached | None:
    if not (isinstance(event, ev.Observed) and event.responses):
        return None
    reason = Loads(session.ledger.limits, session.spec.muscles or []).judge(event.responses).breach
    return ev.Breached(trial=event.trial, reason=reason) if reason else None


def withdrawals(session: Session) -> Iterator[ev.Withdrawn]:
    """Of the pending trials that the guard would no longer give."""
    pending, space = dict(session.ledger.pending), session.space
    if not pending:
        return
    stimuli = space.subset([space.index(trial.stimulus) for trial in pending.values()])
    reached = session.guard.reached(stimuli, stimuli.valid)
    reached = reached | session.as_a_check(stimuli, stimuli.valid)
    unforbidden = session.guard.unforbidden(stimuli, stimuli.valid)
    for trial, given, hopeful in zip(pending, reached, unforbidden, strict=True):
        if not given:
            reason = "the climb has not reached it" if hopeful else "likely to break a ceiling"
            yield ev.Withdrawn(trial=trial, reason=reason)


def way_on(session: Session) -> str:
    """Why the guard leaves nothing, and what a clinician can do."""
    if not session.guard.breached:
        return (
            "the limits leave none of the intensities that the climb has reached; "
            "enable an electrode, or create a session with `climb: false`"
        )
    earlier = ", or create a session without learn_from" if session.created.breaches else ""
    return (
        "breaches have ruled out every stimulus that the limits allow; if one was an artefact, "
        f"exclude that trial and resume. Otherwise enable an electrode{earlier}"
    )
