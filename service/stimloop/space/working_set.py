"""A few hundred stimuli that stand for a space which is too large to list.

Some are drawn from all over the space, and the rest from around the best that were tried, at
distances from a step to half the space. Each trial draws anew, so nothing is out of reach.
"""

from collections.abc import Sequence

import numpy as np

from stimloop.arrays import Floats, Ints
from stimloop.space.grid import Space
from stimloop.space.scales import Scale
from stimloop.space.spec import MAX_STIMULI
from stimloop.space.stimuli import Allowed, Stimuli
from stimloop.tuning import WorkingSet

_RUNGS = 8
_WEAKEST = 8192


def around(
    space: Space,
    leaders: Stimuli,
    size: int,
    allowed: Allowed,
    rng: np.random.Generator,
    tuning: WorkingSet,
    held: Sequence[int] = (),
) -> Stimuli:
    """Up to `size` allowed stimuli. `leaders` are complete, and the best comes first.

    The `held` factors are as in the best.
    """
    local = round(size * tuning.local_share) if leaders.size else 0
    levels = anywhere(space, size - local, rng).levels
    if not local:
        levels[:, 0] = [_at(scale, np.array([0.5]))[0] for scale in space.scales]  # the middle
    else:
        levels = np.hstack([_moved(leaders, local, rng, tuning), levels])
        levels[[*held]] = leaders.levels[[*held], :1]
    drawn = space.like(levels)
    passed = allowed(drawn)
    if passed.mean() > 0.75:
        return drawn.take(passed)
    lowered = turned_down(drawn.take(~passed), allowed, space.spec.doses)
    if not (passed.any() or lowered.size):
        last = weakest(space)
        return last.take(rng.permutation(np.flatnonzero(allowed(last)))[:size])
    return drawn.take(passed).joined(lowered)


def anywhere(space: Space, size: int, rng: np.random.Generator) -> Stimuli:
    """Complete stimuli, evenly over each factor's own scale."""
    shares = rng.random((len(space.scales), size))
    return space.like(np.array([_at(s, row) for s, row in zip(space.scales, shares, strict=True)]))


def alone(stimuli: Stimuli, factor: int) -> Stimuli:
    """The same stimuli with every other optional factor null."""
    levels = stimuli.levels.copy()
    for k, scale in enumerate(stimuli.scales):
        if scale.factor.optional and not scale.factor.pole and k != factor:
            levels[k] = scale.count
    return stimuli.like(levels)


def weakest(space: Space) -> Stimuli:
    """Stimuli among which one is allowed if any is: all of a small space, else its gentlest."""
    if space.size <= MAX_STIMULI:
        return space
    rng = np.random.default_rng(0)
    levels, doses = anywhere(space, _WEAKEST, rng).levels, space.spec.doses
    for row, scale in zip(levels, space.scales, strict=True):
        if not scale.numeric:
            row[:] = rng.permutation(np.arange(_WEAKEST) % (scale.count + scale.may_be_unused))
        elif scale.factor.name in doses:
            row[:] = scale.by_size[0]
        else:
            row[::2] = scale.ascending[0]
    return space.like(levels)


def _at(scale: Scale, shares: Floats) -> Ints:
    if scale.numeric and not scale.factor.period:
        return scale.nearest(shares * scale.count - 0.5)
    return (shares * (scale.count + scale.may_be_unused)).astype(np.intp)


def _moved(leaders: Stimuli, size: int, rng: np.random.Generator, tuning: WorkingSet) -> Ints:
    """Copies of the leaders, each changed in one factor, a few or all."""
    factors = len(leaders.scales)
    # The better a leader, the more copies it gets.
    origins = (leaders.size * rng.random(size) ** 2).astype(np.intp)
    levels = leaders.levels[:, origins]
    draws = rng.random((factors, size))
    changed = draws <= np.maximum(rng.random(size), draws.min(axis=0))
    shortest, longest = tuning.reach
    reach = shortest * (longest / shortest) ** rng.random(size)
    normals = rng.standard_normal((factors, size))
    for k, scale in enumerate(leaders.scales):
        if scale.numeric:
            steps = normals[k] * np.maximum(reach * scale.count, 1)
            new = scale.nearest(scale.positions[levels[k]] + steps)
        else:
            new = _at(scale, rng.random(size))
            if scale.factor.electrodes:
                own = np.minimum(leaders.levels[k], scale.count - 1)
                nearby = np.array([scale.nearby(level) for level in own.tolist()])
                ranks = np.minimum(scale.count ** rng.random(size), scale.count - 1)
                placed = np.maximum(levels[k], new) < scale.count
                new = np.where(placed, nearby[origins, ranks.astype(np.intp)], new)
        levels[k] = np.where(changed[k], new, levels[k])
    return np.asarray(levels)


def turned_down(refused: Stimuli, allowed: Allowed, names: Sequence[str]) -> Stimuli:
    """Each stimulus with these factors turned down together until it is allowed, if it ever is.

    The best stimulus often lies at a limit, where few random draws would fall.
    """
    dials = [(k, scale) for k, scale in enumerate(refused.scales) if scale.factor.name in names]

    def turned(stimuli: Stimuli, shares: Floats) -> Stimuli:
        levels = np.repeat(stimuli.levels, shares.shape[1], axis=1)
        for k, scale in dials:
            order = scale.by_size
            ranks = (order.argsort()[levels[k]] + 1) * shares.ravel()
            levels[k] = order[ranks.astype(np.intp)]
        return stimuli.like(levels)

    if not dials:
        return refused.take(np.zeros(0, dtype=np.intp))
    lowest, width = np.zeros((refused.size, 1)), 1.0
    while refused.size and width * max(scale.count for _, scale in dials) >= 1:
        width /= _RUNGS
        shares = lowest + width * np.arange(_RUNGS)
        passed = allowed(turned(refused, shares)).reshape(shares.shape)
        found = np.asarray(passed.any(axis=1))
        refused = refused.take(found)
        lowest = np.where(passed, shares, 0)[found].max(axis=1, keepdims=True, initial=0)
    return turned(refused, lowest)
