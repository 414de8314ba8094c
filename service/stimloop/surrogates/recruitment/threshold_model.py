"""Thresholds as a model. A response that has no criterion is only watched, by its curve."""

import numpy as np

from stimloop.arrays import Floats, Ints
from stimloop.surrogates.interface import Quantity
from stimloop.surrogates.problem import Problem, Start
from stimloop.surrogates.recruitment import earlier
from stimloop.surrogates.recruitment.curve_model import CurveModel
from stimloop.surrogates.recruitment.thresholds import Axis, Thresholds


class ThresholdModel(CurveModel):
    """Its rule gives the pulse whose yes or no will remove most variance from log thresholds."""

    kept = "_muscles"

    def __init__(self, problem: Problem, start: Start) -> None:
        super().__init__(problem, start)
        self._axis = axis = Axis(self.sites.settings, problem.tuning.thresholds)
        self._probe_of = axis.probes.searchsorted(axis.position(self.sites.settings).round())
        layout, kinds = (axis, *self.sites.neighbours()), [r.kind for r in problem.responses]
        self._muscles, before = (
            {
                muscle: Thresholds(*layout, criterion, sizes=kinds[muscle] == "size")
                for muscle, criterion in enumerate(problem.needs.criteria)
                if criterion
            }
            for _ in range(2)
        )
        for muscle, site, intensity, response in earlier.trials(start):
            if muscle in before:
                before[muscle].observe(site, intensity, response)
        for muscle, thresholds in self._muscles.items():
            thresholds.expect(before[muscle])

    def _learn(self, muscle: int, site: int, intensity: float, response: float) -> None:
        if muscle in self._muscles:
            self._muscles[muscle].observe(site, intensity, response)
        else:
            super()._learn(muscle, site, intensity, response)

    def _draws(self, muscle: int, site: int, at: Floats, draws: int, of: Quantity) -> Floats:
        if not (thresholds := self._muscles.get(muscle)):
            return super()._draws(muscle, site, at, draws, of)
        if of == "threshold":
            return np.tile(self._axis.intensity(thresholds.draws(site, draws)), (len(at), 1))
        assert of == "mean"
        return thresholds.responses(site, at, draws)

    def _levels(self, muscle: int) -> tuple[Floats, int]:
        if muscle not in self._muscles:
            return super()._levels(muscle)
        distinct = np.unique(self._probe_of, return_index=True)[1]
        return self.sites.settings[distinct], self._tuning.choosing_draws

    def _all_gains(self) -> Floats:
        live = {k: m for k, m in self._muscles.items() if self._live[k]}
        gains = np.asarray(sum(m.gains() for m in live.values()))[:, self._probe_of]
        # "None below the limit" takes a pulse there, however little the model would learn by it.
        short = self.tried < self.sites.settings[-1]
        for k, thresholds in live.items():
            gains[:, -1] += thresholds.tuning.checking_gain * (thresholds.beyond & short[k])
        return gains

    def _gains_after(self, site: int, pending: Ints) -> Floats:
        probes, live = self._probe_of[pending], np.flatnonzero(self._live).tolist()
        gains = sum(self._muscles[k].gains_after(site, probes) for k in live)
        return np.asarray(gains)[self._probe_of]

    def _reliance(self, muscle: int) -> float:
        thresholds = self._muscles.get(muscle)
        return thresholds.reliance() if thresholds else super()._reliance(muscle)
