"""The hyperparameter settings that were weighed by evidence."""

import itertools
from dataclasses import fields

import numpy as np

from stimloop.arrays import Floats
from stimloop.space.grid import Space
from stimloop.surrogates.averaged.bank import Bank

# One array: a small grid that suits cortical maps, which are rough and noisy.
ARRAY_LENGTHSCALES = (0.8, 1.3)
ARRAY_PRIVATE_SHARES = (0.05, 0.2)
ARRAY_NOISE_RATIOS = (0.14, 0.5)
ARRAY_WIDTH = 10  # wider arrays are taken to be finer, so that a hotspot spans more electrodes

# Any other space: settings spread evenly, in the logarithm, over these ranges.
MEMBERS = 32
MEMBERS_IF_LARGE = 16
LARGE_SPACE = 20_000
ELECTRODE_LENGTHSCALES = (1.0, 3.0)
VALUE_LENGTHSCALES = (0.12, 0.9)  # as a share of the number of values
LEAST_VALUES = 10  # a lab that lists few values expects a smooth response to them
PRIVATE_SHARES = (0.01, 0.4)
INTERACTION_ODDS = (0.5, 6.0)
NOISE_RATIOS = (0.02, 0.6)

BORROWED_SHARE = 0.5


def make_bank(space: Space, *, sources: bool = False) -> Bank:
    """With sources, each member has a copy that follows them, so the evidence can drop them."""
    single_array = len(space.factors) == 1 and space.factors[0].electrodes
    bank = _array_bank(space) if single_array else _spread_bank(space)
    if not sources:
        return bank
    doubled = Bank(*(np.concatenate([getattr(bank, f.name)] * 2) for f in fields(bank)))
    doubled.borrowed[len(bank) :] = BORROWED_SHARE
    return doubled


def _array_bank(space: Space) -> Bank:
    fineness = max(1, np.sqrt(space.size) / ARRAY_WIDTH)
    lengthscales = np.multiply(ARRAY_LENGTHSCALES, (np.sqrt(fineness), fineness))
    rows = np.array(list(itertools.product(lengthscales, ARRAY_PRIVATE_SHARES, ARRAY_NOISE_RATIOS)))
    zeros = np.zeros((len(rows), 1))
    return Bank(rows[:, [0]], rows[:, [1]], zeros, rows[:, 2], zeros[:, 0])


def _spread_bank(space: Space) -> Bank:
    members = MEMBERS if space.size <= LARGE_SPACE else MEMBERS_IF_LARGE
    factors = len(space.factors)
    points = _even_points(members, 4 + 2 * factors)
    # Half of each setting is common to the factors, so that a small bank covers many of them.
    length = (points[:, [0]] + points[:, 4 : 4 + factors]) / 2
    rough = (points[:, [1]] + points[:, 4 + factors :]) / 2
    ranges = np.array(
        [
            ELECTRODE_LENGTHSCALES
            if factor.electrodes
            else np.multiply(VALUE_LENGTHSCALES, max(len(factor.levels), LEAST_VALUES))
            for factor in space.factors
        ]
    )
    odds = _between(np.array(INTERACTION_ODDS), points[:, [2] * factors]) / factors
    return Bank(
        lengthscales=_between(ranges.T, length),
        private=_between(np.array(PRIVATE_SHARES), rough),
        additive=1 / (1 + odds) if factors > 1 else np.zeros((members, 1)),
        noise=_between(np.array(NOISE_RATIOS), points[:, 3]),
        borrowed=np.zeros(members),
    )


def _between(ends: Floats, position: Floats) -> Floats:
    return np.asarray(ends[0] * (ends[1] / ends[0]) ** position)


def _even_points(count: int, dimensions: int) -> Floats:
    """A Latin hypercube that is the same on every machine: ranks of a Kronecker sequence.

    SciPy's would cost a server half a second of imports.
    """
    primes = [n for n in range(2, 200) if all(n % d for d in range(2, n))][:dimensions]
    sequence = np.outer(np.arange(1, count + 1), np.sqrt(primes)) % 1
    return np.asarray((sequence.argsort(axis=0).argsort(axis=0) + 0.5) / count)
