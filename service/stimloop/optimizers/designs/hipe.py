"""HIPE: a batch that both predicts the map well (EPIG) and tells the models apart (BALD).

Shapes: M hyperparameter draws, P points in the pool, T test points, C candidates, K points in
the batch, S imagined outcomes. Information is in nats.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stimloop.arrays import Floats, Ints
from stimloop.interruption import checkpoint

Criterion = Literal["hipe", "epig", "bald"]
Positions = Sequence[int] | Ints

_OUTCOMES = 256
_EXCHANGE_PASSES = 2
_MOST_EXCHANGES = 48  # bounds the time of a large batch, which gains least from them
_TIE_NATS = 1e-9
_SETTLED_NATS = 1e-4
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(20)


@dataclass(frozen=True)
class Draws:
    """Gaussian beliefs about a pool of points, one per draw of the hyperparameters."""

    means: Floats
    """(M, P)"""
    covariances: Floats
    """(M, P, P), without noise."""
    noise: Floats
    """(M,) positive variances."""
    weights: Floats
    """(M,) in proportion to each draw's probability."""


def select(
    draws: Draws,
    size: int,
    rng: np.random.Generator,
    *,
    candidates: Positions | None = None,
    tests: Positions | None = None,
    fixed: Positions = (),
    criterion: Criterion = "hipe",
) -> list[int]:
    """`size` distinct positions in the pool, or all the candidates if there are fewer.

    `fixed` points are in the batch already and are not returned. The batch grows greedily; then
    each of its points in turn is exchanged for the best one given all the others.
    """
    pool = np.arange(draws.means.shape[1])
    given = [int(point) for point in fixed]
    # Shuffled, so that a tie between mirror images falls at random.
    free = rng.permutation(np.setdiff1d(pool if candidates is None else candidates, given))
    size = min(size, len(free))
    if size == 0:
        return []
    targets = pool if tests is None else np.asarray(tests, dtype=np.intp)
    information = Information(draws, free, targets, len(given) + size, rng)
    beta = information.beta([*given, *free[:size]]) if criterion == "hipe" else 1.0

    def values(others: list[int]) -> Floats:
        batch = [*given, *free[others]]
        total = np.zeros(len(free))
        if criterion != "bald":
            total += information.epig(batch)
        if criterion != "epig":
            total += beta * information.bald(batch)
        total[others] = -np.inf
        return total

    chosen: list[int] = []
    for _ in range(size):
        checkpoint()
        chosen.append(_first_best(values(chosen)))
    unchanged = 1
    for step in range(min(_EXCHANGE_PASSES * size, _MOST_EXCHANGES)):
        if unchanged == size:
            break
        checkpoint()
        slot = step % size
        total = values(chosen[:slot] + chosen[slot + 1 :])
        if total.max() > total[chosen[slot]] + _TIE_NATS:
            chosen[slot], unchanged = _first_best(total), 0
        unchanged += 1
    return [int(point) for point in free[chosen]]


def _first_best(values: Floats) -> int:
    return int(np.argmax(values >= values.max() - _TIE_NATS))


