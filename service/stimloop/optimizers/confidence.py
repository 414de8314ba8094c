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


def probability_near_best(model: ResponseModel, index: int, allowed: Mask) -> float:
    """From joint posterior draws of the stimulus and its likeliest rivals."""
    belief = model.belief()
    mean, sd = belief.posterior.mean, np.sqrt(belief.posterior.variance)
    untried = np.ones(len(sd), dtype=bool)
    untried[model.tried] = False
    sd = np.where(untried, TUNING.search.untried_surprise * sd, sd)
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
