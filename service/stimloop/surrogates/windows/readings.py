"""One response's readings along each site's ramp, and what they say."""

import math
from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats, Ints, Mask
from stimloop.resumable import Resumable
from stimloop.surrogates.windows.crossing import GRADES, crossing
from stimloop.tuning import Windows


class Bound(NamedTuple):
    """What a response passes as the intensity rises: a benefit's criterion, or a ceiling."""

    value: float
    direction: int
    """1 if it is passed upwards, and -1 if downwards."""
    inclusive: bool
    """A reading that equals it has passed it."""

    def passed_by(self, values: Floats) -> Mask:
        margins = self.direction * (values - self.value)
        return margins >= 0 if self.inclusive else margins > 0

    def between(self, grain: float) -> float:
        """Halfway between the two ratings that it parts."""
        if not grain:
            return self.value
        steps = self.direction * self.value / grain
        first = math.ceil(steps) if self.inclusive else math.floor(steps) + 1
        return self.direction * (first - 0.5) * grain


class Readings(Resumable):
    kept = "_rows _scatter _ends _grain"

    def __init__(self, count: int, tuning: Windows) -> None:
        self._count, self._tuning = count, tuning
        self._rows: dict[int, Floats] = {}
        """By site: rows of level and value."""
        self._scatter: dict[int, Floats] = {}
        """By site: rows of a value, and of how far a reading there strayed from its neighbours."""
        self._ends = (math.inf, -math.inf)
        self._grain = 1.0
        """Every value is a multiple of this, as a rating's is; or it is 0."""
        self._crossings: dict[int, dict[Bound, tuple[object, Floats]]] = {}
        """By site, each with the grading that it rests on."""
        self._noises: dict[float, float] = {}

    def add(self, site: int, level: int, value: float) -> None:
        rows = np.vstack([self._rows.get(site, np.zeros((0, 2))), (level, value)])
        self._rows[site] = rows = rows[-self._tuning.most_kept :]
        values = rows[np.argsort(rows[:, 0], kind="stable"), 1]
        # A second difference takes out the trend, and leaves six times one trial's variance.
        self._scatter[site] = np.c_[
            (values[:-2] + values[1:-1] + values[2:]) / 3, np.diff(values, 2) / math.sqrt(6)
        ]
        self._ends = min(self._ends[0], value), max(self._ends[1], value)
        self._grain = next((g for g in (1.0, 0.5) if g <= self._grain and value % g == 0), 0.0)
        self._crossings.pop(site, None)
        self._noises = {}

    def at(self, site: int) -> tuple[Ints, Floats]:
        """The levels and the values."""
        levels, values = self._rows.get(site, np.zeros((0, 2))).T
        return levels.astype(np.intp), values

    def _noise(self, near: float) -> float:
        """One trial's sd around a value, over all sites; 0 while there are too few to say."""
        if near not in self._noises:
            scatter = [self._scatter[site] for site in sorted(self._scatter)]
            values, strays = np.vstack([np.zeros((0, 2)), *scatter]).T
            least = self._tuning.least_strays
            order = np.argsort(np.abs(values - near), kind="stable")
            nearest = strays[order[: max(least, len(order) // 2)]]
            self._noises[near] = math.sqrt(np.mean(nearest**2)) if len(order) >= least else 0.0
        return self._noises[near]

    def first_past(self, site: int, bound: Bound) -> Floats:
        """The chance that each level is the first past the bound, and then that none is."""
        middle = bound.between(self._grain)
        noise = self._noise(middle)
        # In steps, so that a trial elsewhere seldom changes what a finished site says.
        ruler = max(self._grain, noise and 2 ** (round(2 * math.log2(noise)) / 2))

        def grades(distances: Floats) -> Ints:
            return (distances / (ruler or math.inf)).clip(0, GRADES - 1).astype(np.intp)

        reach = np.array([middle - self._ends[0], self._ends[1] - middle])[:: bound.direction]
        under, over = grades(reach if self._rows else np.zeros(2)).tolist()
        known, grading = self._crossings.setdefault(site, {}), (middle, ruler, under, over)
        if bound not in known or known[bound][0] != grading:
            levels, values = self.at(site)
            graded = levels, bound.passed_by(values), grades(np.abs(values - middle))
            known[bound] = grading, crossing(*graded, (under, over), self._count, self._tuning)
        return known[bound][1]

    def means(self, site: int) -> tuple[Floats, Floats]:
        """At each level, the mean response and its sd, as a random walk along the ramp.

        So the doubt grows above the highest trial, and an untried site may be like any other.
        """
        low, high = self._ends if self._rows else (0, 0)
        spread, centre = (high - low) or abs(high) or 1.0, (low + high) / 2
        every, (levels, values) = np.arange(self._count), self.at(site)
        tried, places, counts = np.unique(levels, return_inverse=True, return_counts=True)
        noise = max(self._noise(centre) / spread, self._tuning.least_noise)
        shared = 0.25 + np.minimum(every[:, None], tried) / self._count
        gains = np.linalg.solve(shared[tried] + np.diag(noise**2 / counts), shared.T).T
        variance = 0.25 + every / self._count - (gains * shared).sum(axis=1)
        seen = np.bincount(places, values - centre, len(tried)) / counts
        return centre + gains @ seen, spread * np.sqrt(variance.clip(1e-12))
