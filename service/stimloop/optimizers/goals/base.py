"""What a goal is. To add one, subclass `Goal` with a `key`, in one file of this folder."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from stimloop.arrays import Floats
from stimloop.caching import cached
from stimloop.optimizers.goals.answer import Aim, Best, Finding, ResponseAim, Table
from stimloop.optimizers.outlook import Outlook
from stimloop.schema import Model
from stimloop.space.responses import Response
from stimloop.space.spec import SpaceSpec
from stimloop.space.stimuli import Allowed, Stimuli, anything
from stimloop.space.wording import number
from stimloop.surrogates.interface import Prediction
from stimloop.surrogates.problem import Needs

Tolerance = Annotated[float, Field(strict=True, gt=0, lt=1)]
GOALS: dict[str, type["Goal"]] = {}
_MINUS, _TIMES = "\u2212", "\u00d7"


class Cost(NamedTuple):
    """The charge by which stimuli are weighed."""

    of: Callable[[Stimuli], Floats] = lambda stimuli: np.full(stimuli.size, np.nan)
    per_second: bool = False
    why_unknown: str | None = "charge is not known"


class Setup(NamedTuple):
    """What a question is asked about."""

    space: SpaceSpec
    responses: tuple[Response, ...]
    cost: Cost = Cost()
    permitted: Allowed = anything
    """By the fixed limits."""
    stepped: bool = False
    max_response: float = math.inf
    paces: Mapping[tuple[str, str], float] = {}
    """Where the protocol has each climb start, and its rung: by setting and field."""
    sure: float | None = None
    """The session's `stop_probability`."""


class Goal(ABC):
    """A question, with its scores, its loss and its labelled answer. It keeps no state.

    A subclass's docstring describes its field of `objective`. Its `__init__` raises ValueError,
    with the reason, if the question cannot be asked, and sets the attributes that depend on it.
    """

    key: ClassVar[str]
    Question: ClassVar[Any]
    """The type of what `objective` holds under the key."""
    title: ClassVar[str]
    heading = "Recommendation and runners-up"
    table: ClassVar[Table | None] = None
    any_method = False
    """Whether the published methods can seek it."""
    sign = 1
    """At -1, less of the weighted sum is better, and the model learns its negative."""
    needs = Needs()
    to_the_edge = False
    """How far each site is cleared is the answer, so the guard keeps no margin under a ceiling."""
    stand_in: str | None = None
    settles: str | None = None
    tolerance = 0.1
    """The loss up to which an answer is good enough."""
    good_enough = "the recommendation is within 10% of the best allowed stimulus"

    def __init_subclass__(cls) -> None:
        if "key" in vars(cls):
            GOALS[cls.key] = cls

    def __init__(self, question: Any, setup: Setup) -> None:
        self.question, self.setup, self.responses = question, setup, setup.responses
        self.weights: tuple[float, ...] = (1.0,) * len(setup.responses)
        """The sum that is reported as a trial's response."""

    @cached
    def asks(self) -> str:
        """What follows "to find"."""
        return f"the {'largest' if self.sign > 0 else 'least'} {self.measure[0]}"

    @abstractmethod
    def scores(self, outlook: Outlook) -> Floats:
        """Free of units. The best that is allowed is issued; ties fall at random.

        They are finite, unless a batch is to be cut short.
        """

    @abstractmethod
    def losses(self, outlook: Outlook, best: int | None) -> Iterator[Floats]:
        """For each part of the answer, how wrong it is under each drawn truth.

        `best` is the recommendation, unless the goal needs the whole space.
        """

    def responded(self, outlook: Outlook) -> bool:
        """Whether anything sought may respond under the limit, at any site."""
        return True

    def spent(self, outlook: Outlook) -> str | None:
        """Why no further trial is worth giving, with or without a stopping rule."""
        return None

    def merit(self, outlook: Outlook) -> Floats:
        """The order of recommendation; minus infinity where it would never recommend."""
        if not outlook.seen.varies():
            return np.full(outlook.stimuli.size, -np.inf)
        belief = outlook.belief()
        return belief.mean if belief.rank is None else belief.rank

    def predict(self, outlook: Outlook) -> Prediction:
        """What `measure` names."""
        return outlook.predict().times(self.sign)

    def findings(self, best: Best, table: Any) -> list[Finding]:
        """The labelled answer, from the replies of `/best` and of the goal's own table."""
        name, unit = self.measure
        return [
            Finding(
                stimulus=each.stimulus, quantity=name, unit=unit, words="", main=each is best
            ).stating(each.mean, each.lower, each.upper)
            for each in (best, *best.runners_up)
            if each.stimulus
        ]

    def tabulate(self, outlook: Outlook) -> dict[str, Any]:
        """The fields of the goal's own table."""
        raise NotImplementedError

    def changes(self, before: Any, after: Any) -> Iterator[Model]:
        """Between two sessions' tables."""
        raise NotImplementedError

    def misfit(self, response: int, value: float) -> str | None:
        return self.responses[response].misfit(value)

    @cached
    def directions(self) -> list[int]:
        """By response: 1 where more is sought, -1 where less is, and else 0."""
        return [self.sign * int(np.sign(weight)) for weight in self.weights]

    @cached
    def measure(self) -> tuple[str, str | None]:
        """The name and unit of the objective."""
        weighed = [(w, r) for w, r in zip(self.weights, self.responses, strict=True) if w]
        units, text = {response.unit for _, response in weighed}, ""
        for weight, response in sorted(weighed, key=lambda each: -each[0]):
            text += (f" {_MINUS} " if text else _MINUS) if weight < 0 else " + " if text else ""
            text += "" if abs(weight) == 1 else f"{number(abs(weight))} {_TIMES} "
            text += response.name or "response"
        if len(self.weights) > 3 and set(self.weights) == {1}:
            text = "sum of all muscles"
        return text, units.pop() if len(units) == 1 else None

    @cached
    def aim(self) -> Aim:
        criteria = self.needs.criteria or [None] * len(self.responses)
        return Aim(
            title=self.title,
            question=self.asks,
            measure=self.measure[0],
            unit=self.measure[1],
            responses=[
                ResponseAim(**{k: getattr(r, k) for k in r._fields[:-1]}, direction=d, criterion=c)
                for r, d, c in zip(self.responses, self.directions, criteria, strict=True)
            ],
            apart=self.needs.whole,
            stand_in=self.stand_in,
            along=self.needs.along,
            settles=self.settles,
            table=self.table.name if self.table else None,
        )

    def place(self, name: str | None) -> int:
        """Of a response that the question names."""
        names = [response.name for response in self.responses]
        if name not in names:
            raise ValueError(f"the objective names {name!r}; list it under muscles or responses")
        return names.index(name)

    def only(self, *places: int) -> tuple[float, ...]:
        return tuple(float(k in places) for k in range(len(self.responses)))


def with_rivals(outlook: Outlook, best: int, threats: Floats) -> Outlook:
    """At the recommendation, and then at the allowed stimuli that are likeliest to beat it."""
    rivals = np.flatnonzero(outlook.allowed & (np.arange(len(threats)) != best))
    order = np.argsort(-threats[rivals].round(9), kind="stable")[: outlook.rivals]
    return outlook.at(outlook.stimuli.take(np.r_[best, np.sort(rivals[order])]))


def shortfall(draws: Floats, worst: float) -> Floats:
    """Of the first stimulus from the best, as a share of the best's lead over the worst."""
    best = draws.max(axis=0)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray((best - draws[0]) / np.maximum(best - worst, 1e-300))
