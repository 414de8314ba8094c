"""Where a rig delivers so much less than was set that a step or the climb is held back."""

from collections.abc import Iterator

import numpy as np

from stimloop.space.limits.bounds import Bounds
from stimloop.space.limits.spec import Limits
from stimloop.space.limits.steps import Shortfalls
from stimloop.space.spec import SpaceSpec

_ROUNDING = 1 + 1e-9


def stalls(
    space: SpaceSpec, limits: Limits, shortfalls: Shortfalls, forgiven: float
) -> Iterator[str]:
    """The climb counts a delivery as its setting if it is short by at most `forgiven` of it."""
    names = [*space.doses, *limits.intensities] if limits.climb is not False else []
    climbing = {space.meaning(name).quantity for name in names}
    bounds = Bounds(limits, space.meaning)
    for quantity, (asked, given) in shortfalls.items():
        step, above = bounds.step(quantity), _next_above(space, quantity, asked)
        within = min(asked + step, bounds.caps.get(quantity, (np.inf,))[0])
        short = f"The rig delivered {quantity} {given:g} where {asked:g} was set"
        if (given + step) * _ROUNDING < above <= within * _ROUNDING and above < np.inf:
            yield (
                f"{short}, so a step of {step:g} cannot reach {above:g}. Calibrate the rig, or "
                "create a session whose step is larger than the gap between levels."
            )
        elif quantity in climbing and given * _ROUNDING < (1 - forgiven) * asked:
            yield f"{short}. The climb goes by what is delivered, and may stall. Calibrate the rig."


def _next_above(space: SpaceSpec, quantity: str, size: float) -> float:
    """For a sum of segments, as far as the finest of them tells."""
    found = [np.inf]
    for factor in (factor for factor in space.factors if factor.numeric):
        its = space.meaning(factor.name)
        if unit := its.counts_as.get(quantity):
            sizes = unit * np.unique(np.abs(np.array(factor.levels, dtype=float)))
            sizes = sizes if its.quantity == quantity else size + np.diff(sizes)
            found.append(sizes[sizes > size * _ROUNDING].min(initial=np.inf))
    return float(min(found))
