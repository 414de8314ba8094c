"""Fixed, evenly spread settings for the members of a bank of models."""

from functools import lru_cache

import numpy as np

from stimloop.arrays import Floats


def between(ends: Floats | tuple[float, float], position: Floats) -> Floats:
    """Evenly in the logarithm."""
    return np.asarray(ends[0] * (ends[1] / ends[0]) ** position)


@lru_cache(maxsize=32)
def even_points(count: int, dimensions: int) -> Floats:
    """A Latin hypercube that is the same on every machine: ranks of a Kronecker sequence.

    SciPy's would cost a server half a second of imports.
    """
    primes = [n for n in range(2, 200) if all(n % d for d in range(2, n))][:dimensions]
    sequence = np.outer(np.arange(1, count + 1), np.sqrt(primes)) % 1
    return np.asarray((sequence.argsort(axis=0).argsort(axis=0) + 0.5) / count)
