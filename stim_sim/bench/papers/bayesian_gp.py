"""The HIPE paper's model: a fully Bayesian GP on the unit cube, with a unit-variance ARD RBF.

A row of hyperparameters is the log lengthscales, the log noise variance and the constant mean.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import softmax

from stimloop.arrays import Floats
from stimloop.optimizers.designs.hipe import Draws
from stimloop.surrogates.embedded.embedding import rbf

_POWERS = np.linspace(0, 1, 21) ** 3
_MOVES = 8
_ACCEPTANCE = 0.3


@dataclass(frozen=True)
class BayesianGp:
    x: Floats
    """(observations, dimensions)"""
    y: Floats
    """Standardised."""

    @property
    def prior(self) -> tuple[Floats, Floats]:
        """The means and standard deviations of the hyperparameters, which are normal."""
        d = self.x.shape[1]
        means = np.r_[np.full(d, -0.75 + np.log(d) / 2), -5.5, 0]
        return means, np.r_[np.full(d + 1, 0.75), 0.25]

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Draws from the posterior, by sequential Monte Carlo: draws from the prior meet the
        likelihood by degrees, and are resampled and moved at each."""
        means, sds = self.prior
        thetas = rng.normal(means, sds, (count, len(means)))
        if not len(self.y):
            return thetas
        logs, step = self._log_likelihoods(thetas), 0.5
        for before, power in pairwise(_POWERS):
            shares = np.cumsum(softmax((power - before) * logs))[:-1]
            kept = np.searchsorted(shares, (np.arange(count) + rng.random()) / count)
            thetas, logs = thetas[kept], logs[kept]
            for _ in range(_MOVES):  # Crank-Nicolson proposals, which leave the prior unchanged
                shocks = rng.normal(0, sds, thetas.shape)
                moved = means + np.sqrt(1 - step**2) * (thetas - means) + step * shocks
                moved_logs = self._log_likelihoods(moved)
                taken = power * (moved_logs - logs) > -rng.exponential(size=count)
                thetas[taken], logs[taken] = moved[taken], moved_logs[taken]
                step = min(step * np.exp(taken.mean() - _ACCEPTANCE), 1)
        return thetas

    def marginals(self, thetas: Floats, points: Floats) -> tuple[Floats, Floats]:
        """(draws, points) means and variances of a response, noise included."""
        means, explained = zip(*(self._condition(theta, points) for theta in thetas), strict=True)
        variances = 1 - np.square(explained).sum(axis=1) + np.exp(thetas[:, -2:-1])
        return np.array(means), variances

    def draws(self, thetas: Floats, pool: Floats) -> Draws:
        means, covariances = [], []
        for theta in thetas:
            mean, explained = self._condition(theta, pool)
            means.append(mean)
            covariances.append(_kernel(theta, pool, pool) - explained.T @ explained)
        noise = np.exp(thetas[:, -2])
        return Draws(np.array(means), np.array(covariances), noise, np.ones(len(thetas)))

    def _log_likelihoods(self, thetas: Floats) -> Floats:
        roots = self._roots(thetas)
        diagonals = np.diagonal(roots, axis1=1, axis2=2)
        surprise = self.y - thetas[:, -1:]
        for k in range(len(self.y)):  # forward substitution, for all the draws at once
            surprise[:, k] -= np.einsum("mj,mj->m", roots[:, k, :k], surprise[:, :k])
            surprise[:, k] /= diagonals[:, k]
        return np.asarray(-(surprise**2 / 2 + np.log(diagonals)).sum(axis=1))

    def _roots(self, thetas: Floats) -> Floats:
        """(draws, observations, observations) Cholesky factors."""
        gaps = (self.x.T[:, None] - self.x.T[..., None]) ** 2
        kernels = np.exp(-np.tensordot(np.exp(-2 * thetas[:, :-2]), gaps, 1) / 2)
        noises = np.exp(thetas[:, -2, None, None]) * np.eye(len(self.y))
        return np.asarray(np.linalg.cholesky(kernels + noises), dtype=float)

    def _condition(self, theta: Floats, points: Floats) -> tuple[Floats, Floats]:
        if not len(self.y):
            return np.full(len(points), theta[-1]), np.zeros((0, len(points)))
        sides = np.column_stack([self.y - theta[-1], _kernel(theta, self.x, points)])
        whitened = solve_triangular(self._roots(theta[None])[0], sides, lower=True)
        return theta[-1] + whitened[:, 0] @ whitened[:, 1:], whitened[:, 1:]


def _kernel(theta: Floats, a: Floats, b: Floats) -> Floats:
    lengths = np.exp(theta[:-2])
    return rbf(a / lengths, b / lengths)
