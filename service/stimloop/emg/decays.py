"""Fitting a sum of decays to a trace, so robustly that a response on top of it is left over.

Each candidate is two decays or one damped ring, plus a slow decay. Given its rates it is linear,
so all are fitted at once, by reweighted least squares under a Cauchy loss.
"""

from functools import lru_cache
from itertools import combinations

import numpy as np

from stimloop.arrays import Floats, Ints

_DECAYS_MS = np.geomspace(1, 300, 10)
_RING_DECAYS_MS = (2.5, 5, 9, 16, 30)
_RINGS_HZ = (*range(20, 100, 7), *range(100, 420, 12))
_SLOW_MS = 20
_RATES = np.array(
    [(-1 / a, -1 / b, -1 / _SLOW_MS) for a, b in combinations(_DECAYS_MS, 2)]
    + [
        (ring := -1 / ms + 2e-3j * np.pi * hz, ring, -1 / _SLOW_MS)
        for ms in _RING_DECAYS_MS
        for hz in _RINGS_HZ
    ]
)
"""(candidates, 3), per ms. A ring's is there twice: for its cosine and for its sine."""

_FITTED_MS = 70
_STEP_MS = 0.5
_TRUSTED_MS = 10
_ROUNDS = 6


def fit_decay(samples: Floats, weights: Floats, rate_hz: float, noise: float) -> Floats:
    """`samples` start at about 1 in size. A misfit far above `noise` is taken for a response."""
    sample_ms = 1000 / rate_hz
    size = min(max(1, round(_STEP_MS / sample_ms)), len(samples))
    count = max(1, min(len(samples), round(_FITTED_MS / sample_ms)) // size)
    y = samples[: count * size].reshape(count, size).mean(axis=1)
    given = weights[: count * size].reshape(count, size).min(axis=1)
    left, shapes = np.arange(len(_RATES)), _all_shapes(size * sample_ms, count)
    # At first the early samples lead, since a response would draw the fit away.
    early = 1 / (1 + (np.arange(count) * size * sample_ms / _TRUSTED_MS) ** 2)
    trust = (given * early / (1 + y**2))[None]
    for _ in range(_ROUNDS):
        weighted = shapes * trust[:, None]
        normal = weighted @ shapes.swapaxes(1, 2) + 1e-6 * np.eye(3)
        amounts = np.linalg.solve(normal, (weighted @ y)[..., None]).swapaxes(1, 2)
        excess = 1 + ((y - (amounts @ shapes)[:, 0]) / noise) ** 2
        best = (np.log(excess) @ given).argsort()[: max(12, len(left) // 3)]
        left, shapes, amounts, trust = left[best], shapes[best], amounts[best], given / excess[best]
    ms = (np.arange(len(samples), dtype=float) - (size - 1) / 2) * sample_ms
    return np.asarray(amounts[0, 0] @ _shapes(left[:1], ms)[0])


@lru_cache(maxsize=8)
def _all_shapes(step_ms: float, count: int) -> Floats:
    return _shapes(np.arange(len(_RATES)), np.arange(count, dtype=float) * step_ms)


def _shapes(candidates: Ints, ms: Floats) -> Floats:
    """(candidates, 3, times)"""
    rates = _RATES[candidates][..., None]
    waves = np.exp(rates * ms)
    is_sine = (rates.imag != 0) & (np.arange(3) == 1)[:, None]
    return np.asarray(np.where(is_sine, waves.imag, waves.real))
