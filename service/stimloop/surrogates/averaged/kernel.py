"""The prior covariance between stimuli under every member of a bank.

    k(x, x') = c + s * prod_f (a_f + (1 - a_f) k_f(x_f, x'_f)) + b * k_sources(x, x')

Multiplied out, the product is a constant, one main effect per factor (the children) and their
interactions. Each k_f is Matérn-5/2 plus a part private to each level; null is one more level,
like no other.
"""

import math
from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats, Ints
from stimloop.space.grid import Space
from stimloop.surrogates.averaged.bank import Bank

OFFSET_VARIANCE = 4.0
TABLE_LEVELS = 128  # a factor's whole kernel is kept up to this size, and computed by row past it


class Rows(NamedTuple):
    """k(points, every stimulus) without its offset, in factored form.

    The factors are split in two groups, so that a large space needs no (points, stimuli) array
    for each member.
    """

    left: Floats
    """(members, points, stimuli of the first group)"""
    right: Floats | None
    """(members, points, stimuli of the second group)"""
    sources: Floats | None
    """(1, points, stimuli)"""


class Kernel:
    def __init__(self, space: Space, bank: Bank, features: Floats | None = None) -> None:
        """`features` is (sources, stimuli): each source's standardised map."""
        self.space = space
        self.bank = bank
        self.features = features
        # Scaled so that what varies between stimuli has a variance of 1.
        self._scale = (1 - bank.borrowed) / (1 - bank.additive.prod(axis=1))
        self._split = min(
            range(len(space.shape), 0, -1),
            key=lambda k: math.prod(space.shape[:k]) + math.prod(space.shape[k:]),
        )
        self._right_size = math.prod(space.shape[self._split :])
        self._tables = [
            self._factor_rows(factor, np.arange(size)) if size <= TABLE_LEVELS else None
            for factor, size in enumerate(space.shape)
        ]

    def _factor_rows(self, factor: int, levels: Ints) -> Floats:
        """(members, levels, all the factor's levels)"""
        points = self.space.coordinates[factor]
        real = np.flatnonzero(levels < len(points))
        distance = np.linalg.norm(points[levels[real], None] - points, axis=2)
        r = math.sqrt(5) * distance / self.bank.lengthscales[:, factor, None, None]
        rows = np.zeros((len(self.bank), len(levels), self.space.shape[factor]))
        rows[:, real, : len(points)] = (1 + r + r * r / 3) * np.exp(-r)
        rows *= 1 - self.bank.private[:, factor, None, None]
        rows[:, np.arange(len(levels)), levels] = 1
        additive = self.bank.additive[:, factor, None, None]
        rows = additive + (1 - additive) * rows
        return np.asarray(rows * self._scale[:, None, None] if factor == 0 else rows)

    def _group_rows(self, factors: range, indices: Ints) -> Floats:
        product = None
        for factor in factors:
            levels, table = self.space.levels[factor, indices], self._tables[factor]
            rows = self._factor_rows(factor, levels) if table is None else table.take(levels, 1)
            if product is not None:
                width = product.shape[2] * rows.shape[2]
                rows = (product[..., None] * rows[..., None, :]).reshape(*rows.shape[:2], width)
            product = rows
        assert product is not None
        return product

    def rows(self, indices: Ints) -> Rows:
        left = self._group_rows(range(self._split), indices)
        right = sources = None
        if self._split < len(self.space.shape):
            right = self._group_rows(range(self._split, len(self.space.shape)), indices)
        if self.features is not None:
            sources = (self.features[:, indices].T @ self.features / len(self.features))[None]
        return Rows(left, right, sources)

    def diagonal(self) -> Floats:
        """(members, stimuli)"""
        variance = np.repeat(OFFSET_VARIANCE + self._scale[:, None], self.space.size, axis=1)
        if self.features is not None:
            variance += self.bank.borrowed[:, None] * (self.features**2).mean(axis=0)
        return np.asarray(variance)

    def columns(self, rows: Rows, indices: Ints, members: slice = slice(None)) -> Floats:
        """(members, points, indices): k(points, indices)."""
        if rows.right is None:
            block = rows.left[members].take(indices, 2)
        else:
            left, right = np.divmod(indices, self._right_size)
            block = rows.left[members].take(left, 2) * rows.right[members].take(right, 2)
        if rows.sources is not None:
            block += self.bank.borrowed[members, None, None] * rows.sources.take(indices, 2)
        block += OFFSET_VARIANCE
        return block

    def combine(self, rows: Rows, weights: Floats, members: Ints | slice = slice(None)) -> Floats:
        """(members, sums, stimuli): weights (members, sums, points) times k(points, stimuli)."""
        if rows.right is None:
            total = weights @ rows.left[members]
        else:
            left = rows.left[members].transpose(0, 2, 1)[:, None] * weights[:, :, None]
            total = (left @ rows.right[members][:, None]).reshape(*weights.shape[:2], -1)
        if rows.sources is not None:
            total += (self.bank.borrowed[members, None, None] * weights) @ rows.sources[0]
        total += OFFSET_VARIANCE * weights.sum(axis=2, keepdims=True)
        return np.asarray(total)
