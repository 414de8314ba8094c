"""A published method as a session's model. Torch is imported only for those that need it."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from stimloop.arrays import Floats, Ints, Mask
from stimloop.optimizers.published.baselines import Extensive, Greedy
from stimloop.space.stimuli import Stimuli
from stimloop.surrogates.averaged.model import AveragedModel
from stimloop.surrogates.interface import Z_90, Belief, Prediction
from stimloop.surrogates.problem import Problem, Start


class Method(Protocol):
    """It learns one number, and every array is over the whole space."""

    def observe(self, index: int, value: float) -> None: ...
    def scores(self, allowed: Mask, pending: Sequence[int]) -> Floats: ...
    def merit(self) -> Floats: ...
    def predict(self) -> Prediction: ...


@runtime_checkable
class Hierarchy(Method, Protocol):
    def child(self, factor: int) -> Prediction:
        """The child's map over the factor's levels (null left out), on a relative scale."""

    def child_data(self, factor: int) -> tuple[Ints, Floats]:
        """The levels and values that carry this child into another session."""


class PublishedModel(AveragedModel):
    """The method gives the choices, the recommendation and the objective's mean.

    No method has a map of the other responses, and their error bars are too narrow to stop by. So
    the bank adds those maps and draws the truths, and an interval is never narrower than its own.
    """

    kept = "method"

    def __init__(self, problem: Problem, start: Start) -> None:
        super().__init__(problem, start.maps)
        self.method = _method(problem, start)

    def observe(self, stimulus: Stimuli, responses: Floats, asked: Stimuli | None = None) -> None:
        super().observe(stimulus, responses)
        value = np.dot(self.problem.weights, np.nan_to_num(responses))
        self.method.observe(stimulus.number(0), float(value))

    def predict(self, at: Stimuli, response: int | None, pending: Sequence[int] = ()) -> Belief:
        belief = super().predict(at, response, pending)
        if response is not None:
            return belief
        own, bank = self.method.predict().take(at.numbers), belief.prediction()
        lower, upper = np.minimum(own.lower, bank.lower), np.maximum(own.upper, bank.upper)
        sd, rank = (upper - lower) / (2 * Z_90), self.method.merit()[at.numbers]
        return Belief(own.mean, sd, np.nan, ends=(lower, upper), rank=rank)

    def worth(self, allowed: Mask, pending: Sequence[int]) -> Floats:
        return self.method.scores(allowed, pending)

    def trust(self) -> list[float]:
        """Only `begp` takes whole maps."""
        return getattr(self.method, "trust", list)()


def _method(problem: Problem, start: Start) -> Method:
    match problem.settings.method:
        case "extensive":
            return Extensive(problem)
        case "greedy":
            return Greedy(problem)
        case "gp_ucb":
            from stimloop.optimizers.published.gp_ucb import GpUcb

            return GpUcb(problem, start)
        case "begp":
            from stimloop.optimizers.published.begp import Begp

            return Begp(problem, start)
        case _:
            from stimloop.optimizers.published.bif_paper import PaperBif

            return PaperBif(problem, start)
