"""From a bank of Gaussian processes and its points' responses to one posterior.

Each member fixes the kernel's shape and the ratio of noise to signal. The signal's variance has an
inverse-gamma prior, worth v trials at a variance of s, and is integrated out. After n trials with
responses y, a member whose covariance of them is C then has the evidence

    det(C)^(-1/2) * (y' C^-1 y + v s)^(-(n + v) / 2)

The posterior is the mixture of the members, weighted by their evidence.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats
from stimloop.surrogates.averaged.bank import ALL, Members
from stimloop.surrogates.averaged.gp import AveragedGP
from stimloop.tuning import TUNING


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
    """(members that predict, parts, candidates)"""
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
    leading: int | None = None,
) -> Posterior:
    """Average the members by their evidence, with the signal's variance integrated out.

    `prior_means` is (members, 1, stimuli), and `at_points` its values at the points.
    With `leading`, only that many of the likeliest members predict, which saves time.
    """
    targets = parts.targets if at_points is None else parts.targets - at_points
    alpha = targets @ gp.precision
    misfit = np.vecdot(alpha, targets)
    misfit += (
        parts.scatter / gp.noise[:, None] + TUNING.responses.prior_trials * parts.prior_variances
    )
    cost = (trials + TUNING.responses.prior_trials) * np.log(misfit)
    cost += (gp.log_determinant + (trials - gp.size) * gp.log_noise)[:, None]
    if cost.shape[1] > 1:
        cost[:, 1] += TUNING.responses.pooling * cost[:, 0]
    weights = np.exp(0.5 * (cost.min(axis=0) - cost))
    weights /= weights.sum(axis=0)
    scales = misfit / (trials + TUNING.responses.prior_trials)

    members: Members = ALL
    if leading and leading < len(weights):
        # Rounded, so that arithmetic cannot decide between members of equal weight.
        members = np.sort(np.argsort(-weights.sum(axis=1).round(7), kind="stable")[:leading])
        kept = np.zeros_like(weights)
        kept[members] = weights[members] + 1e-300
        weights = kept / kept.sum(axis=0)
    strengths = np.vecdot(weights, scales)

    means = gp.means(alpha[members], members)
    if prior_means is not None:
        means += prior_means[members]
    by_part, part_weights = means.transpose(1, 0, 2), weights[members].T[:, None]
    part_means = part_weights @ by_part
    disagreement = part_weights @ np.square(by_part - part_means)
    variance = strengths[members] @ gp.variances(members) + disagreement.sum(axis=(0, 1))
    mean = part_means.sum(axis=(0, 1))
    return Posterior(weights, scales, means, mean, variance, float(strengths @ gp.noise))
