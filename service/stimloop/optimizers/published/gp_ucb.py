"""One Gaussian process and an upper confidence bound, with published settings."""

from collections.abc import Sequence

import numpy as np

from stimloop.arrays import Floats, Mask
from stimloop.optimizers.published.fitted_map import FittedMap, magnitude
from stimloop.resumable import Resumable
from stimloop.surrogates.fitted import Recipe
from stimloop.surrogates.interface import Prediction
from stimloop.surrogates.memory import Memory
from stimloop.surrogates.problem import Problem, Start

_KAPPA = 4.0
_PRESETS = {
    "lab": Recipe(learning_rate=0.1, ard=True, lengthscale=(0.1, 3), noise_variance=(0.009, 0.011)),
    "mp_bo": Recipe(learning_rate=0.01, noise_variance=(0.024, 0.026)),
}


class GpUcb(Resumable):
    kept = "_memory _map"

    def __init__(self, problem: Problem, start: Start) -> None:
        settings, space = problem.settings, problem.space
        self._kappa = _KAPPA if settings.kappa is None else settings.kappa
        self._memory = Memory(problem, merge=False)
        coordinates = space.coordinates
        if settings.preset == "mp_bo":
            # A list of numbers spans 1. An array keeps its pitch, the scale of its hotspots.
            coordinates = [
                c if factor.electrodes or c.shape[1] > 1 else c / (c.max() or 1)
                for factor, c in zip(space.factors, coordinates, strict=True)
            ]
        self._map = FittedMap(_PRESETS[settings.preset or "lab"], coordinates, space.shape)

    def observe(self, index: int, value: float) -> None:
        self._map.remember(self._memory, index, value)
        values = self._memory.means[0]
        self._map.condition(self._memory.indices, values / magnitude(values))
        self._map.train()

    def scores(self, allowed: Mask, pending: Sequence[int]) -> Floats:
        return self._map.posterior()[0] + self._kappa * self._map.sigma(pending)

    def merit(self) -> Floats:
        """The posterior mean of every stimulus ever tried, evicted or not."""
        return np.where(self._map.visits > 0, self._map.posterior()[0], -np.inf)

    def predict(self) -> Prediction:
        mean, sd = self._map.posterior()
        unit = magnitude(self._memory.means[0])
        return Prediction.gaussian(mean * unit, sd * unit)
