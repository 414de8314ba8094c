"""Stimuli in the guard's terms: a site, and a rank of each dose."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stimloop.arrays import Ints, Mask
from stimloop.caching import cached
from stimloop.optimizers.guard.cells import Cells

Site = tuple[int, ...]
Ranks = tuple[int, ...]
Point = tuple[Site, Ranks]


@dataclass
class Points:
    cells: Cells
    sites: Ints
    """(site axes, n)"""
    ranks: Ints
    """(doses, n)"""

    def like(self, points: Sequence[Point]) -> "Points":
        """Others of the same space."""
        rows, axes = np.array([site + ranks for site, ranks in points], np.intp), len(self.sites)
        columns = rows.reshape(len(points), axes + len(self.ranks)).T
        return Points(self.cells, columns[:axes], columns[axes:])

    def __len__(self) -> int:
        return int(self.ranks.shape[1])

    def __getitem__(self, which: Mask | Ints) -> "Points":
        return Points(self.cells, self.sites[:, which], self.ranks[:, which])

    def at(self, ranks: Ints) -> "Points":
        """The same sites, repeated as often as it takes."""
        return Points(self.cells, np.tile(self.sites, ranks.shape[1] // max(len(self), 1)), ranks)

    def joined(self, others: "Points") -> "Points":
        sites, ranks = np.hstack([self.sites, others.sites]), np.hstack([self.ranks, others.ranks])
        return Points(self.cells, sites, ranks)

    @cached
    def numbers(self) -> Ints:
        return self.cells.numbers(self.sites)

    @property
    def site_count(self) -> int:
        return len(set(self.numbers.tolist()))

    @cached
    def _by_site(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.numbers, kind="stable")
        return order, self.numbers[order]

    def pairs(self, others: "Points") -> tuple[Ints, Ints]:
        """The indices of each of these and each other that share a site."""
        order, numbers = others._by_site
        first = numbers.searchsorted(self.numbers)
        counts = numbers.searchsorted(self.numbers, side="right") - first
        mine = np.repeat(np.arange(len(self)), counts)
        return mine, order[np.arange(len(mine)) + (first + counts - counts.cumsum())[mine]]

    def under(self, others: "Points") -> Mask:
        """Those that are no stronger, in any dose, than one of the others at their site."""
        return self._any(others, 1)

    def over(self, others: "Points") -> Mask:
        """Those that are no weaker."""
        return self._any(others, -1)

    def _any(self, others: "Points", sign: int) -> Mask:
        mine, theirs = self.pairs(others)
        holds = (sign * (others.ranks[:, theirs] - self.ranks[:, mine]) >= 0).all(axis=0)
        return np.bincount(mine[holds], minlength=len(self)) > 0


def no_stronger(ranks: Ints, others: Ints) -> Mask:
    """(n, others), from the ranks of each."""
    return np.asarray((ranks[:, :, None] <= others[:, None]).all(axis=0))


def no_weaker(ranks: Ranks, other: Ranks) -> bool:
    return all(a >= b for a, b in zip(ranks, other, strict=True))
