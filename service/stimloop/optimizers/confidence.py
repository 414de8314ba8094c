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
    sd = np.sqrt(belief.variance)
    threat = (belief.mean - belief.mean[index]) / np.hypot(sd, sd[index])
    rivals = np.flatnonzero(allowed & (np.arange(len(allowed)) != index))
    rivals = np.sort(rivals[np.argsort(-threat[rivals].round(9), kind="stable")[:RIVALS]])
    pool = np.r_[index, rivals]
    covariance = np.tensordot(belief.weights * belief.scales, model.gp.covariances(pool), 1)
    spread = sd[pool] / np.sqrt(covariance.diagonal())
    root = spread[:, None] * np.linalg.cholesky(covariance + 1e-10 * np.eye(len(pool)))
    normals = model.problem.rng(Stream.SAMPLING).standard_normal((len(pool), DRAWS))
    draws = belief.mean[pool, None] + root @ normals
    own, best = belief.warp.backward(draws[0]), belief.warp.backward(draws.max(axis=0))
    worst = belief.warp.backward(belief.mean[allowed].min(initial=belief.mean[index]))
    return float(np.mean(best - own <= TOLERANCE * np.maximum(best - worst, 0)))
