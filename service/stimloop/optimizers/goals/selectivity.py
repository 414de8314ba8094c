"""The goal of one muscle without the others."""

import numpy as np
from pydantic import Field

from stimloop.arrays import Floats
from stimloop.optimizers.goals.base import Setup
from stimloop.optimizers.goals.shares import ByShares
from stimloop.schema import Model, Name, Positive


class SelectivityQuestion(Model):
    target: Name
    least_response: Positive | None = Field(
        None, description="The mean response that the target must reach, in the rig's units."
    )


class Selectivity(ByShares):
    """The most of the target less the mean of the other muscles, each as a share of its largest."""

    key = "selectivity"
    Question = SelectivityQuestion
    title = "Selectivity"
    shown = 1, -1, 1

    def __init__(self, question: SelectivityQuestion, setup: Setup) -> None:
        super().__init__(question, setup)
        target, count = self.place(question.target), len(self.responses)
        if count < 2:
            raise ValueError("selectivity needs another muscle beside the target")
        self.weights, self.counted = self.only(target), list(range(count))
        self.least = (target, question.least_response) if question.least_response else None
        self.measure, self.stand_in = (f"selectivity for {question.target}", None), question.target
        self.directions = [1 if weight else -1 for weight in self.weights]
        self._signs = np.where(self.weights, 1, -1 / (count - 1))

    def value(self, means: Floats, sds: Floats) -> tuple[Floats, Floats]:
        return self._signs @ means, np.broadcast_to(self._signs[:, None], means.shape)
