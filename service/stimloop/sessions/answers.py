"""What a rig reports of a trial, and how that becomes an event."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, StrictBool, WrapValidator, model_validator

from stimloop.emg.recipe import Trace
from stimloop.emg.report import TraceReport
from stimloop.errors import Conflict, InvalidInput
from stimloop.schema import MAX_MAGNITUDE, Model, Name, Number, Positive
from stimloop.sessions import events as ev
from stimloop.sessions import idling
from stimloop.sessions.control import in_doubt
from stimloop.sessions.deciding.alarms import above, alarm_for
from stimloop.sessions.deciding.decisions import record
from stimloop.sessions.session import Session
from stimloop.sessions.spec import MAX_MUSCLES, SessionSpec, Settings
from stimloop.sessions.traces.scoring import UNNAMED, score_traces
from stimloop.space.limits.settings import numeric_settings
from stimloop.space.spec import SpaceSpec, Stimulus


def _unwrapped(value: Any) -> Any:
    """MATLAB cannot tell a scalar from a one-element array."""
    for _ in range(2):
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
    return value


def _whole(value: Any) -> Any:
    value = _unwrapped(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _reading(value: Any, as_number: Callable[[Any], float]) -> float:
    """Lets NaN, text and yes or no through. What becomes of them depends on the session."""
    if type(value) is float and abs(value) <= MAX_MAGNITUDE:
        return value
    value = _unwrapped(value)
    if isinstance(value, bool) or (isinstance(value, float) and not math.isfinite(value)):
        return value
    if isinstance(value, str):
        return math.nan
    return as_number(value)


Response = Annotated[Number, WrapValidator(_reading)]


class Answer(Model):
    response: Response | None = Field(None, description="For a session with one response.")
    responses: dict[Name, Response | None] | None = Field(
        None,
        max_length=MAX_MUSCLES,
        description="By muscle: every one that the session declares, with null for a dead channel.",
    )
    invalid: StrictBool = Field(
        False, description="Delivered, but not to be learned from. It may come with no response."
    )
    reason: ev.Text | None = Field(None, description="Why it is invalid or was not as suggested.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.response is not None and self.responses is not None:
            raise ValueError("give response or responses, not both")
        return self

    def values(self, session: Session) -> list[float | None] | None:
        """One per muscle, with None for a dead channel. None as a whole only if it is invalid."""
        if self.invalid and not self.reason:
            raise InvalidInput("reason: an invalid trial needs a reason")
        muscles = session.spec.muscles or []
        given = [self.response]
        if self.responses is not None:
            if not muscles:
                raise InvalidInput("responses: this session declares no muscles; send response")
            if unknown := self.responses.keys() - set(muscles):
                raise InvalidInput(f"responses: {min(unknown)!r} is not one of {muscles}")
            missing = [muscle for muscle in muscles if muscle not in self.responses]
            if missing and not self.invalid:
                advice = "send every declared muscle, with null for a dead channel"
                raise InvalidInput(f"responses: {missing} missing; {advice}")
            given = [self.responses.get(muscle) for muscle in muscles]
        elif len(muscles) > 1 and not (self.response is None and self.invalid):
            raise InvalidInput(f"responses: send a number for each of {muscles}, not one response")
        names = ["response"] if self.responses is None else [f"responses.{m}" for m in muscles]
        for place, (name, value) in enumerate(zip(names, given, strict=True)):
            if value is None or self.invalid:
                continue
            if not math.isfinite(value):
                advice = "send null for a dead channel, or mark the trial invalid"
                raise InvalidInput(f"{name}: a finite number is needed; {advice}")
            if misfit := session.goal.misfit(place, value):
                raise InvalidInput(f"{name}: {misfit}")
        if (values := self.measured(session.spec)) is None and not self.invalid:
            advice = "if there is none, mark the trial invalid"
            raise InvalidInput(f"{names[0]}: a finite number is needed; {advice}")
        return values

    def measured(self, spec: SessionSpec) -> list[float | None] | None:
        """What can be read of the responses, whatever else is wrong with the answer."""
        named, muscles = self.responses or {}, spec.muscles or [""]
        given = [self.response] if self.response is not None else map(named.get, muscles)
        values = [float(v) if v is not None and math.isfinite(v) else None for v in given]
        return values if len(values) == len(muscles) and set(values) != {None} else None


class Observation(Answer):
    model_config = ConfigDict(json_schema_extra={"examples": [{"trial": 1, "response": 0.42}]})

    trial: Annotated[ev.TrialNumber, BeforeValidator(_whole)]
    delivered: Settings | None = Field(
        None, description="The settings that differed from the suggestion, if any did."
    )
    trace: Trace | None = Field(None, description="Raw EMG instead of `response`.")
    traces: dict[Name, Trace | None] | None = Field(
        None, max_length=MAX_MUSCLES, description="Raw EMG by muscle, instead of `responses`."
    )
    clip_at: Positive | None = Field(
        None, description="The size at which the amplifier saturates, in the traces' unit."
    )
    want_next: StrictBool = Field(
        True, description="False makes `next` null, and the reply skips the minimum interval."
    )

    def scored(self, spec: SessionSpec) -> tuple["Observation", list[TraceReport | None] | None]:
        """With its traces turned into responses by the session's recipe, and what else is kept."""
        if self.trace is None and self.traces is None:
            if self.clip_at:
                raise InvalidInput("clip_at: applies only to trace or traces; leave it out")
            return self, None
        if sum(f is not None for f in (self.response, self.responses, self.trace, self.traces)) > 1:
            raise InvalidInput("give only one of response, responses, trace and traces")
        traces = {UNNAMED: self.trace} if self.traces is None else self.traces
        responses, reports, why = score_traces(spec, traces, self.clip_at)
        update: dict[str, Any] = (
            {"response": responses[UNNAMED]} if self.traces is None else {"responses": responses}
        )
        if why and not self.invalid:
            reason = f"{why}; {self.reason}"[: ev.MAX_TEXT_LENGTH] if self.reason else why
            update |= {"invalid": True, "reason": reason}
        return self.model_copy(update=update), reports


