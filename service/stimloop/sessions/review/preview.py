"""What a protocol's limits allow, worked out before there is a session."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from stimloop.arrays import Floats, Mask
from stimloop.optimizers.guard.ladders import Ladders
from stimloop.schema import optional
from stimloop.sessions.description import Described, described
from stimloop.sessions.lab_rules import limits_for
from stimloop.sessions.spec import SessionSpec
from stimloop.space.grid import Space
from stimloop.space.limits.allowed import Filter
from stimloop.space.limits.bounds import Bounds
from stimloop.space.limits.cautions import cautions
from stimloop.space.limits.spec import Limits
from stimloop.space.spec import MAX_STIMULI
from stimloop.space.stimuli import Stimuli
from stimloop.tuning import Guarding


class Preview(Described):
    """Each highest value is among the stimuli allowed, and null where it cannot be known."""

    stimuli: int
    allowed: int = Field(description="By the limits that do not depend on responses.")
    sampled: bool = Field(description="The space is too large to list, so all this is estimated.")
    highest: dict[str, float] = Field(description="Of each part of the dose that varies.")
    climb: dict[str, list[float]] = Field(
        description="Each dose's steps from its start to its limit, at the quickest."
    )
    charge_per_phase_nc: float | None
    charge_nc: float | None = Field(description="Of one stimulus: one phase of every pulse.")
    charge_nc_per_s: float | None = optional("Where stimulation is continuous.")
    charge_unknown: str | None = optional("What the protocol lacks for it.")
    charge_density_uc_cm2: float | None
    unusable: dict[str, list[int | float | str]] = Field(
        description="By factor, the electrodes on which nothing is allowed."
    )
    warnings: list[str]


def preview(
    spec: SessionSpec, server_limits: Limits | None = None, warnings: Sequence[str] = ()
) -> Preview:
    if server_limits:
        server_limits = limits_for(spec, server_limits)
    limits, space = spec.limits.strictest(server_limits or Limits()), Space(spec.space)
    sampled = space.size > MAX_STIMULI
    stimuli, counted = _sample(space) if sampled else (space, space.size)
    judge, goal = Filter(spec.space, limits), spec.goal(limits)
    doses, allowed = judge.doses(stimuli), judge.fixed(stimuli)
    if limits.max_total_charge_nc:
        allowed = allowed & (doses.charge_nc <= limits.max_total_charge_nc)

    def total(mask: Mask) -> int:
        return int(mask[:counted].sum()) * space.size // counted

    def highest(values: Floats) -> float | None:
        known = values[allowed & np.isfinite(values)]
        return float(known.max()) if known.size else None

    names = [f.name for f in space.factors if f.numeric and spec.space.meaning(f.name).counted]
    settings = {name: highest(stimuli.values(name)) for name in names}
    densities = [highest(density) for _, density in doses.on_contacts()]
    return Preview(
        stimuli=total(stimuli.valid),
        allowed=max(total(allowed), int(allowed.any())),
        sampled=sampled,
        **described(spec.space, limits, goal.aim),
        highest={name: value for name, value in settings.items() if value is not None},
        climb=_climb(space, limits.along(goal.needs.along)) if allowed.any() else {},
        charge_per_phase_nc=highest(doses.most_phase_nc),
        charge_nc=highest(doses.charge_nc),
        charge_nc_per_s=highest(doses.charge_nc_per_s) if goal.setup.cost.per_second else None,
        charge_unknown=goal.setup.cost.why_unknown,
        charge_density_uc_cm2=max(filter(None, densities), default=None),
        unusable={
            factor.name: [
                factor.levels[k] for k in np.setdiff1d(range(len(factor.levels)), at[allowed])
            ]
            for factor, at in zip(space.factors, stimuli.levels, strict=True)
            if factor.electrodes
        },
        warnings=[
            *warnings,
            *(message for _, message in cautions(spec.space, limits.along(goal.needs.along))),
            *([] if allowed.any() else ["The limits leave no stimulus allowed."]),
            *(["No limit is set."] if limits == Limits() else []),
        ],
    )


def _climb(space: Space, limits: Limits) -> dict[str, list[float]]:
    bounds = Bounds(limits, space.spec.meaning)
    return {
        ladder.name: ladder.steps(bounds.step_of(ladder.name))
        for ladder in (Ladders(space, limits, Guarding()) if limits.climb is not False else ())
    }


def _sample(space: Space) -> tuple[Stimuli, int]:
    """Stimuli drawn evenly, for counting, and how many of them there are.

    As many again follow with some settings at an end of their range, where the extremes lie.
    """
    rng, size = np.random.default_rng(0), MAX_STIMULI // 2
    levels = np.array([rng.integers(count, size=2 * size) for count in space.shape])
    for row, scale in zip(levels, space.scales, strict=True):
        if scale.numeric:
            choices = [row[size:], scale.ascending[0], scale.ascending[scale.count - 1]]
            row[size:] = np.choose(rng.integers(3, size=size), choices)
    return space.like(levels), size
