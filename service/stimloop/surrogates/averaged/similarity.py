"""How alike two stimuli are in one factor, under every member of a bank.

    k_f(x, x') = a + (1 - a) * ((1 - p) * matern(|x - x'| / lengthscale) + p * [x = x'])

Here `a` is the member's additive share, `p` its private share, and `matern` is Matérn-5/2. Null is
one more level, like no other.
"""

import math

import numpy as np

from stimloop.arrays import Floats, Ints
from stimloop.space.scales import Scale
from stimloop.space.stimuli import Stimuli
from stimloop.surrogates.averaged.bank import Bank, Members

TABLE_LEVELS = 128  # a factor's whole kernel is kept up to this size, and computed past it


class Similarity:
    def __init__(self, factor: int, scale: Scale, bank: Bank) -> None:
        self.factor = factor
        self._scale = scale
        self._settings = [
            a[:, factor, None, None] for a in (bank.lengthscales, bank.private, bank.additive)
        ]
        self._points = np.vstack([scale.coordinates, np.zeros(scale.coordinates.shape[1])])
        self._every = np.arange(len(scale.values))
        small = len(self._every) <= TABLE_LEVELS
        self._table = self._computed(self._every, self._every, slice(None)) if small else None

    def between(self, a: Stimuli, b: Stimuli | None, members: Members) -> Floats:
        """(members, a, b). Without `b`, against each of the factor's levels."""
        ours = a.levels[self.factor]
        theirs = self._every if b is None else b.levels[self.factor]
        if self._table is None:
            return self._computed(ours, theirs, members)
        rows: Floats = self._table.take(ours, 1)[members]
        return rows if b is None else rows.take(theirs, 2)

    def _computed(self, a: Ints, b: Ints, members: Members) -> Floats:
        lengthscale, private, additive = (setting[members] for setting in self._settings)
        distance = np.linalg.norm(self._points[a, None] - self._points[b], axis=2)
        r = math.sqrt(5) * distance / lengthscale
        smooth = (1 + r + r * r / 3) * np.exp(-r) * (1 - private)
        smooth *= (a[:, None] < self._scale.count) & (b < self._scale.count)
        return np.asarray(additive + (1 - additive) * np.where(a[:, None] == b, 1, smooth))
