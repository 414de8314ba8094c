"""Part of a space, for reading a map."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from stimloop.arrays import Ints
from stimloop.errors import InvalidInput
from stimloop.space.grid import Space
from stimloop.space.spec import MAX_STIMULI, Stimulus
from stimloop.space.stimuli import Stimuli

SHOWN_LEVELS = 101


def take_slice(
    space: Space, where: Sequence[str], through: Callable[[], int | None], most: int | None = None
) -> tuple[Stimuli, Stimulus]:
    """The valid stimuli that match every `factor=level`, and the levels that they all share.

    If those are too many to list, two factors stay free, at up to `SHOWN_LEVELS` values each, and
    the others are held as in the stimulus whose number `through` gives, or else at their middle.
    With `most`, a free numeric factor has only that many of its values, and that stimulus's.
    """
    axes = [np.arange(count) for count in space.shape]
    held = set()
    for condition in where:
        factor, level = _parse(space, condition)
        axes[factor] = axes[factor][axes[factor] == level]
        held.add(factor)
    thinned = [k for k, s in enumerate(space.scales) if s.numeric and s.count > (most or math.inf)]
    if most and (thinned := [k for k in thinned if k not in held]):
        number = through()
        own = space.levels_of([] if number is None else [number])
        for k in thinned:
            axes[k] = np.union1d(space.scales[k].spread(most), own[k])
    if math.prod(map(len, axes)) > MAX_STIMULI:
        number, free = through(), [k for k in range(len(axes)) if k not in held]
        for k in free[:2]:
            axes[k] = space.scales[k].spread(SHOWN_LEVELS)
        shown = 2 if math.prod(len(axes[k]) for k in free[:2]) <= MAX_STIMULI else 1
        for k in free[shown:]:
            middle = space.scales[k].count // 2
            axes[k] = np.array([middle]) if number is None else space.levels_of([number])[k]
            held.add(k)
        _part_poles(space, axes, free[shown:])
    stimuli = space.like(np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1))
    shared = {
        space.factors[k].name: space.scales[k].values[level]
        for k in sorted(held)
        for level in axes[k].tolist()
    }
    return stimuli.take(stimuli.valid), shared


def as_where(levels: Mapping[str, object]) -> list[str]:
    return [f"{name}={'null' if level is None else level}" for name, level in levels.items()]


def _part_poles(space: Space, axes: list[Ints], movable: list[int]) -> None:
    """Move a held pole off a contact that another holds, or the slice would be empty."""
    poles = space.spec.poles
    for k in (k for k in reversed(poles) if k in movable):
        scale, level = space.scales[k], int(axes[k][0])
        taken = {int(axes[other][0]) for other in poles if other != k and len(axes[other]) == 1}
        if level < scale.count and level in taken:
            vacant = (near for near in scale.nearby(level).tolist() if near not in taken)
            axes[k] = np.array([next(vacant, scale.count if scale.may_be_unused else level)])


def _parse(space: Space, condition: str) -> tuple[int, int]:
    hint = ""
    for k, scale in enumerate(space.scales):
        if condition.startswith(prefix := f"{scale.factor.name}="):
            for value in _readings(condition.removeprefix(prefix)):
                if value in scale.level_of:
                    return k, scale.level_of[value]
                if scale.numeric and isinstance(value, float) and math.isfinite(value):
                    nearest = scale.values[int(scale.nearest(scale.position(np.array([value])))[0])]
                    hint = f"; the nearest is {nearest}"
    raise InvalidInput(f"where: {condition!r} is not a factor=level of this space{hint}")


def _readings(text: str) -> list[float | str | None]:
    try:
        return [text, float(text)]
    except ValueError:
        return [text, None] if text == "null" else [text]
