"""The goal of whole maps: every muscle's mean response to every stimulus."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import Field
from scipy.special import gammainc

from stimloop.arrays import Floats, Mask
from stimloop.optimizers.goals.base import Goal, Tolerance
from stimloop.optimizers.goals.derived import Figure
from stimloop.schema import Model
from stimloop.space.spec import MAX_STIMULI, SpaceSpec

LEAST_TRIALS = 24
"""Before a map can count as settled: until then its doubts are mostly the prior's."""
ALIKE = 4
"""About this many neighbouring stimuli err together."""


class MapQuestion(Model):
    tolerance: Tolerance = Field(
        0.1, description="For `stop_probability`: the RMS error allowed, as a share of the peak."
    )


class WholeMap(Goal):
    """Gives the trial that will remove most squared error from the maps, each over its variance."""

    listed_up_to = MAX_STIMULI
    recommends = False

    @classmethod
    def check(cls, question: MapQuestion, space: SpaceSpec, muscles: Sequence[str]) -> None:
        if (size := math.prod(space.shape)) > cls.listed_up_to:
            raise ValueError(
                f"a whole map takes at most {cls.listed_up_to:,} stimuli and this space has "
                f"{size:,}; fix a factor or use fewer values"
            )

    def _maps(self) -> Figure:
        return Figure.of_muscles(self.model, range(len(self.problem.weights)))

    def scores(self, allowed: Mask, pending: Sequence[int]) -> Floats:
        sigma, maps = self.model.sigma(pending), self._maps()
        variances = (maps.sd * (sigma / self.model.sigma())) ** 2
        spreads = maps.mean[:, allowed].var(axis=1) + variances[:, allowed].mean(axis=1)
        gains = variances**2 / (variances + maps.noise**2) / spreads[:, None]
        return np.asarray(np.log(gains.mean(axis=0) + 1e-30))

    def settled(self, allowed: Mask, probability: float) -> str | None:
        if self.model.memory.seen < LEAST_TRIALS or not (self.model.has_contrast and allowed.any()):
            return None
        maps, tolerance = self._maps(), self.problem.question.tolerance
        live = np.ptp(self.model.memory.means[1:], axis=1) > 0
        peaks = np.abs(maps.mean[live][:, allowed]).max(axis=1, keepdims=True)
        errors = (maps.sd[live][:, allowed] / peaks) ** 2
        # Satterthwaite: their mean is about a chi-squared variable over its degrees of freedom.
        freedom = np.maximum(errors.sum(axis=1) ** 2 / (errors**2).sum(axis=1) / ALIKE, 1)
        chances = gammainc(freedom / 2, freedom / 2 * tolerance**2 / errors.mean(axis=1))
        if (sure := chances.min(initial=1)) < probability:
            return None
        return f"each map is known to {100 * tolerance:g}% of its peak with probability {sure:.2f}"
