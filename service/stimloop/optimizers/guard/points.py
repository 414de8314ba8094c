"""Stimuli in the guard's terms, and how strong they are beside each other."""

from dataclasses import dataclass

import numpy as np

from stimloop.arrays import Floats, Ints, Mask
from stimloop.optimizers.guard.axes import Ladder


@dataclass(frozen=True)
class Points:
    sites: Ints
    """(site axes, n)"""
    ranks: Ints
    """(intensities, n)"""
    amplitudes: Floats
    """(n,) the first intensity."""
    logs: Floats
    """(intensities - 1, n) the logarithm of each other one, times its power."""

    @classmethod
    def on(cls, ladders: list[Ladder], sites: Ints, ranks: Ints) -> "Points":
        logs = [ladder.logs[row] for ladder, row in zip(ladders[1:], ranks[1:], strict=True)]
        shape = len(logs), ranks.shape[1]
        return cls(sites, ranks, ladders[0].values[ranks[0]], np.array(logs).reshape(shape))

    def __len__(self) -> int:
        return len(self.amplitudes)

    def __getitem__(self, which: Mask | Ints) -> "Points":
        return Points(
            self.sites[:, which], self.ranks[:, which], self.amplitudes[which], self.logs[:, which]
        )

    def at_least(self, ranks: Ints, where: Mask) -> Mask:
        """(self, n): where, besides, every intensity but the first is at least as high."""
        for mine, theirs in zip(self.ranks[1:], ranks[1:], strict=True):
            where = where & (mine[:, None] >= theirs)
        return where

    def gain_over(self, others: "Points") -> Floats | float:
        """(self, others): the most that the other intensities add, as a factor of amplitude."""
        if not len(self.logs):
            return 1.0
        pairs = zip(self.logs, others.logs, strict=True)
        return np.asarray(np.exp(sum(np.maximum(a[:, None] - b, 0) for a, b in pairs)))

    def matching(self, others: "Points", amplitudes: Floats) -> Floats:
        """(self, others): the amplitudes that give the others' charge at these points' widths."""
        shift = others.logs.sum(axis=0) - self.logs.sum(axis=0)[:, None]
        return np.asarray(amplitudes * np.exp(shift))
