"""Therapeutic windows as a model. No site informs another, but for the size of the noise."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from stimloop.arrays import Floats, Ints
from stimloop.space.stimuli import Stimuli
from stimloop.surrogates.interface import Belief, Quantity
from stimloop.surrogates.problem import Problem, Start, Stream
from stimloop.surrogates.ramps import RampSurrogate
from stimloop.surrogates.windows.readings import Bound, Readings


class WindowModel(RampSurrogate):
    kept = "_readings"

    def __init__(self, problem: Problem, start: Start) -> None:
        super().__init__(problem)
        count, self._sources = len(self.sites.settings), len(start.maps)
        self._readings = [Readings(count, problem.tuning.windows) for _ in problem.weights]
        (self._benefit,) = np.flatnonzero(problem.weights).tolist()
        criterion = problem.needs.criteria[self._benefit]
        assert criterion is not None
        self._criterion = Bound(criterion, problem.sign, inclusive=True)

    def _learn(self, site: int, level: int, responses: Floats) -> None:
        for readings, value in zip(self._readings, responses.tolist(), strict=True):
            if not math.isnan(value):
                readings.add(site, level, value)

    def benefits(self, site: int) -> tuple[Ints, Ints]:
        levels, values = self._readings[self._benefit].at(site)
        helped = self._criterion.passed_by(values)
        return levels[~helped], levels[helped]

    def onset(self, site: int) -> Floats:
        return self._readings[self._benefit].first_past(site, self._criterion)

    def over_a_ceiling(self, site: int) -> Floats:
        under = np.ones(len(self.sites.settings))
        for readings, ceiling in zip(self._readings, self.ceilings.tolist(), strict=True):
            if ceiling < math.inf:
                under *= 1 - readings.first_past(site, Bound(ceiling, 1, False)).cumsum()[:-1]
        return 1 - under

    def predict(self, at: Stimuli, response: int | None, pending: Sequence[int] = ()) -> Belief:
        readings = self._readings[self._benefit if response is None else response]
        sites, intensities = self.sites.of(at), at.values(self.sites.factor)
        columns = np.zeros((2, at.size))
        for site in np.unique(sites).tolist():
            here = sites == site
            for column, row in zip(columns, readings.means(site), strict=True):
                column[here] = np.interp(intensities[here], self.sites.settings, row)
        return Belief(
            columns[0] * (self.problem.sign if response is None else 1), columns[1], np.nan
        )

    def sample(self, at: Stimuli, response: int | None, draws: int, of: Quantity) -> Floats:
        assert of == "mean"
        belief, rng = self.predict(at, response), self.problem.rng(Stream.SAMPLING)
        normals = ndtri((np.arange(draws) + 0.5) / draws)
        by_site = rng.permuted(np.tile(normals, (self.sites.count, 1)), axis=1)
        return np.asarray(belief.mean[:, None] + belief.sd[:, None] * by_site[self.sites.of(at)])

    def trust(self) -> list[float]:
        """A window is measured anew. Only the guard learns from an earlier visit."""
        return [0.0] * self._sources
