"""Operator control. A request for what is already so changes nothing, so each can be retried."""

from stimloop.errors import Conflict, InvalidInput, NotFound
from stimloop.sessions import events as ev
from stimloop.sessions.deciding.decisions import record
from stimloop.sessions.session import Session
from stimloop.space.limits.fit import require_fit
from stimloop.space.limits.spec import Limits


def require_active(session: Session) -> None:
    if session.ledger.state != "active":
        raise stopped(session)


def stopped(session: Session) -> Conflict:
    ledger = session.ledger
    advice = "a clinician can resume it" if ledger.state == "paused" else "create a new one"
    why = ledger.reason or ledger.cause
    return Conflict(ledger.state, f"the session is {ledger.state} ({why}); {advice}")


def pause(session: Session, reason: str | None, actor: str) -> None:
    if session.ledger.state != "paused":
        require_active(session)
        record(session, ev.Paused(cause="operator", reason=reason), actor)


def resume(
    session: Session, reason: str | None, seen: int | None, actor: str, *, false_alarm: bool = False
) -> None:
    ledger = session.ledger
    if ledger.state != "paused":
        require_active(session)
        if false_alarm and ledger.silence:
            raise InvalidInput("false_alarm: pause the session and check the recording first")
    elif seen is not None and seen < ledger.state_sequence:
        why = ledger.reason or ledger.cause
        raise Conflict("paused_again", f"the session has paused since ({why}); review that first")
    elif false_alarm and not ledger.silence:
        raise InvalidInput("false_alarm: no response has fallen silent; resume without it")
    elif false_alarm and not reason:
        raise InvalidInput("false_alarm needs a reason: say how the recording was checked")
    else:
        named = session.hearing.alarmed if false_alarm else None
        record(session, ev.Resumed(reason=reason, false_alarm=named), actor)


def finish(session: Session, reason: str | None, actor: str) -> None:
    if session.ledger.state != "finished":
        record(session, ev.Finished(cause="operator", reason=reason), actor)


def request_batch(session: Session, size: int, actor: str) -> None:
    require_active(session)
    if len(session.ledger.pending) < size:
        record(session, ev.BatchRequested(size=size), actor)


def switch(session: Session, event: ev.Disabled | ev.Enabled, actor: str) -> None:
    if session.ledger.switched(event, session.spec.space) != session.ledger.disabled:
        record(session, event, actor)


def tighten(session: Session, change: Limits, reason: str, actor: str) -> None:
    """Accepted even if it leaves nothing allowed, which pauses the session."""
    if change == Limits():
        raise InvalidInput("limits: name at least one limit to tighten")
    for setting, field in change.paces.keys() - session.ledger.limits.paces.keys():
        raise InvalidInput(
            f"a {field} for {setting} could quicken its climb, so it cannot be added to a running "
            "session; to slow the climb, tighten max_step"
        )
    tightened = session.ledger.limits.tightened(change)
    together = {"distinct": tightened.distinct}
    require_fit(change.model_copy(update=together), session.spec.space, session.spec.muscles or [])
    if tightened != session.ledger.limits:
        record(session, ev.Tightened(limits=change, reason=reason), actor)


def skip(session: Session, trial: int, reason: str, actor: str) -> None:
    """State that a pending or withdrawn trial was not delivered."""
    history = _history(session, trial)
    if in_doubt(history):  # it stays counted, which errs on the safe side
        text = f"trial {trial}, counted as doubtful, was not delivered: {reason}"
        record(session, ev.Noted(text=text[: ev.MAX_TEXT_LENGTH]), actor)
    elif "observed" in history:
        raise Conflict("already_answered", f"trial {trial} is answered; exclude it instead")
    elif "skipped" not in history and isinstance(issued := history["suggested"], ev.Suggested):
        record(session, ev.Skipped(trial=trial, stimulus=issued.stimulus, reason=reason), actor)


def exclude(session: Session, trial: int, reason: str, actor: str) -> None:
    history = _history(session, trial)
    if "observed" not in history or in_doubt(history):
        raise Conflict("not_answered", f"trial {trial} has no answer to exclude; skip it instead")
    if "excluded" not in history:
        record(session, ev.Excluded(trial=trial, reason=reason), actor)


def in_doubt(history: dict[str, ev.Event]) -> bool:
    """Whether a trial counts as delivered without any rig having answered it."""
    observed = history.get("observed")
    return isinstance(observed, ev.Observed) and observed.doubtful


def _history(session: Session, trial: int) -> dict[str, ev.Event]:
    if history := session.history(trial):
        return history
    raise NotFound(f"the session has no trial {trial}; it has issued {session.ledger.issued}")
