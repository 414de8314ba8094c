"""The goal of the largest weighted sum: `auto`, and `bif` without a preset."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from stimloop.arrays import Floats, Mask
from stimloop.optimizers.base import Problem, Start
from stimloop.optimizers.confidence import probability_near_best
from stimloop.optimizers.goals.base import Goal
from stimloop.optimizers.goals.by_method import ByMethod
from stimloop.optimizers.model import ResponseModel
from stimloop.schema import Name
from stimloop.space.spec import SpaceSpec
from stimloop.tuning import TUNING

Weights = Annotated[
    dict[Name, Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]], Field(max_length=64)
]


class Maximize(Goal):
    def __init__(self, problem: Problem, start: Start, model: ResponseModel) -> None:
        super().__init__(problem, start, model)
        model.keep_sigma_floor()
        tuning = TUNING.search
        self._smallness = min(problem.space.size / tuning.usual_stimuli, 1) ** tuning.size_power

    @classmethod
    def check(cls, question: Weights, space: SpaceSpec, muscles: Sequence[str]) -> None:
        if unknown := question.keys() - set(muscles):
            raise ValueError(f"the objective weighs {min(unknown)!r}; list it under muscles")
        if not any(question.values()):
            raise ValueError("the objective needs a weight that is not 0")

    @classmethod
    def weights(cls, question: Weights, muscles: Sequence[str]) -> tuple[float, ...]:
        return tuple(question.get(muscle, 0.0) for muscle in muscles)

    @classmethod
    def build(cls, problem: Problem, start: Start, model: ResponseModel) -> Goal:
        return (cls if problem.settings.averaged else ByMethod)(problem, start, model)

    def _optimism(self) -> float:
        tuning, seen = TUNING.search, self.model.memory.seen
        overdue = seen / tuning.patience - (self.problem.stop_probability is None)
        doubt = min(max(overdue, 0), tuning.late_doubt)
        if self.model.borrowing:
            doubt = max(doubt, min(seen / tuning.patience, tuning.sources_doubt))
        return float(tuning.optimism * self._smallness * (1 + doubt))

    def scores(self, allowed: Mask, pending: Sequence[int]) -> Floats:
        """The mean response, plus what the trial is expected to add to the best mean.

        The second term is the knowledge gradient, counting the stimulus's own update only.
        """
        posterior = self.model.belief().posterior
        mean, noise = posterior.mean, posterior.noise
        sigma = self.model.sigma(pending)
        variance = sigma * sigma
        reach = variance / np.sqrt(variance + TUNING.search.noise_discount)
        reach *= self._optimism() * math.sqrt(noise)
        reach += 1e-12
        means = np.where(allowed, mean, mean.min())
        leader = means.argmax()
        gap = means[leader] - means
        gap[leader] = gap.max()
        gap[leader] = gap.min()
        u = gap / -reach
        gain = reach * (u * ndtr(u) + np.exp(-0.5 * u * u) / math.sqrt(2 * math.pi))
        return np.asarray(mean + TUNING.search.horizon * gain)

    def confidence(self, best: int, allowed: Mask) -> float:
        return probability_near_best(self.model, best, allowed)