class Information:
    """What a batch of fewer than `longest` points is worth once each candidate joins it."""

    def __init__(
        self,
        draws: Draws,
        candidates: Ints,
        tests: Ints,
        longest: int,
        rng: np.random.Generator,
        outcomes: int = _OUTCOMES,
    ) -> None:
        kept = draws.weights > 0
        self._weights = draws.weights[kept] / draws.weights.sum()
        self._means, self._covariances = draws.means[kept], draws.covariances[kept]
        self._noise = draws.noise[kept, None]
        self._variances = np.diagonal(self._covariances, axis1=1, axis2=2)
        self._candidates, self._tests = candidates, tests
        self._cross = np.ascontiguousarray(self._covariances[:, tests[:, None], candidates])
        # Each draw imagines outcomes in proportion to its weight, in opposite pairs. They are
        # fixed, so that candidates are compared on the same luck.
        pairs = np.ceil(self._weights * outcomes / 2 - 1e-9).clip(1).astype(np.intp)
        self._truth = np.repeat(np.arange(len(pairs)), 2 * pairs)
        self._outcome_weights = (self._weights / (2 * pairs))[self._truth]
        half = rng.standard_normal((pairs.sum(), longest))
        self._normals = np.stack([half, -half], axis=1).reshape(-1, longest)

    def epig(self, batch: Positions) -> Floats:
        """(C,) the information about a test point's response, averaged over tests and draws."""
        _, _, explained, variances = self._condition(batch)
        tests, candidates = variances[:, self._tests], variances[:, self._candidates]
        before = self._variances[:, self._tests] + self._noise
        total = np.full(len(self._candidates), self._weights @ np.log(before / tests).mean(axis=1))
        for m, weight in enumerate(self._weights):  # one draw at a time stays in the cache
            shared = (
                self._cross[m] - explained[m][:, self._tests].T @ explained[m][:, self._candidates]
            )
            shared *= shared
            shared *= -1 / tests[m, :, None]
            shared *= 1 / candidates[m]
            total -= weight * np.log(np.maximum(1 + shared, 1e-12)).mean(axis=0)
        return np.asarray(total / 2)

    def bald(self, batch: Positions) -> Floats:
        """(C,) the information about which draw is true: the expected fall in its entropy."""
        points = np.asarray(batch, dtype=np.intp)
        root, inverse, explained, variances = self._condition(points)
        means = self._means[:, points]
        normals = self._normals[:, : len(points)]
        seen = means[self._truth] + np.einsum("sij,sj->si", root[self._truth], normals)
        surprise = (seen - means[:, None]) @ inverse.mT  # (M, S, K)
        log_roots = np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
        beliefs = (np.log(self._weights) - log_roots)[:, None] - (surprise**2).sum(axis=2) / 2

        sd = np.sqrt(variances[:, self._candidates])
        log_sd, slopes = np.log(sd)[:, None], explained[:, :, self._candidates]
        prior_means = self._means[:, None, self._candidates]
        remaining = np.zeros(len(self._candidates))
        # An outcome that has already singled out one draw has nothing left to learn.
        unsettled = np.flatnonzero(_entropy(beliefs.copy()) > _SETTLED_NATS)
        for start in range(0, len(unsettled), 16):
            chunk = unsettled[start : start + 16]
            truth = self._truth[chunk]
            expected = prior_means + surprise[:, chunk] @ slopes  # (M, chunk, C)
            outcome = expected[truth, np.arange(len(chunk))]
            expected -= outcome + sd[truth] * self._normals[chunk, -1:]
            expected *= expected
            expected *= -0.5 / sd[:, None] ** 2
            expected += beliefs[:, chunk, None]
            expected -= log_sd
            remaining += self._outcome_weights[chunk] @ _entropy(expected)
        return np.asarray(-self._weights @ np.log(self._weights) - remaining)

    def beta(self, batch: Positions) -> float:
        """What the true draw would still tell about a test point's response after the batch."""
        variances = self._condition(batch)[3][:, self._tests]
        means, sd = self._means[:, self._tests], np.sqrt(variances)
        log_peaks = np.log(self._weights[:, None] / sd)[:, None]
        total = 0.0
        for m, weight in enumerate(self._weights):
            outcomes = means[m] + sd[m] * _NODES[:, None]
            logs = log_peaks - (outcomes - means[:, None]) ** 2 / (2 * variances[:, None])
            top = logs.max(axis=0)
            mixture = top + np.log(np.exp(logs - top).sum(axis=0))
            gain = (logs[m] - np.log(weight) - mixture).mean(axis=1)
            total += weight * (_NODE_WEIGHTS @ gain) / _NODE_WEIGHTS.sum()
        return max(float(total), 0.0)

    def _condition(self, batch: Positions) -> tuple[Floats, Floats, Floats, Floats]:
        """The batch's Cholesky factor and its inverse (M, K, K), its whitened covariance with the
        pool (M, K, P), and the variance of a response once the batch is seen (M, P)."""
        points = np.asarray(batch, dtype=np.intp)
        rows = self._covariances[:, points]
        noisy = rows[:, :, points] + self._noise[..., None] * np.eye(len(points))
        root = np.asarray(np.linalg.cholesky(noisy), dtype=float)
        inverse = np.asarray(np.linalg.inv(root), dtype=float)
        explained = inverse @ rows
        latent = self._variances - np.einsum("mkp,mkp->mp", explained, explained)
        return root, inverse, explained, np.maximum(latent, 0) + self._noise


def _entropy(logs: Floats) -> Floats:
    """Over the first axis, from unnormalised log probabilities, which it overwrites."""
    logs -= logs.max(axis=0)
    np.maximum(logs, -50, out=logs)  # an exponential that underflows is slow
    odds = np.exp(logs)
    total = odds.sum(axis=0)
    return np.asarray(np.log(total) - np.einsum("m...,m...->...", odds, logs) / total)
