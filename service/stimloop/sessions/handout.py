"""Trials on their way to the rig, checked once more."""

from dataclasses import dataclass
from datetime import UTC, datetime

from stimloop.errors import Conflict
from stimloop.schema import Model
from stimloop.sessions.session import Session
from stimloop.space.spec import Stimulus


class Trial(Model):
    trial: int
    stimulus: Stimulus


@dataclass(frozen=True)
class Handout:
    trials: list[Trial]
    """Oldest first; empty unless the session is active."""
    min_interval_ms: float | None
    stimulated_at: str | None

    def wait_s(self) -> float:
        """What is left of the minimum interval. It delays a trial and never changes one."""
        if not (self.trials and self.min_interval_ms and self.stimulated_at):
            return 0.0
        elapsed = datetime.now(UTC) - datetime.fromisoformat(self.stimulated_at)
        return max(0.0, self.min_interval_ms / 1000 - max(0.0, elapsed.total_seconds()))


def pending_trials(session: Session) -> list[Trial]:
    return [
        Trial(trial=number, stimulus=session.in_order(trial.stimulus))
        for number, trial in session.ledger.pending.items()
    ]


def hand_out(session: Session) -> Handout:
    ledger = session.ledger
    trials = pending_trials(session) if ledger.state == "active" else []
    for trial, reasons in session.pending_breaches().items() if trials else ():
        raise Conflict("limit_check", f"trial {trial} must not be delivered: {reasons[0]}; skip it")
    return Handout(
        trials,
        min_interval_ms=ledger.limits.min_interval_ms,
        stimulated_at=ledger.stimulated_at,
    )
