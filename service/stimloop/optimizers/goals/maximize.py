"""The default search, on the averaged surrogate: `auto`, and `bif` without a preset."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from stimloop.arrays import Floats, Mask, Snapshot
from stimloop.optimizers.base import Prediction
from stimloop.optimizers.memory import SigmaFloor
from stimloop.optimizers.model import ResponseModel

HORIZON = 8.0
"""How many trials' worth of response a better recommendation is worth."""
OPTIMISM = 3.55
"""Widens the model's surprises: real maps have heavier tails than a Gaussian."""
NOISE_DISCOUNT = 0.5
"""Under 1, because a promising stimulus is tried more than once."""
USUAL_STIMULI, SIZE_POWER = 96, 0.35
"""A smaller space hides less, so it gets less optimism."""
PATIENCE, LATE_DOUBT = 96, 0.5
"""A long search grows bolder, so that it does not settle for a lesser peak for ever."""
SOURCES_DOUBT = 0.35
"""With sources it does so sooner: they settle a search early, and may all lack the hotspot."""


class Auto:
    """Reads the engine's response model, which the engine updates after `observe`."""

    def __init__(self, model: ResponseModel) -> None:
        self._model = model
        self._floor = SigmaFloor()
        self._smallness = min(model.problem.space.size / USUAL_STIMULI, 1) ** SIZE_POWER

    def _optimism(self) -> float:
        model = self._model
        seen = model.memory.seen
        overdue = seen / PATIENCE - (not model.problem.until_sure)
        doubt = min(max(overdue, 0), LATE_DOUBT)
        if model.borrowing:
            doubt = max(doubt, min(seen / PATIENCE, SOURCES_DOUBT))
        return float(OPTIMISM * self._smallness * (1 + doubt))

    def observe(self, index: int, value: float) -> None:
        memory = self._model.memory
        forgets = self._model.problem.settings.half_life_trials  # then doubt must grow back
        if memory.size == memory.cap and index not in memory.indices and not forgets:
            posterior = self._model.belief().posterior
            self._floor.lower(np.sqrt(posterior.variance / posterior.noise))

    def scores(self, allowed: Mask, pending: Sequence[int]) -> Floats:
        """The mean response, plus what the trial is expected to add to the best mean.

        The second term is the knowledge gradient, counting the stimulus's own update only.
        """
        posterior = self._model.belief().posterior
        mean, noise = posterior.mean, posterior.noise
        sigma = self._floor.apply(np.sqrt(posterior.variance / noise))
        if pending:
            member = int(posterior.strengths.argmax())
            sigma *= np.sqrt(self._model.gp.share_left(member, np.array(pending)))
        variance = sigma * sigma
        reach = variance / np.sqrt(variance + NOISE_DISCOUNT)
        reach *= self._optimism() * math.sqrt(noise)
        reach += 1e-12
        means = np.where(allowed, mean, mean.min())
        leader = means.argmax()
        gap = means[leader] - means
        gap[leader] = gap.max()
        gap[leader] = gap.min()
        u = gap / -reach
        gain = reach * (u * ndtr(u) + np.exp(-0.5 * u * u) / math.sqrt(2 * math.pi))
        return np.asarray(mean + HORIZON * gain)

    def merit(self) -> Floats:
        return self._model.belief().posterior.mean

    def predict(self) -> Prediction:
        return self._model.belief().prediction()

    def trust(self) -> list[float]:
        return self._model.trust()

    def snapshot(self) -> Snapshot:
        return self._floor.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        self._floor.restore(snapshot)
