"""What the service does about an event. The live loop and replay both run exactly this.

Nothing here reads a clock. An active session always has a pending trial, because every event
that leaves it without one is followed by a suggestion, a pause or the finish. Only after a stop
is that deferred, since it needs the model: then nothing but another stop comes before it.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from stimloop.errors import StoreUnavailable
from stimloop.optimizers.choice import Choice
from stimloop.sessions import events as ev
from stimloop.sessions.deciding import guarding
from stimloop.sessions.deciding.alarms import alarm_for, nothing_learned, of_silence
from stimloop.sessions.deciding.choosing import Choosing
from stimloop.sessions.findings.answer import answer
from stimloop.sessions.log import SERVICE
from stimloop.sessions.session import Session
from stimloop.space.working_set import weakest
from stimloop.tuning import VERSION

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
    live = session.created.live
    if live and (breach := guarding.breach(session, event)):
        yield Decision(breach)
    if live and alarm and ledger.state != "finished":
        yield Decision(alarm)
    yield from _withdraw_forbidden(session)
    if (
        live
        and ledger.state == "active"
        and (lost := nothing_learned(ledger))
        and _room(session) > 0
    ):
        yield Decision(lost)
    if not ev.goes_first(event):
        size = event.size if isinstance(event, ev.BatchRequested) else 1
        # Without a ceiling or a silence, an answer only ever widens what the guard allows.
        watched = ledger.limits.on_responses
        review = event.type in ("excluded", "idled") or (event.type == "observed" and watched)
        review |= isinstance(event, ev.Resumed) and bool(event.false_alarm)
        yield from _deliberate(session, size, review=review)


def deferred(session: Session) -> Iterator[Decision]:
    """What the model has to decide about the stops since it last did."""
    ledger = session.ledger
    if ledger.deferred:
        yield from _deliberate(session, 1, review=True)
        ledger.deferred = False


def _deliberate(session: Session, size: int, *, review: bool) -> Iterator[Decision]:
    """The decisions that can take long: which pending trials may stand, and which to add."""
    ledger = session.ledger
    try:
        if ledger.state != "finished":
            yield from map(Decision, of_silence(session, may_pause=_room(session) > 0))
        if review or session.hearing.in_doubt:
            yield from map(Decision, guarding.withdrawals(session))
        if ledger.state == "active" and session.created.live:
            yield from _fill(session, size)
        yield from _conclude(session)
    except StoreUnavailable:
        raise
    except Exception:
        # The observation that led here is still worth storing.
        logger.exception("the optimizer failed")
        session.drop_model()
        if ledger.state == "active":
            yield Decision(ev.Paused(cause="fault", reason="the optimizer failed; see the log"))


def _conclude(session: Session) -> Iterator[Decision]:
    """An earlier release's answer is that release's to give."""
    if session.ledger.unconcluded and session.ledger.version == VERSION:
        yield Decision(ev.Concluded(answer=answer(session)))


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


def _room(session: Session) -> float:
    """How many more trials the trial budget can take."""
    ledger = session.ledger
    return (session.spec.max_trials or float("inf")) - ledger.answered - len(ledger.pending)


def _fill(session: Session, size: int) -> Iterator[Decision]:
    ledger = session.ledger
    if not ledger.pending and (finish := _goal_reached(session)):
        yield Decision(finish)
        return
    if session.hearing.holding:  # any one trial may settle the doubt, and the rest would be wasted
        size = 1
    while (count := int(min(size - len(ledger.pending), _room(session)))) > 0:
        choices = _choose(session, count)
        if not choices:
            break
        for choice in choices:
            trial, stimulus = ledger.issued + 1, session.space.stimulus(choice.index)
            if found := session.breaches(stimulus, ledger.exposure()):
                reason = f"the second check of the limits stopped a suggestion: {'; '.join(found)}"
                yield Decision(ev.Paused(cause="fault", reason=reason))
                return
            event = ev.Suggested(trial=trial, stimulus=stimulus, optimizer_version=VERSION)
            yield Decision(event, choice)
            if ledger.pending[trial].stimulus != stimulus:
                break  # replay took the other side of a tie, and the rest must follow from that
    if not ledger.pending:
        yield Decision(_dead_end(session))


def _choose(session: Session, count: int) -> list[Choice]:
    avoided = [session.space.index(stimulus) for stimulus in session.ledger.avoided]
    for left_out in (avoided, avoided[-1:], []) if avoided else ([],):
        if choices := Choosing(session, left_out).choices(count):
            return choices
    return []


def _goal_reached(session: Session) -> ev.Finished | None:
    if _room(session) <= 0:
        return ev.Finished(cause="max_trials", reason="the trial budget is spent")
    if session.hearing.in_doubt:
        return None
    sure, caveat = session.spec.stop_probability, session.caveat()
    if (
        sure
        and not caveat
        and (reason := session.engine.settled(sure, session.not_ruled_out, session.recommendable()))
    ):
        return ev.Finished(cause="stop_probability", reason=reason)
    if reason := session.engine.spent(session.not_ruled_out):
        return ev.Finished(cause="answered", reason=f"{reason}. {caveat}" if caveat else reason)
    return None


def _dead_end(session: Session) -> ev.Paused | ev.Finished:
    gentle, exposure = weakest(session.space), session.ledger.exposure()

    def any_within(charge_nc: float) -> bool:
        return bool(session.filter.given(gentle, replace(exposure, charge_nc=charge_nc)).any())

    if not any_within(-float("inf")):
        reason = "the limits and the disabled electrodes leave no stimulus"
    elif not any_within(session.ledger.delivered_nc):
        return ev.Finished(cause="charge_budget", reason="no stimulus fits in the charge left")
    elif not any_within(exposure.charge_nc):
        reason = "withdrawn trials hold the rest of the charge budget; answer or skip them"
    else:
        reason = guarding.way_on(session)
    return ev.Paused(cause="nothing_allowed", reason=reason)
