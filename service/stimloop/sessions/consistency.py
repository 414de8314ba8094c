"""Checks on a log that came from outside. The service's own logs pass them by construction."""

from stimloop.errors import InvalidInput
from stimloop.sessions import events as ev
from stimloop.sessions.answers import as_delivered
from stimloop.sessions.control import in_doubt
from stimloop.sessions.log import Entry
from stimloop.sessions.recording import place
from stimloop.sessions.session import Session
from stimloop.space.limits.fit import require_evaluable


def apply_checked(session: Session, entry: Entry) -> None:
    try:
        if not _can_follow(session, entry.event):
            raise InvalidInput(f"{entry.event.type!r} does not fit the events before it")
        session.apply(entry)
    except InvalidInput as error:
        raise InvalidInput(f"{place(entry)}: {error}") from None


def _can_follow(session: Session, event: ev.Event) -> bool:
    ledger = session.ledger
    history = session.history(ev.trial_of(event) or 0)
    issued = history.get("suggested")
    suggested = issued.stimulus if isinstance(issued, ev.Suggested) else None
    match event:
        case ev.Created():
            return False
        case ev.Upgraded():
            return event.optimizer_version > ledger.version
        case ev.Suggested():
            if event.optimizer_version != ledger.version:
                return False
            whole = session.space.stimulus(session.space.index(event.stimulus)) == event.stimulus
            return whole and ledger.state == "active" and event.trial == ledger.issued + 1
        case ev.Observed():
            if event.doubtful and (event.trial not in ledger.pending or event.responses):
                return False
            unanswered = (
                in_doubt(history) if event.late == "doubtful" else "observed" not in history
            )
            return unanswered and _is_sound(session, event, suggested)
        case ev.Skipped():
            return event.stimulus == suggested and not history.keys() & {"observed", "skipped"}
        case ev.Concluded():
            return ledger.unconcluded
        case ev.Withdrawn():
            return event.trial in ledger.pending
        case ev.Excluded() | ev.Breached():
            return "observed" in history and not in_doubt(history)
        case ev.Tightened():
            limits = ledger.limits.strictest(event.limits)
            require_evaluable(limits, session.spec.space, session.spec.muscles or [])
        case ev.Paused() | ev.Resumed() | ev.Finished() | ev.BatchRequested():
            return ledger.state != "finished"
    return True


def _is_sound(session: Session, event: ev.Observed, suggested: object) -> bool:
    if len(event.responses or ()) != len(session.goal.weights) and (
        event.responses is not None or not event.invalid
    ):
        return False
    if event.emg is not None and not (
        session.spec.emg and len(event.emg) == len(event.responses or ())
    ):
        return False
    space = session.spec.space
    if not session.created.live:
        whole = as_delivered(space, session.space.stimulus(0), event.stimulus, stored=True)
        later = event.trial > session.ledger.issued
        return later and whole == event.stimulus and not event.suggested
    base = event.suggested or event.stimulus
    return (
        base == suggested
        and as_delivered(space, base, event.stimulus, stored=True) == event.stimulus
    )
