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

    def gain_over(self, others: "Points") -> Floats:
        """(self, others): the most that the other intensities add, as a factor of amplitude."""
        return _gain(self.logs[:, :, None], others.logs[:, None])

    def matching(self, others: "Points", amplitudes: Floats) -> Floats:
        """(self, others): the amplitudes that give the others' charge at these points' widths."""
        shift = others.logs.sum(axis=0) - self.logs.sum(axis=0)[:, None]
        return np.asarray(amplitudes * np.exp(shift))


class Pairs:
    """Each point with the few others that bear on it, as two arrays of indices."""

    def __init__(self, points: Points, others: Points, where: Mask) -> None:
        self.mine, self.theirs = np.divmod(np.flatnonzero(where), max(len(others), 1))
        self._points, self._others = points, others

    @property
    def gain(self) -> Floats:
        return _gain(self._points.logs[:, self.mine], self._others.logs[:, self.theirs])

    @property
    def ahead(self) -> Ints:
        """(intensities, pairs): by how many ranks the point is above the other."""
        return self._points.ranks[:, self.mine] - self._others.ranks[:, self.theirs]

    def highest(self, values: Floats) -> Floats:
        """For each point, over its pairs; minus infinity if it has none."""
        highest = np.full(len(self._points), -np.inf)
        np.maximum.at(highest, self.mine, values)
        return highest

    def lowest(self, values: Floats, where: Mask) -> Floats:
        return -self.highest(np.where(where, -values, -np.inf))

    def weaker_by_gain(self, amplitudes: Floats) -> Floats:
        """For each point, the highest amplitude that is no stronger than one of the others'."""
        return self.highest(amplitudes[self.theirs] / self.gain)


def _gain(logs: Floats, other_logs: Floats) -> Floats:
    return np.asarray(np.exp(np.maximum(logs - other_logs, 0).sum(axis=0)))
