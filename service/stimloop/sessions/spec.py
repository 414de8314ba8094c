"""What a session is created from."""

import math
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from stimloop.emg import EmgRecipe
from stimloop.optimizers.base import Problem
from stimloop.optimizers.goals.base import Goal
from stimloop.optimizers.goals.objective import GOALS, Objective
from stimloop.optimizers.settings import OptimizerSettings
from stimloop.schema import Listed, Model, Name, Number, on_admission
from stimloop.space.grid import Space
from stimloop.space.limits.fit import require_fit
from stimloop.space.limits.spec import Limits
from stimloop.space.spec import MAX_FACTORS, MAX_STIMULI, SpaceSpec, Value, require_distinct

MAX_MUSCLES = 64
MAX_SOURCES = 64
MAX_TRIAL = 1_000_000_000

Level = Annotated[Value | None, BeforeValidator(lambda value: None if value == [] else value)]
"""A factor's value in a stimulus. MATLAB turns null into `[]`."""
Settings = Annotated[dict[Name, Level], Field(min_length=1, max_length=128)]


def _as_day(value: object) -> str:
    """YAML and TOML hand over a date, and JSON its text."""
    try:
        return date.fromisoformat(str(value)).isoformat()
    except ValueError:
        raise ValueError("must be a day, such as 2026-03-31") from None


Day = Annotated[str, BeforeValidator(_as_day), Field(json_schema_extra={"format": "date"})]

_EXAMPLE: dict[str, Any] = {
    "subject": "example",
    "space": {
        "factors": [
            {"name": "channel", "electrodes": [{"id": k, "position": [k]} for k in (1, 2, 3)]},
            {"name": "amplitude_ua", "values": [10, 20, 30]},
        ],
        "fixed": {"pulse_width_us": 200},
    },
    "limits": {"max_charge_per_phase_nc": 4},
}


class NamedResponse(Model):
    name: Name
    unit: Name | None = None


class PriorPoint(Model):
    stimulus: Settings
    value: Number


class PriorMap(Model):
    """A map that the lab already has, in any unit, over some or all of the session's factors."""

    label: Name
    muscle: Name | None = None
    points: Listed[PriorPoint] = Field(min_length=2, max_length=MAX_STIMULI)


class SeedChild(Model):
    """Starts one factor's child from a child that an earlier session trained."""

    factor: Name
    session: Name
    from_factor: Name | None = Field(None, description="By default, the same name as `factor`.")


