"""Searches without a model, as done by hand in a lab."""

from collections.abc import Sequence

import numpy as np

from stimloop.arrays import Floats, Mask
from stimloop.resumable import Resumable
from stimloop.surrogates.interface import Prediction
from stimloop.surrogates.problem import Problem, Stream


class Extensive(Resumable):
    """Every stimulus in random order, again and again. The best is the highest sample mean."""

    kept = "_counts _means _squares"

    def __init__(self, problem: Problem) -> None:
        self._counts, self._means, self._squares = np.zeros((3, problem.space.size))

    def observe(self, index: int, value: float) -> None:
        self._counts[index] += 1
        before = value - self._means[index]
        self._means[index] += before / self._counts[index]
        self._squares[index] += before * (value - self._means[index])

    def scores(self, allowed: Mask, pending: Sequence[int]) -> Floats:
        waiting = np.bincount(np.array(pending, dtype=int), minlength=len(allowed))
        return np.asarray(-self._counts - waiting)

    def merit(self) -> Floats:
        return np.where(self._counts > 0, self._means, -np.inf)

    def predict(self) -> Prediction:
        tried = self._counts > 0
        if not tried.any():
            return Prediction.gaussian(np.zeros(len(tried)), np.ones(len(tried)))
        between = self._means[tried].var()
        repeats = self._counts.sum() - tried.sum()
        noise = self._squares.sum() / repeats if repeats else between
        variance = np.where(tried, noise / np.maximum(self._counts, 1), between)
        mean = np.where(tried, self._means, self._means[tried].mean())
        return Prediction.gaussian(mean, np.sqrt(variance))


class Greedy(Extensive):
    """Line search: sweep one axis through the anchor, move to that line's best, take the next.

    The axes are each dimension of an array and each list of values. After a full round that does
    not move the anchor, the search starts again from a stimulus among the least tried.
    """

    kept = "_swept _cursor"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._problem = problem
        space = problem.space
        axes = []
        for factor, points, levels in zip(
            space.factors, space.coordinates, space.levels, strict=True
        ):
            # An array's rows and columns are found by rounding to the pitch.
            places = points.round() if factor.electrodes else np.arange(len(points))[:, None]
            axes.append(np.vstack([places, np.full(places.shape[1], -1)])[levels])
        self._places = np.hstack(axes)
        self._swept = np.zeros(space.size, dtype=bool)
        self._cursor = np.array([-1, 0, 0])  # anchor, axis, lines since the anchor last moved

    def _line(self, anchor: int, axis: int) -> Mask:
        same = np.delete(self._places == self._places[anchor], axis, axis=1).all(axis=1)
        return np.asarray(same & self._problem.space.complete)

    def _advance(self, cursor: Sequence[int]) -> tuple[int, int, int]:
        anchor, axis, still = cursor
        best = int(np.argmax(np.where(self._line(anchor, axis), self.merit(), -np.inf)))
        still = still + 1 if best == anchor else 1
        axes = self._places.shape[1]
        return (best if still < axes else -1), (axis + 1) % axes, still % axes

    def observe(self, index: int, value: float) -> None:
        super().observe(index, value)
        if not self._problem.space.complete[index]:
            return
        anchor, axis, still = self._cursor.tolist()
        # A stimulus off the line means that the line is done, as far as the limits allow.
        while anchor >= 0 and (self._swept[index] or not self._line(anchor, axis)[index]):
            anchor, axis, still = self._advance((anchor, axis, still))
            self._swept[:] = False
            self._swept[anchor] = anchor >= 0
        if anchor < 0:
            rng = self._problem.rng(Stream.DESIGN, int(self._counts.sum()))
            anchor, axis, still = index, int(rng.integers(self._places.shape[1])), 0
        self._swept[index] = True
        self._cursor[:] = anchor, axis, still

    def scores(self, allowed: Mask, pending: Sequence[int]) -> Floats:
        free = allowed.copy()
        free[list(pending)] = False
        anchor, axis, still = self._cursor.tolist()
        swept = self._swept
        while anchor >= 0:
            line = self._line(anchor, axis) & free & ~swept
            if line.any():
                return line.astype(float)
            anchor, axis, still = self._advance((anchor, axis, still))
            swept = np.arange(len(allowed)) == anchor
        return super().scores(allowed, pending)
