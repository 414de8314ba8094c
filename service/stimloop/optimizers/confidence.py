"""How sure the model is that a stimulus is as good as the best."""

from functools import lru_cache

import numpy as np

from stimloop.arrays import Floats, Mask
from stimloop.optimizers.model import ResponseModel
from stimloop.tuning import TUNING

TOLERANCE = 0.1
"""Of the map's range, which for positive responses is stricter than 10% of the optimum."""
RIVALS = 96
DRAWS = 512


@lru_cache(maxsize=1)
def _normals() -> Floats:
    """The same for every call, so that the probability moves only when the model does."""
    return np.random.default_rng(0).standard_normal((RIVALS + 1, DRAWS))


def _own_noise(model: ResponseModel) -> Floats:
    """Each tried stimulus's trial sd over the model's, if greater: strong ones are the noisiest."""
    belief, prior_trials = model.belief(), TUNING.responses.prior_trials
    slopes = belief.warp.slope(belief.targets + belief.centre)
    squares = model.memory.squares[0] * slopes**2 / belief.posterior.noise
    ratio = (squares + prior_trials) / (np.maximum(model.memory.counts - 1, 0) + prior_trials)
    return np.asarray(np.sqrt(np.maximum(ratio, 1)))


def probability_near_best(model: ResponseModel, index: int, allowed: Mask) -> float:
    """From joint posterior draws of the stimulus and its likeliest rivals."""
    belief = model.belief()
    mean, sd = belief.posterior.mean, np.sqrt(belief.posterior.variance)
    widening = np.full(len(sd), TUNING.search.untried_surprise)
    widening[model.tried] = _own_noise(model)
    sd *= widening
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
