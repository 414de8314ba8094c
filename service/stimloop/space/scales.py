"""One factor's levels, and where they lie: how alike two levels are follows from their distance."""

import math
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from stimloop.arrays import Floats
from stimloop.space.spec import Factor


class Scale:
    """Levels are numbered from 0 as the factor lists them. An optional factor's last is null."""

    def __init__(self, factor: Factor) -> None:
        self.factor = factor
        self.count = len(factor.levels)
        """Without null."""
        self.values = [*factor.levels, None] if factor.optional else [*factor.levels]
        self.level_of = {value: level for level, value in enumerate(self.values)}
        self.numeric = not (factor.electrodes or isinstance(self.values[0], str))

    @cached_property
    def numbers(self) -> Floats:
        """By level, and then NaN for null. All NaN for electrodes and text."""
        listed = self.values[: self.count] if self.numeric else [np.nan] * self.count
        return np.array([*listed, np.nan], dtype=float)

    @cached_property
    def coordinates(self) -> Floats:
        """(levels without null, dimensions), scaled so that neighbours are 1 apart."""
        if self.factor.electrodes:
            return _in_pitches(np.array([e.position for e in self.factor.electrodes]))
        if not self.numeric:
            return np.asarray(np.eye(self.count) / math.sqrt(2))
        # Ranks, because labs already space their values on the scale that matters (often a log).
        return np.argsort(np.argsort(self.numbers[:-1])).astype(float)[:, None]


def _in_pitches(positions: Floats) -> Floats:
    positions = positions - positions.min(axis=0)
    if not positions.any():
        return np.zeros(positions.shape)
    positions /= positions.max()
    sites = np.unique(positions.round(9), axis=0)
    return np.asarray(positions / np.median(KDTree(sites).query(sites, k=2)[0][:, 1]))
