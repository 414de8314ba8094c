"""The goal of the least response: the search for the largest, in a mirror."""

from collections.abc import Sequence

from stimloop.optimizers.base import Prediction, Problem, Start
from stimloop.optimizers.goals.base import Goal, require_muscle
from stimloop.optimizers.goals.by_method import ByMethod
from stimloop.optimizers.goals.maximize import Maximize
from stimloop.optimizers.model import ResponseModel
from stimloop.space.spec import SpaceSpec


class Minimize(Goal):
    sign = -1

    @classmethod
    def check(cls, question: str, space: SpaceSpec, muscles: Sequence[str]) -> None:
        require_muscle(question, muscles)

    @classmethod
    def weights(cls, question: str, muscles: Sequence[str]) -> tuple[float, ...]:
        return tuple(float(muscle == question) for muscle in muscles)

    @classmethod
    def build(cls, problem: Problem, start: Start, model: ResponseModel) -> Goal:
        return (_Averaged if problem.settings.averaged else _ByMethod)(problem, start, model)

    def predict(self, muscle: int | None = None) -> Prediction:
        if muscle is None or self.problem.weights[muscle]:
            return _mirrored(super().predict())
        return super().predict(muscle)

    def child(self, factor: int) -> Prediction:
        return _mirrored(super().child(factor))


class _Averaged(Minimize, Maximize):  # type: ignore[misc]  # the questions differ
    pass


class _ByMethod(Minimize, ByMethod):
    pass


def _mirrored(p: Prediction) -> Prediction:
    return Prediction(0 - p.mean, p.sd, 0 - p.upper, 0 - p.lower)
