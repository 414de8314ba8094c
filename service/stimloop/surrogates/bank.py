"""The fixed bank of hyperparameter settings that the averaged surrogate weighs by evidence."""

import itertools
from dataclasses import dataclass

import numpy as np

from stimloop.arrays import Floats
from stimloop.space.grid import Space

LENGTHSCALES = (1.5, 2.5, 4.0)
PRIVATE_SHARES = (0.1, 0.3)
NOISE_RATIOS = (0.1, 0.3)


@dataclass(frozen=True)
class Bank:
    """One row per member. Variances are relative to the signal's, which is integrated out."""

    lengthscales: Floats
    """(members, factors), in steps between neighbouring levels."""
    private: Floats
    """(members, factors): the share of a factor's variance that no neighbour predicts."""
    additive: Floats
    """(members, factors): 0 makes a factor act only jointly with the others, 1 only additively."""
    noise: Floats
    """(members,)"""
    borrowed: Floats
    """(members,): the share of the variance that follows the sources' maps."""

    def __len__(self) -> int:
        return len(self.noise)


def make_bank(space: Space, *, sources: bool = False) -> Bank:
    factors = len(space.factors)
    additive = (0.0,) if factors == 1 else (0.3, 0.7)
    borrowed = (0.0, 0.6) if sources else (0.0,)
    rows = np.array(
        list(itertools.product(LENGTHSCALES, PRIVATE_SHARES, additive, NOISE_RATIOS, borrowed))
    )
    per_factor = [np.repeat(rows[:, [k]], factors, axis=1) for k in range(3)]
    return Bank(per_factor[0], per_factor[1], per_factor[2], rows[:, 3], rows[:, 4])
