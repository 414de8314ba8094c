"""Responses in any unit, zero or negative, put on a scale where their noise is about even."""

from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats
from stimloop.tuning import TUNING


class Warp(NamedTuple):
    """z = ln((y - origin) / unit), which is about 0 at the largest response."""

    origin: float
    unit: float

    @classmethod
    def spanning(cls, lowest: float, highest: float) -> "Warp":
        span = highest - lowest
        if span <= 1e-12 * abs(highest):
            span = abs(highest) or 1.0
        # Negative responses show additive noise, and a narrow band far from 0 shows an offset.
        zero = max(min(0.0, 2 * lowest), lowest - span / (TUNING.responses.least_ratio - 1))
        unit = max(highest - zero, span)
        return cls(zero - TUNING.responses.softening * unit, unit)

    def backward(self, z: Floats) -> Floats:
        return np.asarray(self.origin + self.unit * np.exp(np.minimum(z, 30)))
