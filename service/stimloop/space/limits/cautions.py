"""What a protocol's limits and its climb leave out, though the lab may well think it covered."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from stimloop.space.limits.bounds import Bounds
from stimloop.space.limits.settings import advice, look_alikes, numeric_settings
from stimloop.space.limits.spec import Limits
from stimloop.space.roles import NAMES, words
from stimloop.space.spec import Factor, SpaceSpec


def cautions(space: SpaceSpec, limits: Limits) -> Iterator[tuple[str, str]]:
    """Each is a code and a message."""
    bounds, numeric = Bounds(limits, space.meaning), numeric_settings(space)
    varied = [factor for factor in space.factors if factor.name in numeric]
    has_amplitude = any(space.meaning(name).role == "amplitude" for name in numeric)
    uncounted = (
        f"{name!r} looks like part of the dose, but is not counted; {advice(space, name)}"
        for name in look_alikes(space)
    )
    found = {
        "uncounted_setting": [*uncounted, *_unlimited(space, varied, bounds)],
        "no_climb": [
            *([] if has_amplitude else _not_climbing(varied, bounds)),
            *_unpaced(space, varied, bounds),
        ],
        "step_too_small": _out_of_reach(varied, bounds),
        "same_contact": _shorted(space, limits),
        "both_signs": _signed(space, varied, limits),
    }
    return ((code, message) for code, messages in found.items() for message in messages)


def _unlimited(space: SpaceSpec, varied: list[Factor], bounds: Bounds) -> Iterator[str]:
    """An amplitude that varies beside a limit on one in another unit."""
    capped = {q for caps in (bounds.caps, *bounds.electrode_caps.values()) for q in caps}
    if any(NAMES[quantity][0] == "amplitude" for quantity in capped & NAMES.keys()):
        for name, its in ((factor.name, space.meaning(factor.name)) for factor in varied):
            if its.counted and its.role == "amplitude" and capped.isdisjoint(its.counts_as):
                yield f"{name} has no max: one in another unit does not bind it; see per_setting"


def _not_climbing(varied: list[Factor], bounds: Bounds) -> Iterator[str]:
    """Where no setting is known to be the amplitude, it may be one with a name of the lab's own."""
    limits = bounds.limits
    if limits.climb is False or limits.intensities or limits.paces:
        return
    watched = bool(limits.ceilings) or limits.max_response is not None
    unknown = (f for f in varied if f.meaning.role == "other" and not (f.role or f.period))
    for name in (factor.name for factor in unknown):
        stepped = name in bounds.steps or name in bounds.electrode_steps
        if watched or (name in bounds.caps and not stepped):
            yield (
                f"{name!r} is not known as an intensity, so it does not climb from its lowest; "
                "if more of it is stronger, list it in limits.intensities"
            )


def _unpaced(space: SpaceSpec, varied: list[Factor], bounds: Bounds) -> Iterator[str]:
    """A stated pace that will not be the climb's."""
    for (setting, field), value in bounds.limits.paces.items():
        if bounds.limits.climb is False:
            yield f"the {field} of {setting} does nothing under `climb: false`"
            continue
        stated = space.meaning(setting)
        for factor in (f for f in varied if space.meaning(f.name).quantity == stated.quantity):
            size = value * stated.scale / space.meaning(factor.name).scale
            sizes = np.unique(np.abs(np.array(factor.levels, dtype=float)))
            sizes = sizes[sizes <= bounds.highest(factor.name)]
            if field == "start" and len(sizes) > 1 and size >= sizes[-1]:
                yield f"the start of {setting} is not under its highest, so it does not climb"
            if field == "rung" and (gap := np.diff(sizes).max(initial=0)) > size * (1 + 1e-9):
                yield (
                    f"{factor.name} has a gap of {gap:g}, wider than its rung, and will cross it; "
                    "to forbid that, give max_step"
                )


def _out_of_reach(varied: list[Factor], bounds: Bounds) -> Iterator[str]:
    for factor in varied:
        if (step := bounds.step_of(factor.name)) == np.inf:
            continue
        sizes = np.unique(np.abs(np.array(factor.levels, dtype=float)))
        sizes = sizes[sizes <= bounds.highest(factor.name)]
        for gap in (np.diff(sizes) > step * (1 + 1e-9)).nonzero()[0][:1]:
            yield (
                f"{factor.name} can never rise from {sizes[gap]:g} to {sizes[gap + 1]:g}, "
                f"as its step is limited to {step:g}"
            )


def _signed(space: SpaceSpec, varied: list[Factor], limits: Limits) -> Iterator[str]:
    doses = {*space.doses, *limits.intensities} if limits.on_responses else set()
    for factor in (factor for factor in varied if factor.name in doses):
        if float(min(factor.levels)) < 0 < float(max(factor.levels)):
            yield (
                f"{factor.name} has both signs, so what one polarity clears or breaches counts "
                "for the other too; to keep them apart, give the polarity a factor of its own"
            )


def _shorted(space: SpaceSpec, limits: Limits) -> Iterator[str]:
    anodes, cathodes = (
        [factor for factor in space.factors if pole in words(factor.name).split()]
        for pole in ("anode", "cathode")
    )
    for anode, cathode in product(anodes, cathodes):
        names = [anode.name, cathode.name]
        if anode is cathode or (anode.pole and cathode.pole) or set(names) <= set(limits.distinct):
            continue
        if not set(anode.levels).isdisjoint(cathode.levels):
            yield f"{' and '.join(names)} may be the same contact; list both in limits.distinct"
