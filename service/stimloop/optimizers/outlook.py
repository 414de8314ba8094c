"""What a goal is shown: the session's one model, at some stimuli."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats, Mask
from stimloop.optimizers.judgement.judge import Judge
from stimloop.space.stimuli import Allowed, Stimuli, anything
from stimloop.surrogates.interface import Belief, Prediction, Quantity, Surrogate


class Figure(NamedTuple):
    """Each is (stimuli,), or (responses, stimuli)."""

    mean: Floats
    sd: Floats
    noise: Floats
    """One trial's sd."""


class Bounds(NamedTuple):
    """What a session knows of stimuli, and its model does not."""

    within_limits: Allowed = anything
    """By the fixed limits alone."""
    cleared: Allowed = anything
    """By the guard, if there is a ceiling."""


class Outlook:
    """Every array and index is over `stimuli`, which in a large space change with each trial."""

    def __init__(
        self, model: Surrogate, judge: Judge, stimuli: Stimuli, tried: "Outlook | None" = None
    ) -> None:
        self.model, self._judge, self.stimuli, self._tried = model, judge, stimuli, tried
        self.problem, self.tuning = model.problem, model.problem.tuning
        self.seen, self.trials = judge.seen, judge.believed
        self.allowed: Mask = stimuli.complete
        self.bounds = Bounds()
        self.pending: list[int] = []
        """Issued, and not answered yet."""
        self.truths, self.rivals = self.tuning.confidence.draws, self.tuning.confidence.rivals
        """How many truths to draw, and at how many stimuli at most."""
        self._figures: dict[int, Floats] = {}

    def at(self, stimuli: Stimuli) -> "Outlook":
        other = Outlook(self.model, self._judge, stimuli, self._tried)
        other.truths, other.rivals, other.bounds = self.truths, self.rivals, self.bounds
        return other

    @property
    def remembered(self) -> "Outlook":
        """At the stimuli that the model remembers having tried."""
        if self._tried is None:
            self._tried = self.at(self.problem.space.like(self.model.points.levels))
        return self._tried

    def belief(self) -> Belief:
        """Of the objective."""
        return self.model.predict(self.stimuli, None, self.pending)

    def _source(self, response: int | None) -> tuple[int | None, float]:
        """A response that is the whole objective is read from it, so that the two never differ."""
        weights = self.problem.weights
        if response is not None and weights[response] and weights.count(0) == len(weights) - 1:
            return None, 1 / weights[response]
        return response, 1.0

    def _bounds(self, response: int | None) -> tuple[float, float]:
        """A declared scale; or else a response that has kept to one side of 0 stays there."""
        if response is None:
            weighed = [(w, self._bounds(k)) for k, w in enumerate(self.problem.weights) if w]
            lowest, highest = np.sort([np.multiply(*each) for each in weighed]).sum(axis=0)
            return lowest, highest
        lowest, highest = self.seen.lowest[response], self.seen.highest[response]
        sides = (0, np.inf) if lowest >= 0 else (-np.inf, 0 if highest <= 0 else np.inf)
        return self.problem.responses[response].scale or sides

    def predict(self, response: int | None = None) -> Prediction:
        source, factor = self._source(response)
        mean, sd, *ends = self.model.predict(self.stimuli, source).prediction().times(factor)
        mean, lower, upper = np.clip([mean, *ends], *self._bounds(response))
        return Prediction(mean, sd, lower, upper)

    def draws(self, response: int | None = None, of: Quantity = "mean", count: int = 0) -> Floats:
        """(stimuli, draws): plausible truths, in the rig's units."""
        count = count or self.truths
        if of != "mean":
            return self.model.sample(self.stimuli, response, count, of)
        source, factor = self._source(response)
        draws = factor * self.model.sample(self.stimuli, source, count, of)
        return np.asarray(np.clip(draws, *self._bounds(response)))

    def figures(self, responses: Sequence[int]) -> Figure:
        """Each response in the rig's units, as if it were normal there."""
        for response in set(responses) - self._figures.keys():
            source, factor = self._source(response)
            belief = self.model.predict(self.stimuli, source)
            low, middle, high = belief.in_units(belief.mean + belief.sd * [[-1], [0], [1]])
            # Never 0, even at a floor.
            slope = (high - low) / (2 * belief.sd) + 1e-6 * np.ptp(belief.in_units(np.arange(2.0)))
            spreads = abs(factor) * slope * belief.sd, abs(factor) * slope * belief.noise
            self._figures[response] = np.array([factor * middle, *spreads])
        return Figure(*np.stack([self._figures[response] for response in responses], axis=1))
