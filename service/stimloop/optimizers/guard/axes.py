"""A space as the guard sees it: how strong a stimulus is, and where it is given."""

from collections.abc import Sequence

import numpy as np

from stimloop.arrays import Floats, Ints, Mask
from stimloop.space.limits.bounds import Bounds
from stimloop.space.limits.spec import Limits
from stimloop.space.roles import DOSES, INTENSITIES, Role
from stimloop.space.scales import Scale
from stimloop.space.spec import Factor, Stimulus
from stimloop.space.stimuli import Stimuli
from stimloop.tuning import Guarding

_ORDER = ("amplitude", "width", "other", "frequency", "train", "pulses")
NULL, UNKNOWN = -1, -2


class Ladder:
    """The levels of one intensity factor by rank, from the weakest. Null has rank -1."""

    def __init__(
        self, scale: Scale, position: int, rungs: int, highest: float, power: float
    ) -> None:
        self.name, self.role, self.position = scale.factor.name, scale.factor.meaning.role, position
        sizes = np.abs(scale.numbers[:-1])
        self.values, self.level_of_rank, ranks = np.unique(sizes, True, True)
        self.rank_of_level = np.append(ranks, NULL)
        self.last = len(self.values) - 1
        self.rung = max(1, (int((self.values <= highest).sum()) - 1) // rungs)
        """How many ranks one step of the climb spans, of those that a limit leaves."""
        self.logs = power * np.log(np.maximum(self.values, 1e-30))
        self._ranks = np.arange(len(self.values), dtype=float)

    def ranks(self, levels: Ints) -> Ints:
        """From the (factors, n) levels of stimuli."""
        return np.asarray(self.rank_of_level[levels[self.position]])

    def rank(self, stimulus: Stimulus) -> int:
        """Rounded down, but not from a measured value that is just short of its level."""
        value = stimulus.get(self.name)
        if value is None or isinstance(value, str):
            return NULL
        size = max(abs(value), self.values[0]) if abs(value) > 0.9 * self.values[0] else abs(value)
        return int(np.interp(size, self.values, self._ranks, left=NULL) + 1.25) - 1


class _OneLevel(Ladder):
    def ranks(self, levels: Ints) -> Ints:
        return np.zeros(levels.shape[1], dtype=np.intp)

    def rank(self, stimulus: Stimulus) -> int:
        return 0


ONE_LEVEL = _OneLevel(Scale(Factor.model_construct(name="", values=[1])), -1, 1, np.inf, 1)
"""Stands in where no intensity varies, so that every stimulus is a site of its own."""


def ladders(
    space: Stimuli, limits: Limits, roles: set[Role], rungs: int, tuning: Guarding
) -> list[Ladder]:
    """For the numeric factors of these roles, and the protocol's own. An amplitude comes first."""
    bounds = Bounds(limits, space.spec.meaning)
    powers = dict.fromkeys(DOSES - INTENSITIES, tuning.pulses_power)
    found = [
        Ladder(
            scale, position, rungs, bounds.highest(name), powers.get(scale.factor.meaning.role, 1)
        )
        for position, scale in enumerate(space.scales)
        if scale.numeric and scale.count > 1
        if (name := scale.factor.name) in limits.intensities or scale.factor.meaning.role in roles
    ]
    order = {role: number for number, role in enumerate(_ORDER)}
    return sorted(found, key=lambda ladder: order.get(ladder.role, order["other"]))


class Sites:
    """A site is one cell of every factor that is no intensity: usually, an electrode."""

    def __init__(self, scales: Sequence[Scale], intensities: Sequence[Ladder], cells: int) -> None:
        taken = {ladder.position for ladder in intensities}
        self._axes = [_Axis(scale, k, cells) for k, scale in enumerate(scales) if k not in taken]
        self.axes = len(self._axes)

    def of_stimulus(self, stimulus: Stimulus) -> tuple[int, ...]:
        return tuple(axis.cell(stimulus) for axis in self._axes)

    def of_levels(self, levels: Ints) -> Ints:
        """(axes, n) from the (factors, n) levels of stimuli."""
        cells = [axis.cell_of_level[levels[axis.position]] for axis in self._axes]
        return np.array(cells, dtype=np.intp).reshape(len(cells), levels.shape[1])

    def same(self, sites: Ints, others: Ints, *, or_more: bool = False) -> Mask:
        """(sites, others). With `or_more`, a site may add what the other leaves null."""
        same = np.ones((sites.shape[1], others.shape[1]), dtype=bool)
        for mine, theirs in zip(sites, others, strict=True):
            equal = mine[:, None] == theirs
            same &= equal | (theirs == NULL) if or_more else equal
        return same

    def squared_distances(self, sites: Ints, others: Ints) -> Floats:
        """(sites, others), where neighbours are 1 apart, as are any two on the same electrode."""
        total = np.zeros((sites.shape[1], others.shape[1]))
        shared = np.zeros(total.shape, dtype=bool)
        for axis, mine, theirs in zip(self._axes, sites, others, strict=True):
            equal = mine[:, None] == theirs
            total += np.where(equal, 0, axis.squared_distances(mine, theirs))
            if axis.is_electrode:
                shared |= equal & (theirs != NULL)
        return np.where(shared, np.minimum(total, 1), total)


class _Axis:
    def __init__(self, scale: Scale, position: int, most_cells: int) -> None:
        self._scale, self.position = scale, position
        self.is_electrode = bool(scale.factor.electrodes)
        cells = np.arange(scale.count)
        # Text has no dimensions, so all its values are neighbours.
        self._points = scale.coordinates if self.is_electrode else np.empty((scale.count, 0))
        if scale.numeric:
            count = min(most_cells, scale.count)
            cells = scale.ranks * count // scale.count
            self._points = np.arange(count, dtype=float)[:, None]
            if scale.factor.period:
                _, first_levels = np.unique(cells, return_index=True)
                self._points = scale.coordinates[first_levels] * count / scale.count
        self.cell_of_level = np.append(cells, NULL)

    def cell(self, stimulus: Stimulus) -> int:
        value = stimulus.get(self._scale.factor.name)
        if value is None:
            return NULL
        level = self._scale.level_of.get(value)
        if level is None and self._scale.numeric and not isinstance(value, str):
            level = int(self._scale.nearest(self._scale.position(np.array([float(value)])))[0])
        return UNKNOWN if level is None else int(self.cell_of_level[level])

    def squared_distances(self, cells: Ints, others: Ints) -> Floats:
        """Between cells that differ: never less than neighbours', which a null counts as."""
        total = np.zeros((len(cells), len(others)))
        for coordinate in self._points.T:
            total += (coordinate[cells][:, None] - coordinate[others]) ** 2
        return np.where((cells == NULL)[:, None] | (others == NULL), 1, np.maximum(total, 1))
