"""A fitted Gaussian process laid over numbered stimuli: what the published methods share."""

import math
from collections.abc import Sequence

import numpy as np

from stimloop.arrays import Floats, Ints
from stimloop.resumable import Resumable
from stimloop.surrogates.fitted import FittedGp, Recipe
from stimloop.surrogates.memory import Memory, SigmaFloor

_BLOCK = 2048  # stimuli predicted at once, which bounds memory on a large space
_NULL = -30.0  # a null factor's coordinate: several of the longest lengthscales from any level
_WIDEST = 1e4  # a factor is shrunk to this: GPyTorch's distances lose their precision beyond it
_DIGITS = 10  # targets are rounded, so that training is the same to the bit in any unit


def magnitude(values: Floats) -> float:
    """What the papers divide responses by: the largest, here in absolute value and never 0."""
    return float(np.abs(values).max(initial=0)) or 1.0


class FittedMap(Resumable):
    """The product of factors, each given as (levels, dimensions) coordinates.

    A factor with one more level in `shape` has null as its last. With `additive`, each factor has
    a kernel of its own. The owner keeps the data, and calls `condition` after any change to it.
    """

    kept = "gp visits _floor _indices _targets _prior_mean _posterior"

    def __init__(
        self,
        recipe: Recipe,
        coordinates: Sequence[Floats],
        shape: tuple[int, ...],
        *,
        additive: bool = False,
    ) -> None:
        widths = [c.shape[1] for c in coordinates]
        self.gp = FittedGp(recipe, widths if additive else [sum(widths)])
        self.visits = np.zeros(math.prod(shape), dtype=np.intp)
        self._coordinates = [
            np.vstack([c / max(1, c.max() / _WIDEST), np.full(c.shape[1], _NULL)])
            for c in coordinates
        ]
        self._shape = shape
        self._floor = SigmaFloor()
        self.condition(np.zeros(0, dtype=np.intp), np.zeros(0))

    def condition(self, indices: Ints, targets: Floats, prior_mean: Floats | None = None) -> None:
        self._indices, self._targets = indices.copy(), targets.round(_DIGITS)
        self._prior_mean = np.zeros(len(self.visits)) if prior_mean is None else prior_mean
        self._posterior: tuple[Floats, Floats] | None = None

    def train(self) -> None:
        """Equal targets are passed over: they would only teach that nothing is left to explore."""
        if len(self._targets) and np.ptp(self._targets):
            self.gp.train(self._points(self._indices), self._residuals())
            self._posterior = None

    def remember(self, memory: Memory, index: int, value: float) -> None:
        """Count a visit and add it to a memory, keeping the sigma that an eviction would raise."""
        if memory.size == memory.cap:
            self._floor.lower(self.posterior()[1])
        memory.add(index, value)
        self.visits[index] += 1

    def posterior(self) -> tuple[Floats, Floats]:
        """(size,) means and standard deviations, in the targets' units and without noise."""
        if self._posterior is None:
            mean, sd = self._predict(self._indices, self._residuals())
            self._posterior = self._prior_mean + mean, sd
        return self._posterior

    def sigma(self, pending: Sequence[int] = ()) -> Floats:
        """The running minimum of the standard deviation, shrunk as the pending answers will."""
        sd = self.posterior()[1]
        sigma = self._floor.apply(sd)
        if not len(pending):
            return sigma
        indices = np.concatenate([self._indices, pending])
        return sigma * self._predict(indices, np.zeros(len(indices)))[1] / sd

    def counted_ucb(self, weight: float, pending: Sequence[int] = ()) -> Floats:
        """BIF's bound: mean + weight * sigma / sqrt(1 + visits), with noise in sigma."""
        counts = 1 + self.visits
        np.add.at(counts, list(pending), 1)
        variance = self.sigma(pending) ** 2 + self.gp.noise_variance
        return np.asarray(self.posterior()[0] + weight * np.sqrt(variance / counts))

    def _residuals(self) -> Floats:
        return self._targets - self._prior_mean[self._indices]

    def _points(self, indices: Ints) -> Floats:
        levels = np.unravel_index(indices, self._shape)
        return np.hstack([c[level] for c, level in zip(self._coordinates, levels, strict=True)])

    def _predict(self, indices: Ints, residuals: Floats) -> tuple[Floats, Floats]:
        size = len(self.visits)
        blocks = (np.arange(start, min(start + _BLOCK, size)) for start in range(0, size, _BLOCK))
        return self.gp.posterior(self._points(indices), residuals, map(self._points, blocks))
