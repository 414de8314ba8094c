"""Which stimuli are likely to drive a muscle past its ceiling."""

import numpy as np

from stimloop.arrays import Floats, Mask
from stimloop.sessions.replay.v1.model import ResponseModel

MARGIN_SD = 0.43
"""A stimulus is out when one of its trials in three is predicted to break a ceiling."""
BREACH_SHARE = 1 / 3
LEAST_STIMULI = 8
"""With fewer tried, the model cannot tell that every stimulus is out."""


class Ceilings:
    def __init__(self, model: ResponseModel, limits: dict[int, float]) -> None:
        self._model = model
        self._limits = limits
        # Counted apart from the model, whose memory may evict a breach.
        self._tally = np.zeros((2, model.problem.space.size if self._limits else 0))

    def observe(self, index: int, responses: Floats) -> None:
        if self._limits:
            broke = any(responses[muscle] > limit for muscle, limit in self._limits.items())
            self._tally[:, index] += 1, broke

    def narrow(self, allowed: Mask, *, exploring: bool = False) -> Mask:
        if not self._limits or not self._model.memory.size:
            return allowed
        visits, breaches = self._tally
        allowed = allowed & ((breaches == 0) | (breaches < BREACH_SHARE * visits))
        excess = np.max([self._excess(*ceiling) for ceiling in self._limits.items()], axis=0)
        within = allowed & (excess < 0)
        if exploring and allowed.any() and not within.any() and (visits > 0).sum() < LEAST_STIMULI:
            return np.asarray(allowed & (excess <= excess[allowed].min() + 1e-9))
        return np.asarray(within)

    def _excess(self, muscle: int, limit: float) -> Floats:
        belief = self._model.belief(1 + muscle)
        posterior = belief.posterior
        high = posterior.mean + MARGIN_SD * np.sqrt(posterior.variance + posterior.noise)
        y = self._model.memory.means[1 + muscle]
        if y.min() == y.max() <= limit:  # nothing but equal responses: the warp has no scale yet
            return np.full(len(high), -1.0)
        return (belief.response(high) - limit) / belief.warp.unit