class SessionSpec(Model):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    subject: Name
    title: Name | None = Field(
        None, description="To tell it from the subject's others.", exclude_if=lambda t: t is None
    )
    date: Day | None = Field(
        None, description="The day that it took place, for an import.", exclude_if=lambda d: not d
    )
    seed: int = Field(0, strict=True, ge=0, lt=2**64)
    space: SpaceSpec
    muscles: Listed[Name] | None = Field(
        None, min_length=1, max_length=MAX_MUSCLES, description="By default, one unnamed response."
    )
    responses: Listed[NamedResponse] | None = Field(
        None,
        min_length=1,
        max_length=MAX_MUSCLES,
        description="In place of `muscles`, to give units. Any measure or rating will do.",
        exclude_if=lambda value: value is None,
    )
    objective: Objective | None = Field(None, description="By default, the sum of all muscles.")
    optimizer: OptimizerSettings = Field(default_factory=OptimizerSettings)
    limits: Limits = Field(default_factory=Limits)
    emg: EmgRecipe | None = Field(None, description="How to score traces, if the rig posts any.")
    max_trials: int | None = Field(
        None, strict=True, ge=1, le=MAX_TRIAL, description="Finish after this many answers."
    )
    stop_probability: float | None = Field(
        None,
        strict=True,
        gt=0,
        lt=1,
        description="Finish once the answer is this likely to be within its goal's tolerance.",
    )
    learn_from: Listed[Name] = Field(
        default_factory=list, max_length=MAX_SOURCES, description="Ids of earlier sessions."
    )
    learn_from_earlier: Literal["subject", "all_subjects"] | None = Field(
        None,
        description="Learn from this subject's latest sessions, without naming them. "
        "`all_subjects` adds other subjects with the same layout and muscles.",
    )
    prior_maps: Listed[PriorMap] = Field(default_factory=list, max_length=MAX_SOURCES)
    seed_children: Listed[SeedChild] = Field(default_factory=list, max_length=MAX_FACTORS)

    @property
    def goal(self) -> str:
        return self.objective.key if self.objective else "weights"

    def unit(self, name: str | None) -> str | None:
        return next((r.unit for r in self.responses or () if r.name == name), None)

    @property
    def question(self) -> Any:
        """What the objective holds under the goal's key, as the goal understands it."""
        asked = getattr(self.objective, self.goal, None)
        ceilings = {ceiling.muscle: ceiling.max_response for ceiling in self.limits.ceilings}
        return GOALS[self.goal].narrowed(asked, self.muscles or [], ceilings)

    @property
    def weights(self) -> tuple[float, ...]:
        """One per response of a trial."""
        if self.objective is None:
            return Goal.weights(None, self.muscles or [])
        return GOALS[self.goal].weights(self.question, self.muscles or [])

    def guarded(self, limits: Limits) -> Limits:
        """With the factor of a threshold or a curve counted as an intensity, whatever its name."""
        if self.objective and (factor := self.objective.intensity):
            return limits.model_copy(update={"intensities": [*limits.intensities, factor]})
        return limits

    def problem(self, space: Space) -> Problem:
        muscles = self.muscles or []
        return Problem(
            space,
            self.optimizer,
            self.seed,
            tuple(GOALS[self.goal].sign * weight + 0 for weight in self.weights),
            stop_probability=self.stop_probability,
            max_trials=self.max_trials,
            muscles=muscles,
            goal=self.goal,
            question=self.question,
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.responses:
            names = [response.name for response in self.responses]
            if self.muscles not in (None, names):
                raise ValueError("give muscles or responses, not both")
            self.__dict__["muscles"] = names  # the model is frozen, and all else reads `muscles`
        muscles = self.muscles or []
        require_distinct(muscles, "the muscle")
        require_distinct(self.learn_from, "in learn_from,")
        require_distinct([prior.label for prior in self.prior_maps], "the prior map")
        require_distinct([seed.factor for seed in self.seed_children], "in seed_children,")
        if self.objective:
            key = self.objective.key
            GOALS[key].check(getattr(self.objective, key), self.space, muscles)
            GOALS[key].check_settings(key, self.optimizer)
        if self.emg and (unknown := set(self.emg.windows_ms or ()) - set(muscles)):
            raise ValueError(f"emg.windows_ms names {min(unknown)!r}; list it under muscles")
        if unknown := {s.factor for s in self.seed_children} - {f.name for f in self.space.factors}:
            raise ValueError(f"seed_children names {min(unknown)!r}, which is not a factor")
        return self

    @on_admission
    def _admit(self) -> None:
        if not self.optimizer.averaged and (size := math.prod(self.space.shape)) > MAX_STIMULI:
            raise ValueError(
                f"the space has {size:,} stimuli and the limit is {MAX_STIMULI:,} for this method; "
                "use `auto`, fewer values, or fix a factor"
            )
        for factor in (factor for factor in self.space.factors if factor.period):
            if factor.meaning.counted or factor.name in self.guarded(self.limits).intensities:
                raise ValueError(f"factor {factor.name!r} cannot be circular; leave out period")
            if factor.range and factor.range.scale == "log":
                raise ValueError(f"factor {factor.name!r} is circular; leave out `scale: log`")
        if self.emg and self.goal == "threshold" and self.question.response is None:
            raise ValueError(
                "an emg recipe gives sizes, not yes or no; "
                "give the criterion as objective.threshold.response"
            )
        require_fit(self.limits, self.space, self.muscles or [])
