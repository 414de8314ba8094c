"""The goal of the least charge at which a muscle's mean response reaches a given size."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from stimloop.arrays import Mask
from stimloop.optimizers.base import Problem, Start
from stimloop.optimizers.confidence import TOLERANCE
from stimloop.optimizers.goals.base import require_muscle
from stimloop.optimizers.goals.derived import Derived, Figure
from stimloop.optimizers.model import ResponseModel
from stimloop.schema import Model, Name, Positive
from stimloop.space.grid import Space
from stimloop.space.limits.allowed import Filter
from stimloop.space.limits.spec import Limits
from stimloop.space.spec import SpaceSpec

NO_CHARGE = "charge needs amplitude_ua or amplitude_ma, and pulse_width_us, as factors or fixed"


class LeastChargeQuestion(Model):
    muscle: Name | None = Field(None, description="Needed if the session has several.")
    response: Positive = Field(description="The mean response to reach, in the rig's units.")


class LeastCharge(Derived):
    def __init__(self, problem: Problem, start: Start, model: ResponseModel) -> None:
        super().__init__(problem, start, model)
        self._doses = Filter(problem.space.spec, Limits()).doses
        self.least = problem.weights.index(1), problem.question.response

    @classmethod
    def check(cls, question: LeastChargeQuestion, space: SpaceSpec, muscles: Sequence[str]) -> None:
        if question.muscle is not None:
            require_muscle(question.muscle, muscles)
        elif len(muscles) > 1:
            raise ValueError("least_charge needs the muscle whose response it is to reach")
        if np.isnan(Filter(space, Limits()).doses(Space(space).subset([0])).charge_nc).any():
            raise ValueError(NO_CHARGE)

    @classmethod
    def weights(cls, question: LeastChargeQuestion, muscles: Sequence[str]) -> tuple[float, ...]:
        return tuple(float(question.muscle in (None, muscle)) for muscle in muscles) or (1.0,)

    def figure(self) -> Figure:
        """The log of the charge, so that a saving counts by its share."""
        charges = np.nan_to_num(self._doses(self.model.candidates).charge_nc)
        certain = np.zeros(len(charges))
        return Figure(-np.log(charges + 1e-3 * (charges.max() or 1)), certain, certain)

    def margin(self, figure: Figure, best: int, allowed: Mask) -> float:
        return float(np.log1p(TOLERANCE))
