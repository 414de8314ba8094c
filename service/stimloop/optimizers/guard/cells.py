"""Where a stimulus is given, as the guard sees it."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from stimloop.arrays import Floats, Ints, Mask
from stimloop.space.scales import Scale
from stimloop.space.spec import Stimulus

NULL, UNKNOWN = -1, -2


class Cells:
    """A site is one cell of every factor that is no dose: usually, an electrode."""

    def __init__(self, scales: Sequence[Scale], doses: Collection[int], most: int) -> None:
        self._axes = [_Axis(scale, k, most) for k, scale in enumerate(scales) if k not in doses]
        sizes = [int(axis.cell_of_level.max()) + 2 for axis in self._axes]
        electrodes = [k for k, axis in enumerate(self._axes) if axis.is_electrode]
        self.paired = electrodes if len(electrodes) > 1 else []
        """The axes of the electrodes, where a site is made of several: on one lead, or on two."""
        self.electrodes = max((sizes[k] - 1 for k in electrodes), default=1)
        strides = [math.prod(sizes[:k]) for k in range(len(sizes))]
        self._strides = np.array(strides, dtype=np.intp if math.prod(sizes) < 2**63 else object)

    def of_stimulus(self, stimulus: Stimulus) -> tuple[int, ...]:
        return tuple(axis.cell(stimulus) for axis in self._axes)

    def of_levels(self, levels: Ints) -> Ints:
        """(axes, n) from the (factors, n) levels of stimuli."""
        cells = [axis.cell_of_level[levels[axis.position]] for axis in self._axes]
        return np.array(cells, dtype=np.intp).reshape(len(cells), levels.shape[1])

    def put(self, sites: Ints, levels: Ints) -> None:
        """Into the levels of stimuli: the first of each cell."""
        for axis, cells in zip(self._axes, sites, strict=True):
            levels[axis.position] = (axis.cell_of_level[:, None] == cells).argmax(axis=0)

    def numbers(self, sites: Ints) -> Ints:
        """(n,): equal where the sites are."""
        return np.asarray(self._strides @ (sites - NULL))

    def including(self, sites: Ints, others: Ints) -> Mask:
        """(sites, others): the same site, or one that adds what the other leaves null."""
        same = np.ones((sites.shape[1], others.shape[1]), dtype=bool)
        for mine, theirs in zip(sites, others, strict=True):
            same &= (mine[:, None] == theirs) | (theirs == NULL)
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
