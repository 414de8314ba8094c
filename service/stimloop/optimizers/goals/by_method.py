"""The largest response, sought by a published method with a model of its own."""

from collections.abc import Sequence

import numpy as np

from stimloop.arrays import Floats, Ints, Mask, Snapshot
from stimloop.optimizers.base import Observation, Prediction, Problem, Start
from stimloop.optimizers.confidence import probability_near_best
from stimloop.optimizers.goals.base import Goal
from stimloop.optimizers.model import ResponseModel
from stimloop.optimizers.published.interface import Borrower, Hierarchy
from stimloop.optimizers.published.methods import build_optimizer


class ByMethod(Goal):
    """The shared model still gives each muscle's map and the confidence."""

    def __init__(self, problem: Problem, start: Start, model: ResponseModel) -> None:
        super().__init__(problem, start, model)
        self._optimizer = build_optimizer(problem, start)
        self._sources = len(start.maps)

    def observe(self, observation: Observation) -> None:
        self._optimizer.observe(observation.index, observation.value)

    def scores(self, allowed: Mask, pending: Sequence[int]) -> Floats:
        return self._optimizer.scores(allowed, pending)

    def merit(self) -> Floats:
        return np.where(self.model.has_contrast, self._optimizer.merit(), -np.inf)

    def predict(self, muscle: int | None = None) -> Prediction:
        return self._optimizer.predict() if muscle is None else super().predict(muscle)

    def confidence(self, best: int, allowed: Mask) -> float:
        return probability_near_best(self.model, best, allowed)

    def child(self, factor: int) -> Prediction:
        if isinstance(self._optimizer, Hierarchy):
            return self._optimizer.child(factor)
        return super().child(factor)

    def child_data(self, factor: int) -> tuple[Ints, Floats]:
        if isinstance(self._optimizer, Hierarchy):
            return self._optimizer.child_data(factor)
        return super().child_data(factor)

    def trust(self) -> list[float]:
        if isinstance(self._optimizer, Borrower):
            return self._optimizer.trust()
        return [0.0] * self._sources

    def snapshot(self) -> Snapshot:
        return self._optimizer.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        self._optimizer.restore(snapshot)
