"""The fixed bank of hyperparameter settings that the averaged surrogate weighs by evidence."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stimloop.arrays import Floats, Ints
from stimloop.space.grid import Space
from stimloop.space.spec import Factor
from stimloop.surrogates.members import between, even_points
from stimloop.tuning import ArrayBank, FactorBank, Tuning

Members = slice | Ints
"""Some members of a bank."""
ALL = slice(None)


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
    tuning: Tuning

    def __len__(self) -> int:
        return len(self.noise)


def make_bank(space: Space, tuning: Tuning, *, sources: bool = False) -> Bank:
    """With sources, the bank is doubled: half of it follows them, so the evidence can drop them."""
    if len(space.factors) == 1 and space.factors[0].electrodes:
        settings = _array_bank(space, tuning.array_bank)
    else:
        settings = _spread_bank(space, tuning.factor_bank)
    shares = [0.0, tuning.transfer.borrowed_share][: 1 + sources]
    lengthscales, private, additive, noise = (np.concatenate([s] * len(shares)) for s in settings)
    return Bank(lengthscales, private, additive, noise, np.repeat(shares, len(settings[0])), tuning)


def _array_bank(space: Space, tuning: ArrayBank) -> tuple[Floats, ...]:
    shapes = zip(tuning.lengthscales, tuning.private_shares, strict=True)
    rows = np.array([(*shape, noise) for shape in shapes for noise in tuning.noise_ratios])
    rows[:, 0] *= tuning.fineness(space.size) ** (rows[:, 0] / rows[:, 0].max())
    return rows[:, [0]], rows[:, [1]], np.zeros((len(rows), 1)), rows[:, 2]


def _spread_bank(space: Space, tuning: FactorBank) -> tuple[Floats, ...]:
    members = tuning.members if space.size <= tuning.large_space else tuning.members_if_large
    factors = len(space.factors)
    points = even_points(members, 4 + 2 * factors)
    # Half of each setting is common to the factors, so that a small bank covers many of them.
    length = (points[:, [0]] + points[:, 4 : 4 + factors]) / 2
    rough = (points[:, [1]] + points[:, 4 + factors :]) / 2
    spans = np.array([_spans(space, factor, tuning) for factor in space.factors])
    lengthscales, private = spans.transpose(1, 2, 0)
    fine = any(factor.range for factor in space.factors)
    odds = between(np.array(tuning.interaction_odds), points[:, [2] * factors]) / factors
    additive = 1 / (1 + odds) if factors > 1 else np.zeros((members, 1))
    noise = between(tuning.range_noise_ratios if fine else tuning.noise_ratios, points[:, 3])
    return between(lengthscales, length), between(private, rough), additive, noise


def _spans(space: Space, factor: Factor, tuning: FactorBank) -> tuple[Sequence[float], ...]:
    """The ends of the factor's lengthscales, in steps, and of its private shares."""
    if factor.electrodes:
        return tuning.electrode_lengthscales, tuning.private_shares
    shares, private = tuning.value_lengthscales, tuning.private_shares
    if factor.range and len(factor.levels) > tuning.least_values:
        dose = factor.meaning.role != "other"
        shares = tuning.dose_lengthscales if dose else tuning.range_lengthscales
        private = tuning.range_private_shares
    return [share * max(len(factor.levels), tuning.least_values) for share in shares], private
