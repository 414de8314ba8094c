"""Everything that can happen to a session. These shapes are stored, and so only ever grow."""

import unicodedata
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from stimloop.emg.report import TraceReport
from stimloop.optimizers.goals.answer import Answer
from stimloop.schema import Model, Number, optional
from stimloop.sessions.spec import MAX_TRIAL, SessionSpec, Settings
from stimloop.space.limits.spec import ElectrodeRef, Limits
from stimloop.space.spec import Stimulus
from stimloop.surrogates.problem import Start

MAX_TEXT_LENGTH = 10_000
MAX_BATCH = 256


def _readable(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be blank")
    if any(unicodedata.category(c) in ("Cc", "Cs") and c not in "\t\r\n" for c in text):
        raise ValueError("must not contain control characters")
    return text


Text = Annotated[str, Field(strict=True, max_length=MAX_TEXT_LENGTH), AfterValidator(_readable)]
TrialNumber = Annotated[int, Field(strict=True, ge=1, le=MAX_TRIAL)]
BatchSize = Annotated[int, Field(strict=True, ge=1, le=MAX_BATCH)]
State = Literal["active", "paused", "finished"]
PauseCause = Literal[
    "operator",
    "hold",
    "server_limits",
    "max_response",
    "limit_broken",
    "nothing_allowed",
    "nothing_learned",
    "fault",
]
FinishCause = Literal["operator", "max_trials", "charge_budget", "stop_probability", "answered"]
Cause = PauseCause | FinishCause | Literal["imported"]


class Origin(Model):
    """Where one source of a session came from."""

    label: str
    session: str | None = None
    muscle: str | None = None


class EarlierBreach(Model):
    """A breach in a session that this one learns from."""

    session: str
    trial: int
    stimulus: Stimulus
    reason: str


class Created(Model):
    type: Literal["created"] = "created"
    spec: SessionSpec
    start: Start
    sources: list[Origin] = Field(default_factory=list)
    breaches: list[EarlierBreach] = Field(default_factory=list, exclude_if=lambda v: not v)
    cleared: list[Stimulus] = Field(
        default_factory=list,
        description="The strongest that kept today's ceilings in the subject's earlier sessions.",
        exclude_if=lambda v: not v,
    )
    optimizer_version: int
    live: bool = Field(True, description="False where the trials were chosen by something else.")
    server_limits: Limits | None = optional("Imposed over the spec's.")

    @property
    def limits(self) -> Limits:
        """Those that the session starts under."""
        return self.spec.limits.strictest(self.server_limits or Limits())


class Suggested(Model):
    type: Literal["suggested"] = "suggested"
    trial: TrialNumber
    stimulus: Settings
    optimizer_version: int


class Observed(Model):
    type: Literal["observed"] = "observed"
    trial: TrialNumber
    stimulus: Settings = Field(description="As delivered.")
    suggested: Settings | None = Field(None, description="Where it was not what was delivered.")
    responses: list[Number | None] | None = Field(
        description="In the order of the session's muscles; null for one that was not measured."
    )
    invalid: bool = False
    doubtful: bool = Field(
        False,
        description="No answer: its rig may have delivered it, and another rig asked for it. "
        "The real answer may still follow.",
        exclude_if=lambda doubtful: not doubtful,
    )
    late: Literal["withdrawn", "skipped", "doubtful"] | None = None
    reason: Text | None = None
    emg: list[TraceReport | None] | None = optional("For each response that came as a trace.")


class Breached(Model):
    """A response was above a ceiling or `max_response`."""

    type: Literal["breached"] = "breached"
    trial: TrialNumber
    reason: str


class Silenced(Model):
    """A response has fallen silent where it had responded, so the climb has stopped."""

    type: Literal["silenced"] = "silenced"
    reason: str


class Heard(Model):
    """No response is silent any longer."""

    type: Literal["heard"] = "heard"


class Idled(Model):
    """Nothing was delivered for `restart_after_idle_s`, so the climb starts again."""

    type: Literal["idled"] = "idled"
    idle_s: Number


class Skipped(Model):
    type: Literal["skipped"] = "skipped"
    trial: TrialNumber
    stimulus: Settings
    reason: Text


class Withdrawn(Model):
    type: Literal["withdrawn"] = "withdrawn"
    trial: TrialNumber
    reason: str


class Excluded(Model):
    type: Literal["excluded"] = "excluded"
    trial: TrialNumber
    reason: Text


class BatchRequested(Model):
    type: Literal["batch_requested"] = "batch_requested"
    size: BatchSize


class Paused(Model):
    type: Literal["paused"] = "paused"
    cause: PauseCause
    reason: str | None = None


class Resumed(Model):
    type: Literal["resumed"] = "resumed"
    reason: Text | None = None
    false_alarm: str | None = optional("The silent response whose recording was found sound.")


class Finished(Model):
    type: Literal["finished"] = "finished"
    cause: FinishCause
    reason: str | None = None


class Concluded(Model):
    """What the lab was told: at the finish, and after any later change to the trials."""

    type: Literal["concluded"] = "concluded"
    answer: Answer


class Disabled(ElectrodeRef):
    type: Literal["disabled"] = "disabled"
    reason: Text


class Enabled(ElectrodeRef):
    type: Literal["enabled"] = "enabled"
    reason: Text


class Tightened(Model):
    type: Literal["tightened"] = "tightened"
    limits: Limits = Field(description="Only those that changed.")
    reason: Text


class Noted(Model):
    type: Literal["noted"] = "noted"
    text: Text


class Upgraded(Model):
    """From here on, decisions follow the rules of this version."""

    type: Literal["upgraded"] = "upgraded"
    optimizer_version: int = Field(strict=True)


class Imported(Model):
    """The log up to here came from a file. It finishes the session."""

    type: Literal["imported"] = "imported"


Event = (
    Created
    | Suggested
    | Observed
    | Breached
    | Silenced
    | Heard
    | Idled
    | Skipped
    | Withdrawn
    | Excluded
    | BatchRequested
    | Paused
    | Resumed
    | Finished
    | Concluded
    | Disabled
    | Enabled
    | Tightened
    | Noted
    | Upgraded
    | Imported
)


def is_decision(event: Event) -> bool:
    """Whether the service made the event itself, as a consequence of another."""
    if isinstance(event, Paused | Finished):
        return event.cause not in ("operator", "hold", "server_limits")
    return isinstance(event, Suggested | Breached | Silenced | Heard | Withdrawn | Concluded)


def goes_first(event: Event) -> bool:
    """Whether the event is stored without waiting for the model, or for what it has to decide."""
    stops = {"paused", "finished", "disabled", "tightened", "imported", "upgraded"}
    return event.type in stops and not is_decision(event)


def trial_of(event: Event) -> int | None:
    trial: int | None = vars(event).get("trial")
    return trial
