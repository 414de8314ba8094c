"""The default search, and its confidence in the best."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from stimloop.arrays import Floats, Mask
from stimloop.optimizers.memory import SigmaFloor
from stimloop.sessions.replay.v1.model import ResponseModel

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
TOLERANCE = 0.1
"""Of the map's range, which for positive responses is stricter than 10% of the optimum."""
UNTRIED_SURPRISE = 1.5
"""Widens an untried stimulus's sd: real maps hide narrow peaks that a Gaussian model rules out."""
RIVALS = 96
DRAWS = 512


class Auto:
    def __init__(self, model: ResponseModel) -> None:
        self._model = model
        self._floor = SigmaFloor()
        self._smallness = min(model.problem.space.size / USUAL_STIMULI, 1) ** SIZE_POWER

    def _optimism(self) -> float:
        model = self._model
        seen = model.memory.seen
        overdue = seen / PATIENCE - (model.problem.stop_probability is None)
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


@lru_cache(maxsize=1)
def _normals() -> Floats:
    """The same for every call, so that the probability moves only when the model does."""
    return np.random.default_rng(0).standard_normal((RIVALS + 1, DRAWS))


def probability_near_best(model: ResponseModel, index: int, allowed: Mask) -> float:
    """From joint posterior draws of the stimulus and its likeliest rivals."""
    belief = model.belief()
    mean, sd = belief.posterior.mean, np.sqrt(belief.posterior.variance)
    untried = np.ones(len(sd), dtype=bool)
    untried[model.memory.indices] = False
    sd = np.where(untried, UNTRIED_SURPRISE * sd, sd)
    threat = (mean - mean[index]) / np.hypot(sd, sd[index])
    rivals = np.flatnonzero(allowed & (np.arange(len(allowed)) != index))
    rivals = np.sort(rivals[np.argsort(-threat[rivals].round(9), kind="stable")[:RIVALS]])
    pool = np.r_[index, rivals]
    # The likeliest member gives the correlations: mixing them all would cost a rig milliseconds.
    member = int(belief.posterior.strengths.argmax())
    covariance = model.gp.covariances(pool, slice(member, member + 1))[0]
    spread = sd[pool] / np.sqrt(covariance.diagonal())
    root = spread[:, None] * np.linalg.cholesky(covariance + 1e-10 * np.eye(len(pool)))
    draws = mean[pool, None] + root @ _normals()[: len(pool)]
    own, best = belief.response(draws[0]), belief.response(draws.max(axis=0))
    worst = belief.response(mean[allowed].min(initial=mean[index]))
    return float(np.mean(best - own <= TOLERANCE * np.maximum(best - worst, 0)))
