"""What a rig reports of a trial, and how that becomes an event."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, StrictBool, model_validator

from stimloop.emg import Trace, score
from stimloop.errors import Conflict, InvalidInput
from stimloop.schema import Model, Name, Number
from stimloop.sessions import events as ev
from stimloop.sessions.decisions import record
from stimloop.sessions.session import Session
from stimloop.sessions.spec import MAX_MUSCLES, SessionSpec, Settings
from stimloop.space.spec import PHYSICAL, SpaceSpec, Stimulus


def _unwrapped(value: Any) -> Any:
    """MATLAB cannot tell a scalar from a one-element array."""
    for _ in range(2):
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
    return value


def _whole(value: Any) -> Any:
    value = _unwrapped(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


Response = Annotated[Number, BeforeValidator(_unwrapped)]


class Answer(Model):
    response: Response | None = Field(None, description="For a session with one response.")
    responses: dict[Name, Response] | None = Field(
        None, max_length=MAX_MUSCLES, description="By muscle: every one that the session declares."
    )
    invalid: StrictBool = Field(
        False, description="Delivered, but not to be learned from. It may come with no response."
    )
    reason: ev.Text | None = Field(None, description="Why it is invalid or was not as suggested.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.response is not None and self.responses is not None:
            raise ValueError("give response or responses, not both")
        if self.invalid and not self.reason:
            raise ValueError("an invalid trial needs a reason")
        return self

    def values(self, spec: SessionSpec) -> list[float] | None:
        """One per muscle; None only for an invalid trial."""
        muscles = spec.muscles or []
        if self.responses is not None:
            if not muscles:
                raise InvalidInput("responses: this session declares no muscles; send response")
            if unknown := self.responses.keys() - set(muscles):
                raise InvalidInput(f"responses: {min(unknown)!r} is not one of {muscles}")
            if missing := [muscle for muscle in muscles if muscle not in self.responses]:
                raise InvalidInput(f"responses: {missing} missing; send every declared muscle")
            return [self.responses[muscle] for muscle in muscles]
        if self.response is None and self.invalid:
            return None
        if len(muscles) > 1:
            raise InvalidInput(f"responses: send a number for each of {muscles}, not one response")
        if self.response is None:
            raise InvalidInput(
                "response: a finite number is needed; if there is none, mark the trial invalid"
            )
        return [self.response]


class Observation(Answer):
    model_config = ConfigDict(json_schema_extra={"examples": [{"trial": 1, "response": 0.42}]})

    trial: Annotated[ev.TrialNumber, BeforeValidator(_whole)]
    delivered: Settings | None = Field(
        None, description="The settings that differed from the suggestion, if any did."
    )
    trace: Trace | None = Field(None, description="Raw EMG instead of `response`.")
    traces: dict[Name, Trace] | None = Field(
        None, max_length=MAX_MUSCLES, description="Raw EMG by muscle, instead of `responses`."
    )
    want_next: StrictBool = Field(
        True, description="False makes `next` null, and the reply skips the minimum interval."
    )

    def scored(self, spec: SessionSpec) -> "Observation":
        """With its traces turned into responses by the session's recipe. Only those are kept."""
        if self.trace is None and self.traces is None:
            return self
        if sum(f is not None for f in (self.response, self.responses, self.trace, self.traces)) > 1:
            raise InvalidInput("give only one of response, responses, trace and traces")
        if spec.emg is None:
            raise InvalidInput("this session has no `emg` recipe to score traces; send responses")
        update: dict[str, Any]
        if self.trace is not None:
            response, rejected = score(spec.emg, self.trace)
            update, active = {"response": response}, ["the muscle"] if rejected else []
        else:
            traces = sorted((self.traces or {}).items())
            scores = {muscle: score(spec.emg, t, f"traces.{muscle}") for muscle, t in traces}
            update = {"responses": {muscle: found[0] for muscle, found in scores.items()}}
            active = [muscle for muscle, found in scores.items() if found[1]]
        if active and not self.invalid:
            why = f"rejected: {active[0]} was active before the stimulus"
            reason = f"{why}; {self.reason}"[: ev.MAX_TEXT_LENGTH] if self.reason else why
            update |= {"invalid": True, "reason": reason}
        return self.model_copy(update=update)


def observe(session: Session, observation: Observation, actor: str) -> bool:
    """Record an answer, whatever the session's state. False if it was recorded already."""
    observation = observation.scored(session.spec)
    trial, responses = observation.trial, observation.values(session.spec)
    pending = session.ledger.pending.get(trial)
    history = {} if pending else session.history(trial)
    if pending:
        suggested = pending.stimulus
    elif isinstance(suggestion := history.get("suggested"), ev.Suggested):
        suggested = suggestion.stimulus
    else:
        raise Conflict("not_issued", f"trial {trial} has not been issued; ask for the next trial")
    delivered = as_delivered(session.spec.space, suggested, observation.delivered or {})
    event = ev.Observed(
        trial=trial,
        stimulus=delivered,
        suggested=None if delivered == suggested else suggested,
        responses=responses,
        invalid=observation.invalid,
        late=None if pending else "skipped" if "skipped" in history else "withdrawn",
        reason=observation.reason,
    )
    if isinstance(earlier := history.get("observed"), ev.Observed):
        if earlier.model_dump(exclude={"late"}) == event.model_dump(exclude={"late"}):
            return False
        raise Conflict(
            "already_answered",
            f"trial {trial} already has a different answer; exclude it if that one is wrong",
        )
    record(session, event, actor)
    return True


def as_delivered(space: SpaceSpec, suggested: Stimulus, changes: Stimulus) -> Stimulus:
    """The suggestion with the rig's changes, which may lie outside the space."""
    delivered = dict(suggested)
    for name, value in changes.items():
        if name not in suggested and name not in space.fixed:
            raise InvalidInput(f"delivered: {name!r} is not a factor or a fixed setting")
        if value is None and not any(f.optional and f.name == name for f in space.factors):
            raise InvalidInput(f"delivered: {name!r} must not be null")
        if name in PHYSICAL and value is not None and (isinstance(value, str) or value < 0):
            raise InvalidInput(f"delivered: {name} takes a number that is not negative")
        if name in suggested or value != space.fixed[name]:
            delivered[name] = value
    return delivered
