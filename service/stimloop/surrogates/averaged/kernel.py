"""The prior covariance between stimuli under every member of a bank.

    k(x, x') = c + s * prod_f k_f(x, x') + b * k_sources(x, x')

`k_f` is one factor's kernel, from `similarity.py`. Multiplied out, the product is a constant, one
main effect per factor (the children) and their interactions. `c` leaves the map's level free, `s`
gives what varies a variance of 1, and `k_sources` is the mean product of the sources' maps.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats
from stimloop.space.grid import Space
from stimloop.space.stimuli import Stimuli
from stimloop.surrogates.averaged.bank import ALL, Bank, Members
from stimloop.surrogates.averaged.similarity import Similarity, similarities

Features = Callable[[Stimuli], Floats]
"""(sources, stimuli): each source's standardised map."""


class Rows(NamedTuple):
    """k(points, the whole space) without its offset, in factored form.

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
    def __init__(self, space: Space, bank: Bank, features: Features | None = None) -> None:
        self.space = space
        self.bank = bank
        self._features, self._offset = features, bank.tuning.responses.offset_variance
        self._parts = similarities(space, bank)
        additive = bank.additive[:, [part.factor for part in self._parts]]
        sizes = [part.size for part in self._parts]
        self._scale = ((1 - bank.borrowed) / (1 - additive.prod(axis=1)))[:, None, None]
        self._split = min(
            range(len(sizes), 0, -1),
            key=lambda k: math.prod(sizes[:k]) + math.prod(sizes[k:]),
        )

    def between(self, a: Stimuli, b: Stimuli, members: Members = ALL) -> Floats:
        """(members, a, b)"""
        product = self._product(a, b, members)
        if self._features:
            product += self.bank.borrowed[members, None, None] * self._sources(a, b)
        return np.add(product, self._offset, order="C")

    def _product(self, a: Stimuli, b: Stimuli, members: Members) -> Floats:
        product: Floats = self._scale[members] * self._parts[0].between(a, b, members)
        for part in self._parts[1:]:
            product *= part.between(a, b, members)
        return product

    def _variance(self, stimuli: Stimuli, members: Members) -> Floats:
        return np.repeat(self._scale[members, 0], stimuli.size, axis=1)

    def diagonal(self, stimuli: Stimuli, members: Members = ALL) -> Floats:
        """(members, stimuli)"""
        variance = self._offset + self._variance(stimuli, members)
        if self._features:
            squares = np.square(self._features(stimuli)).mean(axis=0)
            variance += self.bank.borrowed[members, None] * squares
        return np.asarray(variance)

    def _sources(self, a: Stimuli, b: Stimuli) -> Floats:
        assert self._features
        ours = self._features(a)
        return np.asarray(ours.T @ self._features(b) / len(ours))

    def rows(self, points: Stimuli) -> Rows:
        first, second = self._parts[: self._split], self._parts[self._split :]
        return Rows(
            self._scale * _outer(first, points),
            _outer(second, points) if second else None,
            self._sources(points, self.space)[None] if self._features else None,
        )

    def combine(self, rows: Rows, weights: Floats, members: Members = ALL) -> Floats:
        """(members, sums, stimuli): weights (members, sums, points) times k(points, stimuli)."""
        total = self._combined(rows, weights, members)
        if rows.sources is not None:
            total += (self.bank.borrowed[members, None, None] * weights) @ rows.sources[0]
        total += self._offset * weights.sum(axis=2, keepdims=True)
        return np.asarray(total)

    def _combined(self, rows: Rows, weights: Floats, members: Members) -> Floats:
        if rows.right is None:
            return np.asarray(weights @ rows.left[members])
        left = rows.left[members].transpose(0, 2, 1)[:, None] * weights[:, :, None]
        return np.asarray(left @ rows.right[members][:, None]).reshape(*weights.shape[:2], -1)


def _outer(parts: Sequence[Similarity], points: Stimuli) -> Floats:
    """(members, points, every combination of these factors' levels)"""
    product = parts[0].between(points, None, ALL)
    for part in parts[1:]:
        rows = part.between(points, None, ALL)
        width = product.shape[2] * rows.shape[2]
        product = (product[..., None] * rows[..., None, :]).reshape(*rows.shape[:2], width)
    return product
