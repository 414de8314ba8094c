"""The goal of the largest weighted sum: `auto`, and `bif` without a preset."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from stimloop.arrays import Floats, Mask, Snapshot
from stimloop.optimizers.base import Observation, Problem, Start
from stimloop.optimizers.centrality import Centrality
from stimloop.optimizers.confidence import probability_near_best
from stimloop.optimizers.goals.base import Goal
from stimloop.optimizers.goals.by_method import ByMethod
from stimloop.optimizers.model import ResponseModel
from stimloop.optimizers.silence import SilentStart
from stimloop.schema import Name
from stimloop.space.spec import SpaceSpec
from stimloop.tuning import TUNING

_HEAD_START = 8  # trials, so that optimism is not 0 at the first

Weights = Annotated[
    dict[Name, Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]], Field(max_length=64)
]


class Maximize(Goal):
    def __init__(self, problem: Problem, start: Start, model: ResponseModel) -> None:
        super().__init__(problem, start, model)
        model.keep_sigma_floor()
        self._silence = SilentStart(model)
        self._centrality = Centrality(problem.space)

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

    def observe(self, observation: Observation) -> None:
        self._silence.observe(observation)

    def scores(self, allowed: Mask, pending: Sequence[int]) -> Floats:
        """The mean response, plus what the trial is expected to add to the best mean.

        The second term is the knowledge gradient, counting the stimulus's own update only. That
        update is given exponential tails, of scale `reach`, so the gain is in proportion to
        reach * exp(-gap / reach), where the gap is to the best of the other stimuli.
        """
        posterior = self.model.belief().posterior
        mean, variance = posterior.mean, np.square(self.model.sigma(pending))
        reach = variance / np.sqrt(variance + TUNING.search.noise_discount)
        reach *= self._optimism() * math.sqrt(posterior.noise)
        reach += 1e-12
        means = np.where(allowed, mean, mean.min())
        leader = means.argmax()
        gap = means[leader] - means
        gap[leader] = gap.max()
        gap[leader] = gap.min()
        return np.asarray(mean + TUNING.search.horizon * reach * np.exp(-gap / reach))

    def _optimism(self) -> Floats:
        """Until a stimulus is tried, it is greater where the best is likelier to lie."""
        tuning, model = TUNING.search, self.model
        promise = tuning.centrality * self._centrality.of(model.candidates)
        if (guide := model.belief().guide) is not None:
            promise += TUNING.transfer.promise * guide
        promise[model.tried] = 0
        scope = (model.memory.seen + _HEAD_START) * min(
            self.problem.space.size, tuning.most_stimuli
        )
        return np.asarray(tuning.optimism * scope**tuning.optimism_growth * np.exp(promise))

    def merit(self) -> Floats:
        """Between equal means, a stimulus that has been tried comes first."""
        merit = super().merit().copy()
        merit[self.model.tried] += 1e-8
        return merit

    def confidence(self, best: int, allowed: Mask) -> float:
        sure = probability_near_best(self.model, best, allowed)
        return sure / 2 if self._silence.in_doubt else sure

    def snapshot(self) -> Snapshot:
        return self._silence.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        self._silence.restore(snapshot)
