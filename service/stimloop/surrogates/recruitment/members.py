"""Fixed, evenly spread settings for a bank of models."""

import numpy as np

from stimloop.arrays import Floats

_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19)


def even_points(count: int, dimensions: int) -> Floats:
    """(count, dimensions) in (0, 1): ranks of a Kronecker sequence, the same on every machine."""
    sequence = np.outer(np.arange(1, count + 1), np.sqrt(_PRIMES[:dimensions])) % 1
    return np.asarray((sequence.argsort(axis=0).argsort(axis=0) + 0.5) / count)


def between(ends: tuple[float, float], position: Floats) -> Floats:
    """Evenly in the logarithm."""
    return np.asarray(ends[0] * (ends[1] / ends[0]) ** position)
