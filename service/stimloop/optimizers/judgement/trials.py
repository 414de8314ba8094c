"""The trials that are judged, and what a model is to learn of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from stimloop.space.grid import Place

MOST_KEPT = 64
"""Of each kind of trial whose judgement may yet change. For older ones, it stands."""


class Trial(NamedTuple):
    number: int
    place: Place
    responses: list[float]
    """NaN for one that was not measured."""
    asked: int | None = None
    """The number of the stimulus that was suggested, if another was delivered."""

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
