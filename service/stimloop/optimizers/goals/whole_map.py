"""The goal of whole maps: every muscle's mean response to every stimulus."""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from stimloop.arrays import Floats
from stimloop.optimizers.goals.base import Goal, Setup, Tolerance
from stimloop.optimizers.outlook import Outlook
from stimloop.schema import Model
from stimloop.space.spec import MAX_STIMULI
from stimloop.surrogates.problem import Needs


class MapQuestion(Model):
    tolerance: Tolerance = Field(
        0.1, description="For `stop_probability`: the RMS error allowed, as a share of the peak."
    )


class WholeMap(Goal):
    """The whole map of every muscle."""

    key = "map"
    Question = MapQuestion
    title = "Whole map"
    needs = Needs(whole=True)

    def __init__(self, question: MapQuestion, setup: Setup) -> None:
        super().__init__(question, setup)
        if (size := math.prod(setup.space.shape)) > MAX_STIMULI:
            raise ValueError(
                f"a whole map takes at most {MAX_STIMULI:,} stimuli and this space has "
                f"{size:,}; fix a factor or use fewer values"
            )
        self.asks, self.tolerance = "the whole map of each response", question.tolerance
        self.good_enough = f"each map is known to {100 * self.tolerance:g}% of its peak"

    def scores(self, outlook: Outlook) -> Floats:
        """The squared error that a trial will remove from the maps, each over its variance."""
        maps, allowed = outlook.figures(range(len(self.responses))), outlook.allowed
        variances = (maps.sd * outlook.belief().left) ** 2
        spreads = maps.mean[:, allowed].var(axis=1) + variances[:, allowed].mean(axis=1)
        gains = variances**2 / (variances + maps.noise**2) / spreads[:, None]
        return np.asarray(np.log(gains.mean(axis=0) + 1e-30))

    def losses(self, outlook: Outlook, best: int | None) -> Iterator[Floats]:
        """Each map's RMS error over its peak, on a fixed sample of the stimuli."""
        tuning, (allowed,) = outlook.tuning.confidence, outlook.allowed.nonzero()
        if outlook.trials < tuning.map_trials or not len(allowed):
            return
        # Above what a site was given, the model takes its silence so far for no effect.
        if outlook.bounds.cleared(outlook.stimuli)[allowed].mean() < tuning.map_cleared:
            return
        some = np.sort(np.random.default_rng(0).permutation(allowed)[: tuning.rivals])
        sample = outlook.at(outlook.stimuli.take(some))
        for muscle in filter(outlook.seen.varies, range(len(self.responses))):
            mean = outlook.predict(muscle).mean
            errors = sample.draws(muscle) - mean[some, None]
            yield np.sqrt(np.mean(errors**2, axis=0)) / (np.abs(mean[allowed]).max() + 1e-200)
