"""The goals of selectivity and pattern, in which a muscle counts by its share of its largest mean.

That largest mean is learned with the rest, so some trials go to the other muscles' hotspots.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from stimloop.arrays import Floats, Mask
from stimloop.optimizers.base import Z_90, Prediction, Problem, Start
from stimloop.optimizers.goals.base import require_muscle
from stimloop.optimizers.goals.derived import Derived, Figure, improvement
from stimloop.optimizers.model import Belief, ResponseModel
from stimloop.schema import Model, Name, Positive
from stimloop.space.spec import SpaceSpec
from stimloop.tuning import TUNING

_TUNING = TUNING.derived
Shares = Annotated[
    dict[Name, Annotated[float, Field(strict=True, ge=0, le=1)]], Field(min_length=1, max_length=64)
]


class SelectivityQuestion(Model):
    target: Name
    least_response: Positive | None = Field(
        None, description="The mean response that the target must reach, in the rig's units."
    )


class ByShares(Derived):
    def __init__(self, problem: Problem, start: Start, model: ResponseModel) -> None:
        super().__init__(problem, start, model)
        self._counted = list(range(len(problem.muscles)))
        self._known: tuple[Belief, Figure, Floats] | None = None

    def shares(self) -> tuple[Figure, Floats]:
        """(muscles, candidates), and the relative doubt in each muscle's scale."""
        belief = self.model.belief()  # a new one for every new trial or set of candidates
        if self._known is None or self._known[0] is not belief:
            f = Figure.of_muscles(self.model, self._counted)
            # Only where there were trials: elsewhere the limits may never let it be checked.
            tried = self.model.tried if self.model.memory.size else np.zeros(1, dtype=np.intp)
            tops = np.arange(len(f.mean)), tried[f.mean[:, tried].argmax(axis=1)]
            responds = self.model.memory.means[1:][self._counted].max(axis=1, initial=0) > 0
            scales = np.where(responds, np.maximum(f.mean[tops], f.sd[tops]), np.inf)[:, None]
            shares = Figure(f.mean / scales, f.sd / scales, f.noise / scales)
            self._known = belief, shares, shares.sd[tops]
        return self._known[1:]

    @abstractmethod
    def value(self, shares: Figure) -> tuple[Floats, Floats]:
        """The figure (candidates,), and its slope along each share (muscles, candidates)."""

    def figure(self) -> Figure:
        shares = self.shares()[0]
        mean, slopes = self.value(shares)
        sd, noise = (np.linalg.norm(slopes * part, axis=0) for part in (shares.sd, shares.noise))
        return Figure(mean, sd, noise)

    def side_gains(self, figure: Figure, allowed: Mask) -> Floats:
        """How far a trial may move each scale, times that scale's sway over the leader."""
        shares = self.shares()[0]
        leader = np.where(allowed, figure.mean, -np.inf).argmax()
        sway = np.abs(self.value(shares)[1][:, leader] * shares.mean[:, leader])
        reach = (
            _TUNING.optimism * shares.sd**2 / np.sqrt(shares.sd**2 + shares.noise**2 / 2 + 1e-300)
        )
        return np.asarray(_TUNING.scale_worth * sway @ improvement(-np.abs(shares.mean - 1), reach))

    def stated(self, lowest: float, highest: float, sign: int = 1) -> Prediction:
        """The figure with the doubt in the scales added, and held to its bounds."""
        (shares, doubts), figure = self.shares(), self.figure()
        by_scales = self.value(shares)[1] * shares.mean * doubts[:, None]
        sd = np.hypot(figure.sd, np.linalg.norm(by_scales, axis=0))
        mean, lower, upper = np.clip(
            sign * figure.mean + Z_90 * sd * [[0], [-1], [1]], lowest, highest
        )
        return Prediction(mean, sd, lower, upper)


class Selectivity(ByShares):
    def __init__(self, problem: Problem, start: Start, model: ResponseModel) -> None:
        super().__init__(problem, start, model)
        question: SelectivityQuestion = problem.question
        target = problem.muscles.index(question.target)
        self._signs = np.full((len(problem.muscles), 1), -1 / (len(problem.muscles) - 1))
        self._signs[target] = 1
        self.least = (target, question.least_response) if question.least_response else None

    @classmethod
    def check(cls, question: SelectivityQuestion, space: SpaceSpec, muscles: Sequence[str]) -> None:
        require_muscle(question.target, muscles)
        if len(muscles) < 2:
            raise ValueError("selectivity needs another muscle beside the target")

    @classmethod
    def weights(cls, question: SelectivityQuestion, muscles: Sequence[str]) -> tuple[float, ...]:
        return tuple(float(muscle == question.target) for muscle in muscles)

    def value(self, shares: Figure) -> tuple[Floats, Floats]:
        return self._signs[:, 0] @ shares.mean, np.broadcast_to(self._signs, shares.mean.shape)

    def predict(self, muscle: int | None = None) -> Prediction:
        return self.stated(-1, 1) if muscle is None else super().predict(muscle)


class Pattern(ByShares):
    """Its figure is the RMS distance from the wanted shares, over the muscles that it names."""

    def __init__(self, problem: Problem, start: Start, model: ResponseModel) -> None:
        super().__init__(problem, start, model)
        self._counted = [problem.muscles.index(name) for name in problem.question]
        self._wanted = np.array([*problem.question.values()])[:, None]

    @classmethod
    def check(cls, question: Shares, space: SpaceSpec, muscles: Sequence[str]) -> None:
        for name in question:
            require_muscle(name, muscles)
        if not any(question.values()):
            raise ValueError("the pattern needs a share that is not 0")

    def value(self, shares: Figure) -> tuple[Floats, Floats]:
        misses = shares.mean - self._wanted
        distance = np.sqrt((misses**2 + shares.sd**2).mean(axis=0)) + 1e-12
        # Even a share that is on its mark moves the distance, by its doubt.
        return -distance, np.sqrt(misses**2 + shares.sd**2 / 2) / (len(misses) * distance)

    def predict(self, muscle: int | None = None) -> Prediction:
        return self.stated(0, np.inf, sign=-1) if muscle is None else super().predict(muscle)