def observe(session: Session, observation: Observation, actor: str) -> bool:
    """Record an answer, whatever the session's state. False if it was recorded already."""
    observation, reports = observation.scored(session.spec)
    idling.before_answer(session)
    trial = observation.trial
    pending = session.ledger.pending.get(trial)
    history = {} if pending else session.history(trial)
    if pending:
        suggested = pending.stimulus
    elif isinstance(suggestion := history.get("suggested"), ev.Suggested):
        suggested = suggestion.stimulus
    else:
        observation.values(session)
        raise Conflict("not_issued", f"trial {trial} has not been issued; ask for the next trial")
    event = _as_event(session, observation, suggested)
    if isinstance(earlier := history.get("observed"), ev.Observed) and not earlier.doubtful:
        if earlier.model_copy(update={"late": None, "emg": None}) == event:
            return False
        raise Conflict(
            "already_answered",
            f"trial {trial} already has a different answer; exclude it if that one is wrong",
        )
    if reports and event.responses:
        event = event.model_copy(update={"emg": reports})
    if not pending:
        late = "doubtful" if in_doubt(history) else "skipped" if "skipped" in history else None
        event = event.model_copy(update={"late": late or "withdrawn"})
    record(session, event, actor)
    return True


def _as_event(session: Session, observation: Observation, suggested: Stimulus) -> ev.Observed:
    """A faulty answer is refused, unless it shows a broken limit. Then it is kept, as invalid."""
    spec, changes = session.spec, observation.delivered or {}
    refusal, reason, delivered = None, observation.reason, suggested
    try:
        responses = observation.values(session)
        delivered = as_delivered(spec.space, suggested, changes)
    except InvalidInput as error:
        refusal, responses = error, observation.measured(spec)
        reason = "; ".join(filter(None, (str(error), reason)))[: ev.MAX_TEXT_LENGTH]
        for name, value in changes.items():
            with suppress(InvalidInput):
                delivered = as_delivered(spec.space, delivered, {name: value})
    event = ev.Observed(
        trial=observation.trial,
        stimulus=delivered,
        suggested=None if delivered == suggested else suggested,
        responses=responses,
        invalid=observation.invalid or refusal is not None,
        reason=reason,
    )
    if refusal and not _breaks_a_limit(session, event):
        raise refusal
    return event


def _breaks_a_limit(session: Session, event: ev.Observed) -> bool:
    by_muscle = dict(zip(session.spec.muscles or (), event.responses or (), strict=False))
    return alarm_for(session, event) is not None or any(
        above([by_muscle.get(ceiling.muscle)], ceiling.max_response) is not None
        for ceiling in session.ledger.limits.ceilings
    )


def as_delivered(
    space: SpaceSpec, suggested: Stimulus, changes: Stimulus, *, stored: bool = False
) -> Stimulus:
    """The suggestion with the rig's changes, which may lie outside the space.

    A log that is `stored` already may hold text in place of a number.
    """
    delivered, numeric = dict(suggested), numeric_settings(space)
    for name, value in changes.items():
        name, value = _in_own_unit(space, name, value)
        if name not in suggested and name not in space.fixed:
            raise InvalidInput(f"delivered: {name!r} is not a factor or a fixed setting")
        if value is None and not any(f.optional and f.name == name for f in space.factors):
            raise InvalidInput(f"delivered: {name!r} must not be null")
        if (
            isinstance(value, str)
            and name in numeric
            and (not stored or space.meaning(name).unsigned)
        ):
            raise InvalidInput(f"delivered: {name} takes a number")
        if name in suggested or value != space.fixed[name]:
            delivered[name] = value
    return delivered


def _in_own_unit(space: SpaceSpec, name: str, value: Any) -> tuple[str, Any]:
    """A stimulator may report in uA what the protocol gives in mA, or the other way round."""
    if isinstance(value, int | float) and name not in space.meanings:
        its = space.meaning(name)
        for own, scale in space.giving(its.quantity).items():
            return own, value * its.scale / scale
    return name, value
