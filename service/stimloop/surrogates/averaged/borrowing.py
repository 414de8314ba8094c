"""Learning from earlier maps: which of them the responses so far resemble."""

import numpy as np

from stimloop.arrays import Floats, Ints
from stimloop.tuning import Transfer


class Borrowing:
    def __init__(self, maps: Floats, priors: Floats, tuning: Transfer) -> None:
        """`maps` is (sources, stimuli), standardised; `priors` are their relative weights."""
        self.maps, self._tuning = maps, tuning
        self.priors = priors / priors.sum()
        self.features: Floats = np.sqrt(len(maps) * self.priors)[:, None] * maps
        """Their mean product is the kernel's part for the sources."""

    def correlations(self, indices: Ints, z: Floats) -> Floats:
        """(sources,): with the centred responses `z` at `indices`."""
        seen = self.maps.take(indices, 1)
        spread = np.vecdot(seen, seen) - seen.sum(axis=1) ** 2 / max(len(z), 1)
        theirs, ours = self._tuning.damping
        return np.asarray(seen @ z / np.sqrt((spread + theirs) * (z @ z + ours)))

    def weights(self, indices: Ints, z: Floats) -> Floats:
        r = self.correlations(indices, z)
        fit = -0.5 * self._tuning.selectivity * len(z) * np.sign(r) * np.log1p(-r * r)
        weights = self.priors * np.exp(fit - fit.max())
        return np.asarray(weights / weights.sum())

    def guide(self, indices: Ints, z: Floats) -> Floats:
        """(stimuli,): the maps, weighted by how well they fit so far."""
        return np.asarray(self.weights(indices, z) @ self.maps)
