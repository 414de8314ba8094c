"""From the points' responses to one posterior, on a softened log scale."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats, Mask
from stimloop.surrogates.averaged.gp import AveragedGP

PRIOR_TRIALS = 6.0
"""What the prior on the signal's variance is worth."""
POOLING = 0.7
"""How much the first part's evidence counts in choosing the second's hyperparameters."""


SOFTENING = 0.1
"""The origin lies this share of the largest response below zero, where noise is additive."""
LEAST_RATIO = 3.0
PRIOR_CORRELATION = 0.7
PRIOR_POINTS = 20.0


class Warp(NamedTuple):
    """z = ln((y - origin) / unit), which is about 0 at the largest response."""

    origin: float
    unit: float

    @classmethod
    def spanning(cls, lowest: float, highest: float) -> "Warp":
        span = highest - lowest
        if span <= 1e-12 * abs(highest):
            span = abs(highest) or 1.0
        # Negative responses show additive noise, and a narrow band far from 0 shows an offset.
        zero = max(min(0.0, 2 * lowest), lowest - span / (LEAST_RATIO - 1))
        unit = max(highest - zero, span)
        return cls(zero - SOFTENING * unit, unit)

    def backward(self, z: Floats) -> Floats:
        return np.asarray(self.origin + self.unit * np.exp(np.minimum(z, 30)))


def split(z: Floats, helpers: Mask) -> Floats:
    """(2, responses): the common part and the rest of response 0, as sums of the responses.

    `z` is (responses, points), centred. A helper that does not follow the target drops out.
    """
    points = z.shape[1]
    sd = np.sqrt(np.vecdot(z, z) / points + 1e-3)
    agreement = z @ z[0] / (sd * sd[0]) + PRIOR_POINTS * PRIOR_CORRELATION
    correlation = np.maximum(agreement / (points + PRIOR_POINTS), 0) * helpers
    weights = correlation * correlation
    total = weights.sum() + 1e-12
    common = weights / sd * (sd[0] * (weights @ correlation) / total**2)
    mix = np.array([common, -common])
    mix[1, 0] += 1
    return mix


class Parts(NamedTuple):
    """A response as a sum of one or two independent functions, on the warped scale."""

    targets: Floats
    """(parts, points), centred."""
    scatter: Floats
    """(parts,): squared deviations of repeats from their points' means."""
    prior_variances: Floats
    """(parts,)"""


@dataclass(frozen=True)
class Posterior:
    weights: Floats
    """(members, parts): posterior probabilities."""
    scales: Floats
    """(members, parts): signal variances."""
    means: Floats
    """(members, parts, stimuli)"""
    mean: Floats
    variance: Floats
    noise: float
    """The variance of one trial."""

    @property
    def strengths(self) -> Floats:
        """(members,): what to multiply each member's covariance by to get the mixture's."""
        return np.asarray((self.weights * self.scales).sum(axis=1))


def infer(
    gp: AveragedGP,
    parts: Parts,
    trials: float,
    prior_means: Floats | None = None,
    at_points: Floats | None = None,
) -> Posterior:
    """Average the members by their evidence, with the signal's variance integrated out.

    `prior_means` is (members, 1, stimuli), and `at_points` its values at the points.
    """
    targets = parts.targets if at_points is None else parts.targets - at_points
    alpha = targets @ gp.precision
    misfit = np.vecdot(alpha, targets)
    misfit += parts.scatter / gp.noise[:, None] + PRIOR_TRIALS * parts.prior_variances
    cost = (trials + PRIOR_TRIALS) * np.log(misfit)
    cost += (gp.log_determinant + (trials - gp.size) * gp.log_noise)[:, None]
    if cost.shape[1] > 1:
        cost[:, 1] += POOLING * cost[:, 0]
    weights = np.exp(0.5 * (cost.min(axis=0) - cost))
    weights /= weights.sum(axis=0)
    scales = misfit / (trials + PRIOR_TRIALS)
    strengths = np.vecdot(weights, scales)

    means = gp.means(alpha)
    if prior_means is not None:
        means += prior_means
    by_part, part_weights = means.transpose(1, 0, 2), weights.T[:, None]
    part_means = part_weights @ by_part
    disagreement = part_weights @ np.square(by_part - part_means)
    variance = strengths @ gp.variances() + disagreement.sum(axis=(0, 1))
    mean = part_means.sum(axis=(0, 1))
    return Posterior(weights, scales, means, mean, variance, float(strengths @ gp.noise))
