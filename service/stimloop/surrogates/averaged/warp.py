"""Responses in any unit, zero or negative, put on a scale where their noise is about even."""

from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats
from stimloop.tuning import Responses


class Warp(NamedTuple):
    """z = 2 sqrt((y - origin) / unit), whose slope is about 1 / unit at the largest response.

    A logarithm suits multiplicative noise better, but makes far too much of a trial that fails.
    """

    origin: float
    unit: float

    @classmethod
    def spanning(cls, lowest: float, highest: float, tuning: Responses) -> "Warp":
        span = highest - lowest
        if span <= 1e-12 * abs(highest):
            span = abs(highest) or 1.0
        # Negative responses show additive noise, and a narrow band far from 0 shows an offset.
        zero = max(min(0.0, 2 * lowest), lowest - span / (tuning.least_ratio - 1))
        unit = max(highest - zero, span)
        return cls(zero - tuning.softening * unit, unit)

    def forward(self, y: Floats) -> Floats:
        return np.asarray(np.sqrt((y - self.origin) * (4 / self.unit)))

    def slope(self, z: Floats) -> Floats:
        """dz / dy"""
        return np.asarray(2 / self.unit / z)

    def backward(self, z: Floats) -> Floats:
        return np.asarray(self.origin + self.unit / 4 * np.square(np.maximum(z, 0)))
