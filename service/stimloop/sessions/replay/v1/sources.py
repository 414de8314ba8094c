"""Learning from earlier maps: which of them the responses so far resemble."""

from collections.abc import Sequence

import numpy as np

from stimloop.arrays import Floats, Ints
from stimloop.optimizers.base import SourceMap
from stimloop.space.grid import Space

SLOPE = 0.35
"""The expected change in the warped response for one standard deviation of a source."""
SAME_MUSCLE_ODDS = 20.0
SELECTIVITY = 0.25
"""Under 1, so that similar sources are averaged and their noise cancels."""


class Borrowing:
    def __init__(self, maps: Floats, priors: Floats) -> None:
        """`maps` is (sources, stimuli), standardised; `priors` are their relative weights."""
        self.maps = maps
        self.priors = priors / priors.sum()
        self.features: Floats = np.sqrt(self.priors)[:, None] * maps
        """Their inner product is the kernel's part for the sources."""

    def correlations(self, indices: Ints, z: Floats) -> Floats:
        """(sources,): with the centred responses `z` at `indices`."""
        seen = self.maps.take(indices, 1)
        spread = np.vecdot(seen, seen) - seen.sum(axis=1) ** 2 / max(len(z), 1)
        # The added terms keep two or three points, which always lie on a line, from deciding.
        return np.asarray(seen @ z / np.sqrt((spread + 0.3) * (z @ z + 0.1)))

    def weights(self, indices: Ints, z: Floats) -> Floats:
        r = self.correlations(indices, z)
        fit = -0.5 * SELECTIVITY * len(z) * np.sign(r) * np.log1p(-r * r)
        weights = self.priors * np.exp(fit - fit.max())
        return np.asarray(weights / weights.sum())

    def guide(self, indices: Ints, z: Floats) -> Floats:
        """(stimuli,): the prior mean of the members that follow the sources."""
        guide = SLOPE * self.weights(indices, z) @ self.maps
        return np.asarray(guide - guide[indices].sum() / max(len(z), 1))


def borrowing(space: Space, maps: Sequence[SourceMap]) -> Borrowing | None:
    """The frozen maps on the whole space. A source says nothing (0) where its factor is null."""
    if not maps:
        return None
    rows = np.zeros((len(maps), space.size))
    for row, source in zip(rows, maps, strict=True):
        covered = space.present[source.factors].all(axis=0)
        shape = [len(space.factors[k].levels) for k in source.factors]
        row[covered] = np.reshape(source.values, shape)[
            tuple(space.levels[source.factors][:, covered])
        ]
    return Borrowing(rows, np.where([m.same_muscle for m in maps], SAME_MUSCLE_ODDS, 1.0))
