"""Responses in any unit, zero or negative, put on a scale where their noise is about even."""

from dataclasses import dataclass

import numpy as np

from stimloop.arrays import Floats

SOFTENING = 0.05
LEAST_RATIO = 3.0


@dataclass(frozen=True)
class Warp:
    """z = ln((y - origin) / unit): a logarithm for multiplicative noise, nearly linear near 0."""

    origin: float
    unit: float

    @classmethod
    def spanning(cls, lowest: float, highest: float) -> "Warp":
        span = (highest - lowest) or abs(highest) or 1.0
        # Negative responses show additive noise, and a narrow band far from 0 shows an offset.
        zero = max(min(0.0, 2 * lowest), lowest - span / (LEAST_RATIO - 1))
        unit = max(highest - zero, span)
        return cls(zero - SOFTENING * unit, unit)

    def forward(self, y: Floats) -> Floats:
        return np.log((y - self.origin) / self.unit)

    def backward(self, z: Floats) -> Floats:
        return np.asarray(self.origin + self.unit * np.exp(np.minimum(z, 30)))
