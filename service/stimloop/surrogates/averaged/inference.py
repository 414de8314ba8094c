"""From a bank of Gaussian processes and its points' responses to one posterior.

Each member fixes the kernel's shape and the ratio of noise to signal. The signal's variance has an
inverse-gamma prior, worth v trials at a variance of s, and is integrated out. After n trials with
responses y, a member whose covariance of them is C then has the evidence

    det(C)^(-1/2) * (y' C^-1 y + v s)^(-(n + v) / 2)

The posterior is the mixture of the members, weighted by their evidence.
"""

from dataclasses import dataclass

import numpy as np

from stimloop.arrays import Floats
from stimloop.surrogates.averaged.bank import ALL, Members
from stimloop.surrogates.averaged.gp import AveragedGP


@dataclass(frozen=True)
class Posterior:
    weights: Floats
    """(members,): posterior probabilities."""
    scales: Floats
    """(members,): signal variances."""
    means: Floats
    """(members that predict, candidates)"""
    mean: Floats
    variance: Floats
    noise: float
    """The variance of one trial."""

    @property
    def strengths(self) -> Floats:
        """(members,): what to multiply each member's covariance by to get the mixture's."""
        return self.weights * self.scales


def infer(
    gp: AveragedGP,
    targets: Floats,
    scatter: float,
    trials: float,
    prior_means: Floats | None = None,
    leading: int | None = None,
) -> Posterior:
    """Average the members by their evidence, with the signal's variance integrated out.

    `targets` is (members or 1, points): the points' means less `prior_means`, which is (members,
    candidates). `scatter` sums the squared deviations of repeats from those means. With `leading`,
    only that many of the likeliest members predict, which saves time.
    """
    prior = gp.kernel.bank.tuning.responses
    alpha = targets[:, None] @ gp.precision
    misfit = np.vecdot(alpha[:, 0], targets)
    misfit += scatter / gp.noise + prior.prior_trials * prior.map_variance
    cost = (trials + prior.prior_trials) * np.log(misfit)
    cost += gp.log_determinant + (trials - gp.size) * gp.log_noise
    weights = np.exp(0.5 * (cost.min() - cost))
    weights /= weights.sum()
    scales = misfit / (trials + prior.prior_trials)

    members: Members = ALL
    if leading and leading < len(weights):
        # Rounded, so that arithmetic cannot decide between members of equal weight.
        members = np.sort(np.argsort(-weights.round(7), kind="stable")[:leading])
        kept = np.zeros_like(weights)
        kept[members] = weights[members]
        weights = kept / kept.sum()
    strengths = weights * scales

    means = gp.means(alpha[members], members)[:, 0]
    if prior_means is not None:
        means += prior_means[members]
    mean = weights[members] @ means
    disagreement = weights[members] @ np.square(means - mean)
    variance = strengths[members] @ gp.variances(members) + disagreement
    return Posterior(weights, scales, means, mean, variance, float(strengths @ gp.noise))
