"""The trials that are judged, and what a model is to learn of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats
from stimloop.space.grid import Place
from stimloop.surrogates.problem import Problem

MOST_KEPT = 64
"""Of each kind of trial whose judgement may yet change. For older ones, it stands."""


class Trial(NamedTuple):
    number: int
    place: Place
    responses: list[float]
    """NaN for one that was not measured."""

    @classmethod
    def of(cls, number: int, place: Place, responses: Sequence[float | None]) -> "Trial":
        return cls(number, place, [math.nan if r is None else float(r) for r in responses])

    def objective(self, weights: Sequence[float]) -> float:
        return sum(w * r for w, r in zip(weights, self.responses, strict=True) if w and r == r)


class Lesson(NamedTuple):
    trials: list[Trial]
    anew: bool = False
    """These are all that are believed now, so whatever was learned before must go."""

    def then(self, later: "Lesson") -> "Lesson":
        return later if later.anew else Lesson(self.trials + later.trials, self.anew)


def pack(trials: Sequence[Trial], problem: Problem) -> Floats:
    """At a fixed size. A row is the number, the levels, the values between them and responses."""
    factors = len(problem.space.factors)
    rows = np.full((MOST_KEPT, 1 + 2 * factors + len(problem.weights)), np.nan)
    for row, (number, place, responses) in zip(rows, trials, strict=False):
        stimulus = problem.space.at(place)
        row[:] = [number, *stimulus.levels.flat, *stimulus.between_or_nan.flat, *responses]
    return rows


def unpack(rows: Floats, problem: Problem) -> list[Trial]:
    trials, factors = [], len(problem.space.factors)
    for row in rows[~np.isnan(rows[:, 0])]:
        number, levels, values, responses = np.split(row, [1, 1 + factors, 1 + 2 * factors])
        index = problem.space.like(levels.astype(np.intp)[:, None]).number(0)
        between = tuple((k, v) for k, v in enumerate(values.tolist()) if not math.isnan(v))
        trials.append(Trial(int(number[0]), Place(index, between), responses.tolist()))
    return trials
