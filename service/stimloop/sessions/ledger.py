"""What a session's events add up to, apart from the model. Its size does not grow with trials."""

from dataclasses import dataclass, field, replace
from datetime import datetime

from stimloop.sessions import events as ev
from stimloop.sessions.log import Entry
from stimloop.sessions.traces.tally import Tally, tallied
from stimloop.space.limits.check import Checker
from stimloop.space.limits.spec import ElectrodeRef, Limits
from stimloop.space.limits.steps import Dose, Exposure, Shortfalls, Steps, shortfalls_after
from stimloop.space.spec import SpaceSpec, Stimulus

SPOILED_AMONG = 30
_MOST_AVOIDED = 32
_MOST_RECENT = 32


@dataclass(frozen=True)
class Pending:
    stimulus: Stimulus
    dose: Dose
    charge_nc: float


@dataclass
class Ledger:
    limits: Limits
    version: int = 0
    """Of the rules by which the latest decisions were made."""
    sequence: int = 0
    hash: str = ""
    updated_at: str = ""
    state: ev.State = "active"
    cause: ev.Cause | None = None
    reason: str | None = None
    state_sequence: int = 0
    """The event that last set the state."""
    issued: int = 0
    answered: int = 0
    pending: dict[int, Pending] = field(default_factory=dict)
    disabled: list[ElectrodeRef] = field(default_factory=list)
    avoided: list[Stimulus] = field(default_factory=list)
    """Suggestions that taught nothing since the last that did, which would otherwise repeat."""
    delivered_nc: float = 0.0
    withdrawn_nc: float = 0.0
    """Of withdrawn trials, which the rig may have delivered, until it answers or skips them."""
    steps: Steps = field(default_factory=Steps)
    shortfalls: Shortfalls = field(default_factory=dict)
    idle_since: str | None = None
    """The latest answer, but not one that came after an idle time which is yet to be logged."""
    stimulated_at: str | None = None
    """No stimulus that the rig has reported, or lost by withdrawal, came after this time."""
    answered_at: str | None = None
    """When a rig last answered or skipped a trial."""
    recent: tuple[list[float | None], ...] = ()
    """The responses of the latest answers that had any, oldest first."""
    traces: Tally = ()
    unlearned: int = 0
    """How many answers in a row have taught the model nothing."""
    spoiled: tuple[int, ...] = ()
    """The counts of answers at which a faulty trace lately cost a response that is needed."""
    silence: str | None = None
    """The alarm, while a response that had responded is silent."""
    silent_from: int = 0
    """How many trials had been answered at that alarm, or at the last resume since."""
    answered_in_doubt: int | None = None
    """The latest trial that was answered after another rig had taken over."""
    deferred: bool = False
    """Whether what the model has to decide about a stop may still be due."""
    unconcluded: bool = False
    """It has finished, and its answer from these trials is not in the log."""

    def copy(self) -> "Ledger":
        return replace(self, pending=dict(self.pending))

    def exposure(self) -> Exposure:
        """For a stimulus that joins the pending ones, which may be delivered in any order."""
        if not self.limits.depends_on_history:
            return Exposure()
        charge_nc = self.delivered_nc + self.withdrawn_nc + self.pending_nc
        return self.steps.exposure(charge_nc, (trial.dose for trial in self.pending.values()))

    def idle_s(self, now: datetime) -> float | None:
        """The time without a stimulus, if it is long enough to restart the climb."""
        if not (self.idle_since and self.limits.restart_after_idle_s):
            return None
        idle_s = (now - datetime.fromisoformat(self.idle_since)).total_seconds()
        return idle_s if idle_s >= self.limits.restart_after_idle_s else None

    @property
    def pending_nc(self) -> float:
        return sum(trial.charge_nc for trial in self.pending.values())

    def apply(self, entry: Entry, space: SpaceSpec, checker: Checker) -> None:
        self.sequence, self.hash, self.updated_at = entry.sequence, entry.hash, entry.time
        event = entry.event
        self.traces = tallied(self.traces, event)
        if self.deferred and not (ev.goes_first(event) or isinstance(event, ev.Withdrawn)):
            self.deferred = False
        if self.state == "finished" and isinstance(event, ev.Observed | ev.Excluded):
            self.unconcluded = True
        match event:
            case ev.Created() | ev.Upgraded():
                self.version, self.unconcluded = event.optimizer_version, False
            case ev.Concluded():
                self.unconcluded = False
            case ev.Suggested():
                self.issued = event.trial
                self.pending[event.trial] = _dose(event.stimulus, checker)
            case ev.Observed():
                self._observe(event, checker)
                if not (event.doubtful or self.idle_s(datetime.fromisoformat(entry.time))):
                    self.idle_since = entry.time
                self.stimulated_at = entry.time
                self.answered_at = self.answered_at if event.doubtful else entry.time
            case ev.Skipped():
                self.answered_at = entry.time
                if self.pending.pop(event.trial, None) is None:
                    self._release(event.stimulus, checker)
                self._avoid(event.stimulus)
            case ev.Withdrawn():
                trial = self.pending.pop(event.trial)
                self.withdrawn_nc += trial.charge_nc
                self.steps = self.steps.perhaps_delivered(trial.dose, self.issued)
                self.stimulated_at = entry.time
            case ev.Idled():
                self.steps, self.idle_since = self.steps.restarted(self.issued), None
            case ev.Silenced():
                if not self.silence:  # new words for one alarm do not put off its pause
                    self.silent_from = self.answered
                self.silence = event.reason
            case ev.Heard():
                self.silence = None
            case ev.Paused():
                self._enter("paused", event.cause, event.reason)
            case ev.Resumed():
                self._enter("active", None, None)
                self.unlearned, self.spoiled, self.silent_from = 0, (), self.answered
            case ev.Finished():
                self._enter("finished", event.cause, event.reason)
            case ev.Imported() if self.state != "finished":
                self._enter("finished", "imported", None)
            case ev.Disabled() | ev.Enabled():
                self.disabled = self.switched(event, space)
                self.deferred = isinstance(event, ev.Disabled)
            case ev.Tightened():
                self.limits = self.limits.tightened(event.limits)
                self.deferred = True

    def switched(self, event: ev.Disabled | ev.Enabled, space: SpaceSpec) -> list[ElectrodeRef]:
        """The disabled electrodes after the event, each with its factor."""
        named = [ElectrodeRef(electrode=event.electrode, factor=f) for f in event.factors(space)]
        if isinstance(event, ev.Enabled):
            return [electrode for electrode in self.disabled if electrode not in named]
        return [*self.disabled, *(e for e in named if e not in self.disabled)]

    def _observe(self, event: ev.Observed, checker: Checker) -> None:
        suggested = event.suggested or event.stimulus
        dose = self.pending.pop(event.trial, None)
        if dose is None or event.suggested:
            dose = _dose(event.stimulus, checker)
        if event.late == "withdrawn":
            self._release(suggested, checker)
        self.issued = max(self.issued, event.trial)
        self.delivered_nc += dose.charge_nc
        if event.late == "doubtful":  # it was counted already, as suggested
            self.delivered_nc -= _dose(suggested, checker).charge_nc
            self.answered_in_doubt = event.trial
        else:
            self.answered += 1
        if event.doubtful:
            self.silent_from += 1  # a crash says nothing of a lead
            self.steps = self.steps.perhaps_delivered(dose.dose, self.issued)
        else:
            asked = checker.dose(suggested) if event.suggested else dose.dose
            as_set = dose.dose.or_as_set(asked) if event.suggested else asked
            if event.suggested or self.shortfalls:
                self.shortfalls = shortfalls_after(self.shortfalls, as_set, asked)
            self.steps = self.steps.delivered(as_set, event.trial, self.issued)
        if event.responses:
            self.recent = (*self.recent[1 - _MOST_RECENT :], event.responses)

    def count_learning(self, event: ev.Observed, *, learned: bool, as_suggested: bool) -> None:
        """What the model made of an answer, which only the session can tell."""
        if not event.doubtful:
            self.unlearned = 0 if learned else self.unlearned + 1
        if learned and as_suggested:
            self.avoided = []
        else:
            self._avoid(event.suggested or event.stimulus)

    def count_spoiled(self) -> None:
        lately = (count for count in self.spoiled if self.answered - count < SPOILED_AMONG)
        self.spoiled = (*lately, self.answered)

    def _release(self, stimulus: Stimulus, checker: Checker) -> None:
        self.withdrawn_nc = max(0.0, self.withdrawn_nc - _dose(stimulus, checker).charge_nc)

    def _avoid(self, stimulus: Stimulus) -> None:
        self.avoided = [*self.avoided, stimulus][-_MOST_AVOIDED:]

    def _enter(self, state: ev.State, cause: ev.Cause | None, reason: str | None) -> None:
        self.state, self.cause, self.reason = state, cause, reason
        self.state_sequence = self.sequence
        if state == "finished":
            self.deferred = self.unconcluded = True


def _dose(stimulus: Stimulus, checker: Checker) -> Pending:
    return Pending(stimulus, checker.dose(stimulus), checker.charge_nc(stimulus) or 0)
