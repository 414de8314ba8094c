"""How sure the model is that a stimulus is as good as the best."""

import numpy as np

from stimloop.arrays import Mask
from stimloop.optimizers.base import Stream
from stimloop.optimizers.response_model import ResponseModel

TOLERANCE = 0.1
"""Of the map's range, which for positive responses is stricter than 10% of the optimum."""
RIVALS = 96
DRAWS = 512


def probability_near_best(model: ResponseModel, index: int, allowed: Mask) -> float:
    """From joint posterior draws of the stimulus and its likeliest rivals."""
    belief = model.belief()
    mean, sd = belief.posterior.mean, np.sqrt(belief.posterior.variance)
    threat = (mean - mean[index]) / np.hypot(sd, sd[index])
    rivals = np.flatnonzero(allowed & (np.arange(len(allowed)) != index))
    rivals = np.sort(rivals[np.argsort(-threat[rivals].round(9), kind="stable")[:RIVALS]])
    pool = np.r_[index, rivals]
    covariance = np.tensordot(belief.posterior.strengths, model.gp.covariances(pool), 1)
    spread = sd[pool] / np.sqrt(covariance.diagonal())
    root = spread[:, None] * np.linalg.cholesky(covariance + 1e-10 * np.eye(len(pool)))
    normals = model.problem.rng(Stream.SAMPLING).standard_normal((len(pool), DRAWS))
    draws = mean[pool, None] + root @ normals
    own, best = belief.response(draws[0]), belief.response(draws.max(axis=0))
    worst = belief.response(mean[allowed].min(initial=mean[index]))
    return float(np.mean(best - own <= TOLERANCE * np.maximum(best - worst, 0)))
