"""A space seen as one intensity and its sites: the combinations of all the other factors."""

import math

import numpy as np
from scipy.spatial import KDTree

from stimloop.arrays import Floats, Ints, Mask
from stimloop.caching import cached
from stimloop.space.spec import Stimulus
from stimloop.space.stimuli import Stimuli

NEIGHBOURS = 12
NODES = 101
GRID = np.linspace(0, 1, NODES)


class Sites:
    def __init__(self, space: Stimuli, factor: str) -> None:
        self.space, self.factor = space, factor
        self.axis = [f.name for f in space.factors].index(factor)
        self._others = [k for k in range(len(space.factors)) if k != self.axis]
        self._shape = [space.scales[k].count for k in self._others]
        self.count = math.prod(self._shape)
        self.settings: Floats = np.sort(space.scales[self.axis].numbers[:-1])
        """The intensities, in rising order."""
        lowest, logs = self.settings[0], np.log(np.maximum(self.settings, 1e-300))
        self._log = bool(lowest > 0 and _unevenness(logs) < _unevenness(self.settings) / 2)
        self._ends = (logs if self._log else self.settings)[[0, -1]]
        spread = np.interp(GRID, (0, 1), self._ends)
        self.grid: Floats = np.exp(spread) if self._log else spread
        """The intensity at each of `GRID`'s positions."""

    def position(self, intensity: Floats | float) -> Floats:
        """From 0 to 1: by the logarithm, where the settings are more even in that."""
        scaled = np.log(np.maximum(intensity, self.settings[0])) if self._log else intensity
        return np.asarray(np.interp(scaled, self._ends, (0, 1)))

    def nodes(self, intensity: float) -> int:
        """How many of the grid's nodes it takes to reach an intensity."""
        return max(2, 1 + int(np.ceil(self.position(intensity) * (NODES - 1) - 1e-9)))

    def stimuli(self, sites: Ints | int, intensities: Floats | float) -> Stimuli:
        """At any intensities, settings or not."""
        sites, values = np.broadcast_arrays(sites, intensities)
        scale = self.space.scales[self.axis]
        nearest = scale.nearest(scale.position(values))
        levels = np.insert(self._levels[:, sites], self.axis, nearest, axis=0)
        between = np.full(levels.shape, np.nan)
        between[self.axis] = values
        return self.space.like(levels, between)

    def of(self, stimuli: Stimuli) -> Ints:
        """Each stimulus's site."""
        sites = np.zeros(stimuli.size, dtype=np.intp)
        for k, count in zip(self._others, self._shape, strict=True):
            sites = sites * count + stimuli.levels[k]
        return sites

    @cached
    def places(self) -> tuple[Ints, Ints]:
        """For each stimulus of the space: its site, and its intensity's place in `settings`."""
        return self.of(self.space), self.settings.searchsorted(self.space.values(self.factor))

    @cached
    def _levels(self) -> Ints:
        """(other factors, sites)"""
        return np.indices(self._shape).reshape(len(self._shape), self.count)

    def stimulus(self, site: int) -> Stimulus:
        scales = (self.space.scales[k] for k in self._others)
        levels = self._levels[:, site].tolist()
        return {s.factor.name: s.values[k] for s, k in zip(scales, levels, strict=True)}

    @cached
    def possible(self) -> Mask:
        """(sites,): those that can be stimulated at all, unlike a bipolar pair on one contact."""
        return np.asarray(self.highest(self.space.valid) >= 0)

    def highest(self, among: Mask) -> Floats:
        """(sites,): the highest intensity among some of the space's stimuli, or minus infinity."""
        table = np.full((self.count, len(self.settings)), -np.inf)
        sites, settings = self.places
        table[sites, settings] = np.where(among, self.settings[settings], -np.inf)
        return np.asarray(table.max(axis=1))

    def neighbours(self) -> tuple[Ints, Floats]:
        """(sites, a few): the nearest other sites, and a closeness that is 0.6 one step away."""
        if self.count == 1:
            return np.zeros((1, 0), dtype=np.intp), np.zeros((1, 0))
        coordinates = (self.space.scales[k].coordinates for k in self._others)
        points = np.hstack([c[level] for c, level in zip(coordinates, self._levels, strict=True)])
        distances, nearest = KDTree(points).query(points, min(self.count, NEIGHBOURS + 2))
        kept = nearest != np.arange(self.count)[:, None]
        if self.count > NEIGHBOURS + 2:  # a tie at the cut would be settled by the tree's layout
            kept &= distances < distances[:, -1:] - 1e-9
        return nearest, kept * np.exp(-0.5 * distances**2)


def _unevenness(values: Floats) -> float:
    return float(np.diff(values).std() / np.ptp(values))
