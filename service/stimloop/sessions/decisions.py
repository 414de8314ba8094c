"""What the service does about an event. The live loop and replay both run exactly this.

Nothing here reads a clock. An active session always has a pending trial, because every event
that leaves it without one is followed by a suggestion, a pause or the finish. Only after a stop
is that deferred, since it needs the model: then nothing but another stop comes before it.
"""

import logging
from collections.abc import Iterator
from typing import NamedTuple

from stimloop.errors import StoreUnavailable
from stimloop.optimizers.choice import Choice
from stimloop.sessions import events as ev
from stimloop.sessions.alarms import MOST_UNLEARNED, alarm_for, nothing_learned
from stimloop.sessions.log import SERVICE
from stimloop.sessions.session import Session
from stimloop.space.limits.spec import Exposure
from stimloop.tuning import TUNING

logger = logging.getLogger(__name__)


class Decision(NamedTuple):
    event: ev.Event
    choice: Choice | None = None


def record(session: Session, event: ev.Event, actor: str) -> None:
    """Append an event and all that follows from it, or in an outline all that needs no model."""
    if not ev.goes_first(event):
        decide_deferred(session)
    alarm = alarm_for(session, event)
    session.append(event, actor)
    settle(session, event, alarm)
    if not session.is_outline:
        decide_deferred(session)


def settle(session: Session, event: ev.Event, alarm: ev.Paused | None = None) -> None:
    for decision in consequences(session, event, alarm):
        session.append(decision.event, SERVICE)


def decide_deferred(session: Session) -> None:
    for decision in deferred(session):
        session.append(decision.event, SERVICE)


def consequences(session: Session, event: ev.Event, alarm: ev.Paused | None) -> Iterator[Decision]:
    """Call once `event` is applied, and apply each decision before taking the next."""
    ledger = session.ledger
    if not session.created.live:
        return
    if alarm and ledger.state != "finished":
        yield Decision(alarm)
    yield from _withdraw_forbidden(session)
    if ledger.state == "active" and ledger.unlearned >= MOST_UNLEARNED and _room(session) > 0:
        yield Decision(nothing_learned(ledger.unlearned))
    if not ev.goes_first(event):
        size = event.size if isinstance(event, ev.BatchRequested) else 1
        yield from _deliberate(session, size, review=isinstance(event, ev.Observed | ev.Excluded))


def deferred(session: Session) -> Iterator[Decision]:
    """What the model has to decide about the stops since it last did."""
    ledger = session.ledger
    if ledger.deferred and session.created.live:
        yield from _deliberate(session, 1, review=True)
        ledger.deferred = False


def _deliberate(session: Session, size: int, *, review: bool) -> Iterator[Decision]:
    """The decisions that can take long: which pending trials may stand, and which to add."""
    ledger = session.ledger
    try:
        if review:
            yield from _withdraw_above_ceilings(session)
        if ledger.state == "active":
            yield from _fill(session, size)
    except StoreUnavailable:
        raise
    except Exception:
        # The observation that led here is still worth storing.
        logger.exception("the optimizer failed")
        session.drop_model()
        if ledger.state == "active":
            yield Decision(ev.Paused(cause="fault", reason="the optimizer failed; see the log"))


def _withdraw_forbidden(session: Session) -> Iterator[Decision]:
    ledger = session.ledger
    if ledger.state == "finished":
        forbidden = {trial: ["the session finished"] for trial in ledger.pending}
    else:
        forbidden = session.pending_breaches()
    for trial, reasons in forbidden.items():
        yield Decision(ev.Withdrawn(trial=trial, reason="; ".join(reasons)))
    # A late answer takes a place in the trial budget that a pending trial was holding.
    while ledger.pending and _room(session) < 0:
        yield Decision(ev.Withdrawn(trial=max(ledger.pending), reason="max_trials is reached"))


def _withdraw_above_ceilings(session: Session) -> Iterator[Decision]:
    ledger = session.ledger
    if ledger.pending and ledger.limits.ceilings:
        within = session.guard.not_ruled_out(session.space)
        for number, trial in list(ledger.pending.items()):
            if not within[session.space.index(trial.stimulus)]:
                yield Decision(ev.Withdrawn(trial=number, reason="likely to break a ceiling"))


def _room(session: Session) -> float:
    """How many more trials the trial budget can take."""
    ledger = session.ledger
    return (session.spec.max_trials or float("inf")) - ledger.answered - len(ledger.pending)


def _fill(session: Session, size: int) -> Iterator[Decision]:
    ledger = session.ledger
    if not ledger.pending and (finish := _goal_reached(session)):
        yield Decision(finish)
        return
    while (count := int(min(size - len(ledger.pending), _room(session)))) > 0:
        # Where each stimulus changes what is allowed next, a batch cannot be chosen jointly.
        choices = _choose(session, 1 if session.filter.depends_on_history else count)
        if not choices:
            break
        for choice in choices:
            trial, stimulus = ledger.issued + 1, session.space.stimulus(choice.index)
            if found := session.breaches(stimulus, ledger.exposure()):
                reason = f"the second check of the limits stopped a suggestion: {'; '.join(found)}"
                yield Decision(ev.Paused(cause="fault", reason=reason))
                return
            event = ev.Suggested(trial=trial, stimulus=stimulus, optimizer_version=TUNING.version)
            yield Decision(event, choice)
            if ledger.pending[trial].stimulus != stimulus:
                break  # replay took the other side of a tie, and the rest must follow from that
    if not ledger.pending:
        yield Decision(_dead_end(session))


def _choose(session: Session, count: int) -> list[Choice]:
    ledger, engine, space = session.ledger, session.engine, session.space
    pending = [space.index(trial.stimulus) for trial in ledger.pending.values()]
    avoided = [space.index(stimulus) for stimulus in ledger.avoided]
    for left_out in (avoided, avoided[-1:], []) if avoided else ([],):
        allowed = session.guard.for_trial(ledger.exposure(), left_out)
        if choices := engine.suggest(ledger.issued + 1, allowed, pending, count):
            return choices
    return []


def _goal_reached(session: Session) -> ev.Finished | None:
    if _room(session) <= 0:
        return ev.Finished(cause="max_trials", reason="the trial budget is spent")
    if session.spec.stop_probability:
        engine = session.engine
        allowed = session.recommendable() if engine.goal.recommends else session.guard.not_ruled_out
        if reason := engine.settled(allowed):
            return ev.Finished(cause="stop_probability", reason=reason)
    return None


def _dead_end(session: Session) -> ev.Paused | ev.Finished:
    ledger, limits = session.ledger, session.filter
    exposure = ledger.exposure()
    if not limits.given(Exposure(-float("inf"), exposure.before_ua)).any():
        reason = "the limits and the disabled electrodes leave no stimulus"
    elif not limits.given(Exposure(ledger.delivered_nc, exposure.before_ua)).any():
        return ev.Finished(cause="charge_budget", reason="no stimulus fits in the charge left")
    elif not limits.given(exposure).any():
        reason = "withdrawn trials hold the rest of the charge budget; answer or skip them"
    else:
        reason = "every allowed stimulus is likely to break a ceiling"
    return ev.Paused(cause="nothing_allowed", reason=reason)
