"""MP-BO's bounded memory. It decides what a model keeps, never what the log keeps."""

from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats, Ints
from stimloop.resumable import Resumable
from stimloop.surrogates.problem import Problem, Stream

LEAST_COUNT = 1e-4  # a faded point weighs next to nothing, and is never divided by zero


class Placement(NamedTuple):
    slot: int
    repeat: bool
    """The observation was merged into the point already in the slot."""
    evicted: bool
    """Another point left the slot to make room."""


class Memory(Resumable):
    """At most `cap` points, each a stimulus with a count, a mean and a sum of squares.

    With `merge`, repeats of a stimulus share one point, which loses nothing. Without it every
    observation is a point, as in the papers. An observation has `width` values; eviction ranks by
    the first. `level` gives each memory of a hierarchy its own random stream.
    """

    kept = "size seen evictions _slot_of _indices _counts _means _scatter _latest"

    def __init__(self, problem: Problem, *, merge: bool, width: int = 1, level: int = 0) -> None:
        self._problem = problem
        self._merge = merge
        self._level = level
        self.cap = min(problem.settings.cap, problem.space.size) if merge else problem.settings.cap
        self.size = 0
        self.seen = 0
        self.evictions = 0
        self._indices = np.zeros(self.cap, dtype=np.intp)
        self._counts = np.zeros(self.cap)
        self._means = np.zeros((width, self.cap))
        self._scatter = np.zeros((self.cap, width, width))
        self._latest = np.zeros(self.cap, dtype=np.intp)
        self._slot_of: dict[int, int] = {}

    @property
    def indices(self) -> Ints:
        return self._indices[: self.size]

    @property
    def counts(self) -> Floats:
        return self._counts[: self.size]

    @property
    def means(self) -> Floats:
        """(width, size)"""
        return self._means[:, : self.size]

    @property
    def scatter(self) -> Floats:
        """(size, width, width): products of deviations from the mean, summed over repeats."""
        return self._scatter[: self.size]

    @property
    def squares(self) -> Floats:
        """(width, size): the diagonals of `scatter`."""
        return self.scatter.diagonal(axis1=1, axis2=2).T

    def next_slot(self, index: int) -> int | None:
        """Where `add` would put the stimulus; None if it would evict another."""
        return self._slot_of.get(index, self.size if self.size < self.cap else None)

    def add(self, index: int, values: Floats | float) -> Placement:
        self.seen += 1
        slot = self._slot_of.get(index)
        if slot is not None:
            self._counts[slot] += 1
            before = values - self._means[:, slot]
            self._means[:, slot] += before / self._counts[slot]
            self._scatter[slot] += before[:, None] * (before * (1 - 1 / self._counts[slot]))
            self._latest[slot] = self.seen
            return Placement(slot, repeat=True, evicted=False)
        full = self.size == self.cap
        if full:
            slot = self._victim()
            self._slot_of.pop(int(self._indices[slot]), None)
            self.evictions += 1
        else:
            slot = self.size
            self.size += 1
        if self._merge:
            self._slot_of[index] = slot
        self._indices[slot], self._counts[slot], self._latest[slot] = index, 1, self.seen
        self._means[:, slot] = values
        self._scatter[slot] = 0
        return Placement(slot, repeat=False, evicted=full)

    def fade(self, factor: float) -> None:
        """Scale the weight of all that has been seen so far."""
        np.maximum(self._counts * factor, LEAST_COUNT, out=self._counts)
        self._scatter *= factor

    def _victim(self) -> int:
        """Any point but the best and the newest, chosen by the session's rule."""
        values = self.means[0]
        free = np.ones(self.size, dtype=bool)
        free[[np.argmax(values), np.argmax(self._latest)]] = False
        slots = np.flatnonzero(free)
        match self._problem.settings.eviction:
            case "random":
                rng = self._problem.rng(Stream.EVICTION, self._level, self.seen)
                return int(slots[rng.integers(len(slots))])
            case "oldest":
                return int(slots[np.argmin(self._latest[slots])])
            case "worst":
                distance = values - values.min()
            case "mean":
                distance = np.abs(values - values.mean())
            case "geometric_mean":
                distance = np.abs(values - _geometric_mean(values))
        # Rounded, so that the unit of the responses cannot decide between equals.
        return int(slots[np.argmin((distance[slots] / (distance.max() or 1)).round(12))])


def _geometric_mean(values: Floats) -> float:
    """Of the positive values: it is undefined for the others."""
    positive = values[values > 0]
    return float(np.exp(np.log(positive).mean())) if len(positive) else 0.0


class SigmaFloor(Resumable):
    """The running minimum of sigma, from the first eviction on.

    Forgetting a point raises the uncertainty there, which would send the search straight back.
    """

    kept = "_lowest"

    def __init__(self) -> None:
        self._lowest: Floats | None = None

    def lower(self, sigma: Floats) -> None:
        """Call with the sigma from just before each change to a memory that is being pruned."""
        self._lowest = sigma.copy() if self._lowest is None else np.minimum(self._lowest, sigma)

    def apply(self, sigma: Floats) -> Floats:
        return sigma if self._lowest is None else np.minimum(self._lowest, sigma)
