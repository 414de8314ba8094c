"""Trials on their way to a rig: checked once more, not too soon, and to one rig only."""

import time
from dataclasses import dataclass
from datetime import datetime

from stimloop import ages
from stimloop.errors import Conflict, InvalidInput
from stimloop.schema import Model
from stimloop.sessions import control, idling
from stimloop.sessions import events as ev
from stimloop.sessions.deciding.decisions import decide_deferred, record
from stimloop.sessions.log import SERVICE
from stimloop.sessions.session import Handover, Session
from stimloop.space.spec import Stimulus

_CLOCK_TICK_S = time.get_clock_info("time").resolution
"""By this much, two readings of the time of day can overstate what lay between them."""
_DOUBT = "it may have been delivered: another rig asked for a trial before its own rig answered"

Interval = tuple[str | None, float | None]
"""When a minimum interval began, and how long it is in ms."""


class Trial(Model):
    trial: int
    stimulus: Stimulus


@dataclass(frozen=True)
class Ask:
    rig: str | None = None
    """The process that asks. One that gives no name gets the pending trial, whoever has had it."""
    actor: str = SERVICE
    batch_size: int | None = None
    waited_for: Interval | None = None
    """It has passed here, even if the clock that stamped its start is ahead."""


@dataclass(frozen=True)
class Handout:
    trials: list[Trial]
    """Oldest first; empty unless the session is active."""
    interval: Interval = (None, None)
    wait_s: float = 0.0
    """What is left of the interval. Until then no trial is the rig's: wait, and ask again."""
    refusal: Conflict | None = None


def pending_trials(session: Session) -> list[Trial]:
    return [
        Trial(trial=number, stimulus=session.in_order(trial.stimulus))
        for number, trial in session.ledger.pending.items()
    ]


def hand_out(session: Session, ask: Ask = Ask()) -> Handout:
    ledger, fill = session.ledger, ask.waited_for is None
    decide_deferred(session)
    if ledger.state == "active":
        idling.restart_if_idle(session)
    while True:
        if ask.batch_size and fill and ledger.state == "active":
            control.request_batch(session, ask.batch_size, ask.actor)
        if ledger.state != "active":
            return Handout([], refusal=control.stopped(session))
        # A trial that was suggested in this very transaction has just had this check.
        stored = ledger.pending.keys() - session.unsaved_trials()
        for trial, reasons in session.pending_breaches().items() if stored else ():
            detail = f"trial {trial} must not be delivered: {reasons[0]}; skip it"
            raise Conflict("limit_check", detail)
        interval = (ledger.stimulated_at, ledger.limits.min_interval_ms)
        wait_s = 0.0 if interval == ask.waited_for else _left_s(*interval)
        if wait_s or ask.rig is None or _take(session, ask, stored):
            return Handout(pending_trials(session), interval, wait_s)
        fill = True


def _left_s(began: str | None, length_ms: float | None) -> float:
    if not (began and length_ms):
        return 0.0
    elapsed_s = ages.watch.age(datetime.fromisoformat(began)).least_s
    return max(0.0, length_ms / 1000 - max(0.0, elapsed_s - _CLOCK_TICK_S))


def _take(session: Session, ask: Ask, stored: set[int]) -> bool:
    """Make the trials the rig's. False if another rig's had to be counted as delivered first."""
    pending = session.ledger.pending
    holders = session.log.holders(min(stored)) if stored else {}
    doubtful = [trial for trial in pending if holders.get(trial, ask.rig) != ask.rig]
    for trial in doubtful:
        if trial in pending:  # counting an earlier one may have withdrawn it
            record(session, _in_doubt(trial, pending[trial].stimulus), ask.actor)
    if doubtful:
        return False
    for trial in pending if ask.batch_size else [min(pending)]:
        if trial not in holders:
            session.handovers[trial] = Handover(None, ask.rig)
    return True


def _in_doubt(trial: int, stimulus: Stimulus) -> ev.Observed:
    return ev.Observed(
        trial=trial, stimulus=stimulus, responses=None, invalid=True, doubtful=True, reason=_DOUBT
    )


def give_back(session: Session, trial: int, rig: str | None) -> None:
    """Leave a trial for the next rig. Only the rig that holds it knows that it is undelivered."""
    if rig is None:
        raise InvalidInput("keep: name the rig that holds the trial, in the Stimloop-Rig header")
    if trial in session.ledger.pending and session.log.holders(trial).get(trial) == rig:
        session.handovers[trial] = Handover(rig, None)
