"""What a session is created from."""

import math
from datetime import date
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from stimloop.emg.recipe import EmgRecipe
from stimloop.optimizers.goals.base import Cost, Goal, Setup
from stimloop.optimizers.goals.register import GOALS, Objective
from stimloop.schema import Listed, Model, Name, Number, on_admission, optional
from stimloop.space.grid import Space
from stimloop.space.limits.allowed import Filter
from stimloop.space.limits.charge import is_continuous, why_unknown
from stimloop.space.limits.fit import require_fit
from stimloop.space.limits.spec import Limits
from stimloop.space.responses import NamedResponse, Response
from stimloop.space.spec import MAX_FACTORS, MAX_STIMULI, SpaceSpec, Value, require_distinct
from stimloop.surrogates.problem import Problem
from stimloop.surrogates.settings import OptimizerSettings
from stimloop.tuning import Tuning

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
    title: Name | None = optional("To tell it from the subject's others.")
    date: Day | None = optional("The day that it took place, for an import.")
    seed: int = Field(0, strict=True, ge=0, lt=2**64)
    space: SpaceSpec
    muscles: Listed[Name] | None = Field(
        None, min_length=1, max_length=MAX_MUSCLES, description="By default, one unnamed response."
    )
    responses: Listed[NamedResponse] | None = optional(
        "In place of `muscles`, to give units and kinds.", min_length=1, max_length=MAX_MUSCLES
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
    def goal_key(self) -> str:
        return str(self.objective.key) if self.objective else "weights"

    def goal(self, limits: Limits | None = None) -> Goal:
        """Under the protocol's limits, or under those that are in force now."""
        in_force = limits or self.limits
        ceilings, judge = in_force.ceilings, cache(lambda: Filter(self.space, in_force))
        named = self.responses or [NamedResponse(name=name) for name in self.muscles or ()]
        responses = tuple(
            Response.of(
                r, min((c.max_response for c in ceilings if c.muscle == r.name), default=math.inf)
            )
            for r in named
        )
        setup = Setup(
            self.space,
            responses or (Response(),),
            self._cost(),
            permitted=lambda stimuli: judge().fixed(stimuli),
            stepped=in_force.depends_on_history,
            max_response=math.inf if in_force.max_response is None else in_force.max_response,
            paces=in_force.paces,
            sure=self.stop_probability,
        )
        return GOALS[self.goal_key](getattr(self.objective, self.goal_key, None), setup)

    def _cost(self) -> Cost:
        doses = cache(lambda: Filter(self.space, Limits()).doses)
        endless = is_continuous(self.space)
        return Cost(
            lambda s: doses()(s).charge_nc_per_s if endless else doses()(s).charge_nc,
            endless,
            why_unknown(self.space),
        )

    def problem(self, space: Space, goal: Goal, tuning: Tuning) -> Problem:
        weights = tuple(goal.sign * weight + 0 for weight in goal.weights)
        return Problem(
            space, self.optimizer, self.seed, weights, goal.responses, goal.needs, tuning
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
        goal, settings = self.goal(), self.optimizer
        if not (settings.averaged or goal.any_method):
            raise ValueError(f"method {settings.method!r} cannot seek a {goal.key}; use `auto`")
        if goal.needs.along and settings.half_life_trials:
            raise ValueError(f"half_life_trials has no effect on a {goal.key}; remove it")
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
        goal = self.goal()
        for factor in (factor for factor in self.space.factors if factor.period):
            if factor.meaning.counted or factor.name in (
                *self.limits.intensities,
                goal.needs.along,
            ):
                raise ValueError(f"factor {factor.name!r} cannot be circular; leave out period")
            if factor.range and factor.range.scale == "log":
                raise ValueError(f"factor {factor.name!r} is circular; leave out `scale: log`")
        if self.emg and any(r.kind == "yes_no" and r.guessed for r in goal.responses):
            raise ValueError(
                "an emg recipe gives sizes, not yes or no; "
                "give the criterion as objective.threshold.response"
            )
        require_fit(self.limits, self.space, self.muscles or [])
