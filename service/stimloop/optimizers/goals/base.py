"""What a goal is. To add one, subclass `Goal` in a file here and list it in `objective.py`."""

# ruff: noqa: B027  (the empty methods are hooks that a goal may leave alone)

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from stimloop.arrays import Floats, Ints, Mask, Snapshot
from stimloop.optimizers.base import Observation, Prediction, Problem, Source, Start
from stimloop.optimizers.children import child_map
from stimloop.optimizers.model import ResponseModel
from stimloop.optimizers.settings import OptimizerSettings
from stimloop.schema import Model
from stimloop.space.spec import SpaceSpec
from stimloop.tuning import TUNING

Tolerance = Annotated[float, Field(strict=True, gt=0, lt=1)]


class Interval(Model):
    """An estimate and its 90% interval."""

    value: float
    lower: float
    upper: float

    @classmethod
    def of(cls, draws: Floats) -> Self:
        value, lower, upper = np.quantile(draws, (0.5, 0.05, 0.95)).tolist()
        return cls(value=value, lower=lower, upper=upper)


def require_muscle(name: str, muscles: Sequence[str]) -> None:
    if name not in muscles:
        raise ValueError(f"the objective names {name!r}; list it under muscles or responses")


class Goal(ABC):
    """Chooses the trials and states the answer, as a function of the observations alone.

    It knows nothing of limits or storage. Every array and index here is over `model.candidates`,
    which in a large space change from trial to trial. `question` is what the session's `objective`
    holds under the goal's key, and is `problem.question` in an instance.
    """

    listed_up_to: ClassVar[int] = TUNING.working_set.listed_up_to
    """A space of this size is its own candidates. A larger one is sampled around the leaders."""
    recommends: ClassVar[bool] = True
    """If not, its answer covers all that the limits allow, however far the climb has come."""
    muscles_apart: ClassVar[bool] = False
    """Whether each muscle has its own answer, so that a trial which lacks one still teaches."""
    sign: ClassVar[int] = 1
    """At -1, the model learns the negative of the weighted sum, and of the sources."""

    def __init__(self, problem: Problem, start: Start, model: ResponseModel) -> None:
        self.problem = problem
        self.model = model

    @classmethod
    def check(cls, question: Any, space: SpaceSpec, muscles: Sequence[str]) -> None:
        """Raise ValueError, with the reason, if the session cannot be asked this."""

    @classmethod
    def check_settings(cls, key: str, settings: OptimizerSettings) -> None:
        """Likewise for the optimizer's settings. The published methods only seek an extreme."""
        if not (settings.averaged or key in ("weights", "minimize")):
            raise ValueError(f"method {settings.method!r} cannot seek a {key}; use `auto`")

    @classmethod
    def narrowed(cls, question: Any, muscles: Sequence[str], ceilings: Mapping[str, float]) -> Any:
        """The question, less what the protocol's ceilings show that it does not mean."""
        return question

    @classmethod
    def misfit(cls, question: Any, muscle: str | None, response: float) -> str | None:
        """Why this response would be misread, and what to send. Yes and no come as booleans."""
        if isinstance(response, bool):
            return "a number is needed; yes or no is for a threshold"
        return None

    @classmethod
    def weights(cls, question: Any, muscles: Sequence[str]) -> tuple[float, ...]:
        """The sum that is reported as a trial's response, and is the model's response 0."""
        return (1.0,) * max(len(muscles), 1)

    @classmethod
    def prepare(cls, problem: Problem, sources: Sequence[Source]) -> dict[str, list[float]]:
        """What to freeze into `Start.trained` from the sources, beside their maps."""
        return {}

    @classmethod
    def build(cls, problem: Problem, start: Start, model: ResponseModel) -> "Goal":
        return cls(problem, start, model)

    def observe(self, observation: Observation) -> None:
        """For a goal with state of its own. The model has learned the trial already."""

    @abstractmethod
    def scores(self, allowed: Mask, pending: Sequence[int]) -> Floats:
        """Finite and free of units. The engine issues the best that is allowed.

        `pending` candidates were issued and are not answered yet. Ties are broken at random.
        """

    def merit(self) -> Floats:
        """The order of recommendation; minus infinity where it would never recommend."""
        if not self.model.has_contrast:
            return np.full(self.model.candidates.size, -np.inf)
        return self.model.belief().posterior.mean

    def predict(self, muscle: int | None = None) -> Prediction:
        """The objective, or one muscle, in the rig's units."""
        return self.model.belief(0 if muscle is None else 1 + muscle).prediction()

    def confidence(self, best: int, allowed: Mask) -> float | None:
        """The probability that the recommended candidate is near the best that is allowed."""
        return None

    def answer(self, allowed: Mask) -> Model | None:
        """What the goal has found, if there is more to say than the recommendation."""
        return None

    def settled(self, allowed: Mask, probability: float) -> str | None:
        """Why the session may finish, once its answer is right with this probability."""
        for best in self.ranked(allowed, 1):
            if (sure := self.confidence(best, allowed) or 0) >= probability:
                return f"the best is within 10% of the optimum with probability {sure:.2f}"
        return None

    def ranked(self, allowed: Mask, count: int) -> list[int]:
        """The recommended candidate, then its runners-up."""
        merit = self.merit()
        (found,) = (allowed & (merit > -np.inf)).nonzero()
        if not len(found):
            return []
        ranks = (merit[found] / (np.abs(merit[found]).max() or 1)).round(10)
        best: list[int] = found[np.argsort(-ranks, kind="stable")[:count]].tolist()
        return best

    def child(self, factor: int) -> Prediction:
        """The factor's own map over its levels, null left out."""
        return child_map(self.model, factor)

    def child_data(self, factor: int) -> tuple[Ints, Floats]:
        """The levels and values that carry this child into another session."""
        values = self.child(factor).mean if self.model.memory.size else np.zeros(0)
        return np.arange(len(values)), values

    def trust(self) -> list[float]:
        """From 0 to 1 for each source: how much it is being relied on."""
        return self.model.trust()

    def snapshot(self) -> Snapshot:
        """Enough for a new instance to `restore`. Its size does not grow with the session."""
        return {}

    def restore(self, snapshot: Snapshot) -> None:
        pass
