"""A space seen as one intensity and its sites: the combinations of all the other factors."""

import math
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from stimloop.arrays import Floats, Ints, Mask
from stimloop.space.spec import Stimulus
from stimloop.space.stimuli import Stimuli

NEIGHBOURS = 12


class Sites:
    def __init__(self, space: Stimuli, factor: str) -> None:
        self.space, self.factor = space, factor
        self.axis = [f.name for f in space.factors].index(factor)
        self._others = [k for k in range(len(space.factors)) if k != self.axis]
        self._shape = [space.scales[k].count for k in self._others]
        self.count = math.prod(self._shape)
        self.settings: Floats = np.sort(space.scales[self.axis].numbers[:-1])
        """The intensities, in rising order."""

    def of(self, stimuli: Stimuli) -> Ints:
        """Each stimulus's site."""
        sites = np.zeros(stimuli.size, dtype=np.intp)
        for k, count in zip(self._others, self._shape, strict=True):
            sites = sites * count + stimuli.levels[k]
        return sites

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """For each stimulus of the space: its site, and its intensity's place in `settings`."""
        return self.of(self.space), self.settings.searchsorted(self.space.values(self.factor))

    @cached_property
    def _levels(self) -> Ints:
        """(other factors, sites)"""
        return np.indices(self._shape).reshape(len(self._shape), self.count)

    def stimulus(self, site: int) -> Stimulus:
        scales = (self.space.scales[k] for k in self._others)
        levels = self._levels[:, site].tolist()
        return {s.factor.name: s.values[k] for s, k in zip(scales, levels, strict=True)}

    @cached_property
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
