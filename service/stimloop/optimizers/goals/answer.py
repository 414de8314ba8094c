"""The shapes in which every goal states its question and its answer."""

import math
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from stimloop.arrays import Floats
from stimloop.schema import Model, optional
from stimloop.space import wording
from stimloop.space.responses import Kind
from stimloop.space.spec import Stimulus


class Interval(Model):
    """An estimate and its 90% interval."""

    value: float
    lower: float
    upper: float

    @classmethod
    def of(cls, draws: Floats) -> Self:
        value, lower, upper = np.quantile(draws, (0.5, 0.05, 0.95)).tolist()
        return cls(value=value, lower=lower, upper=upper)


class Change(TypedDict):
    mean: float
    lower: float
    upper: float


def change(before: tuple[float, ...], after: tuple[float, ...]) -> Change:
    """From two (value, lower, upper). Half-widths add in quadrature by side, so skew is kept."""
    mean = after[0] - before[0]
    below = math.hypot(after[0] - after[1], before[2] - before[0])
    above = math.hypot(after[2] - after[0], before[0] - before[1])
    return Change(mean=mean, lower=mean - below, upper=mean + above)


class MuscleResponse(Model):
    muscle: str | None
    unit: str | None
    mean: float
    lower: float = Field(description="With `upper`, a 90% interval for the mean.")
    upper: float


class Candidate(Model):
    stimulus: Stimulus | None = None
    mean: float | None = Field(None, description="Of the objective, in the rig's units.")
    sd: float | None = None
    lower: float | None = Field(None, description="With `upper`, a 90% interval for the mean.")
    upper: float | None = None


class Best(Candidate):
    """All null before any data, and while all responses are equal."""

    probability_near_best: float | None = Field(
        None, description="That its mean response is within 10% of the best allowed stimulus's."
    )
    unit: str | None = Field(None, description="Of `mean`, if it is one response that has a unit.")
    responses: list[MuscleResponse] = Field(
        default_factory=list, description="Each muscle at this stimulus, if there are several."
    )
    runners_up: list[Candidate] = Field(default_factory=list)
    narrowed: str | None = optional("What the guard has kept out of this answer, if anything.")
    trials: int


class Finding(Model):
    """One labelled part of an answer."""

    stimulus: Stimulus = Field(description="Where it holds.")
    response: str | None = None
    quantity: str
    value: float | None = None
    lower: float | None = Field(None, description="With `upper`, a 90% interval.")
    upper: float | None = None
    unit: str | None = None
    words: str = Field(description="The value and its interval, or why there is none.")
    factor: str | None = Field(None, description="The value is a level of this factor.")
    main: bool = Field(False, description="It is among the few to show first.")

    @property
    def ends(self) -> tuple[float, ...]:
        """The value, and the ends of its interval; or nothing."""
        ends = [end for end in (self.value, self.lower, self.upper) if end is not None]
        return tuple(ends) if len(ends) == 3 else ()

    def stating(self, value: float | None, lower: float | None, upper: float | None) -> Self:
        numbers = [wording.number(end or 0) for end in (value, lower, upper)]
        words = f"{wording.with_unit(numbers[0], self.unit)} ({numbers[1]} to {numbers[2]})"
        return self.model_copy(
            update={"value": value, "lower": lower, "upper": upper, "words": words}
        )


class Answer(Model):
    title: str
    question: str = Field(description='What follows "to find".')
    trials: int
    items: list[Finding]
    confidence: float | None = Field(
        description="The share of the model's drawn truths under which the answer is good enough."
    )
    remark: str
    computed_by: str = Field(description="The release of stimloop.")


class ResponseAim(Model):
    name: str | None
    unit: str | None
    kind: Kind
    guessed: bool = Field(description="The protocol does not state the kind.")
    scale: tuple[float, float] | None
    direction: int = Field(description="1 where more is sought, -1 where less is, and else 0.")
    criterion: float | None = Field(description="The size whose threshold is sought.")


class Aim(Model):
    """A session's goal, as it stands under the limits in force."""

    title: str
    question: str = Field(description='What follows "to find".')
    measure: str = Field(description="The name of the objective.")
    unit: str | None
    responses: list[ResponseAim]
    apart: bool = Field(description="Each response has its own answer, so their sum means little.")
    stand_in: str | None = Field(
        description="Where the objective has no value on one trial, the response to show instead."
    )
    along: str | None = Field(description="The intensity against which each site is described.")
    settles: str | None = Field(description="The quantity in `/progress`, if not the objective.")
    table: str | None = Field(description="The route of the goal's own table.")


class Table(NamedTuple):
    """A goal's own shape of reply, served under its name and compared between sessions."""

    name: str
    reply: type[Model]
    change: type[Model]
