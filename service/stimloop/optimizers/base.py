"""What every optimizer is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from pydantic import Field

from stimloop.arrays import Floats, Ints, Mask
from stimloop.optimizers.settings import OptimizerSettings
from stimloop.schema import Model
from stimloop.space.grid import Space
from stimloop.space.stimuli import Stimuli

Z_90 = 1.6448536269514722


class Stream(IntEnum):
    """Separate random streams, so that one use of randomness never shifts another."""

    TIES = 0
    EVICTION = 1
    DESIGN = 2
    TRAINING = 3
    SAMPLING = 4
    CANDIDATES = 5


@dataclass(frozen=True)
class Problem:
    space: Space
    settings: OptimizerSettings = field(default_factory=OptimizerSettings)
    seed: int = 0
    weights: tuple[float, ...] = (1.0,)
    """The objective's weight on each muscle."""
    stop_probability: float | None = None
    """The session ends once its answer is this likely to be right."""
    max_trials: int | None = None
    muscles: Sequence[str] = ()
    """Empty for one unnamed response."""
    goal: str = "weights"
    """Its key under `objective`."""
    question: Any = None
    """What `objective` holds under that key."""

    def rng(self, stream: Stream, *step: int) -> np.random.Generator:
        """The only source of randomness: a function of the seed and a step, with no state."""
        return np.random.default_rng([self.seed, int(stream), *step])


@dataclass(frozen=True)
class Source:
    """One muscle of a past session, a prior map or a trained child, on its own space.

    Factors are matched to the new space's by name, and levels by electrode id or value.
    """

    label: str
    space: Space
    indices: Ints
    """The stimuli of `space` that were tried; repeats are allowed."""
    values: Floats
    """The response to each, in any unit."""
    tags: Mapping[str, str] = field(default_factory=dict)
    """What the task is, under the keys `subject`, `muscle` and `session`."""
    child: bool = False
    """A trained child, on a space of one factor, that seeds the child of the same name."""


class SourceMap(Model):
    """A source, smoothed, standardised and laid on the levels of the factors that it shares."""

    label: str
    factors: list[int]
    values: list[float]
    same_muscle: bool = False
    other_subject: bool = False
    shape: list[int] | None = None
    """Where a large map has fewer levels of each factor than the space."""


class ChildSeed(Model):
    factor: int
    levels: list[int]
    values: list[float]


class Start(Model):
    """All that is worked out when a session is created. It is frozen into the session's log."""

    design: list[int] = Field(default_factory=list)
    maps: list[SourceMap] = Field(default_factory=list)
    children: list[ChildSeed] = Field(default_factory=list)
    trained: dict[str, list[float]] = Field(default_factory=dict)
    """A method's own trained parameters and data, as flat arrays."""


@dataclass(frozen=True)
class Prediction:
    """The mean response to each stimulus, with a 90% interval. Always finite."""

    mean: Floats
    sd: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def gaussian(cls, mean: Floats, sd: Floats) -> "Prediction":
        return cls(mean, sd, mean - Z_90 * sd, mean + Z_90 * sd)

    def take(self, indices: Ints | slice) -> "Prediction":
        return Prediction(*(a[indices] for a in (self.mean, self.sd, self.lower, self.upper)))


@dataclass(frozen=True)
class Observation:
    """A trial that is learned from."""

    trial: int
    index: int
    """The number of the nearest stimulus of the space."""
    stimulus: Stimuli
    """A set of one, with the values that were really delivered."""
    responses: Floats
    """By muscle, as measured, or else as the model expected."""
    value: float
    """Their weighted sum, with any artefact held down."""
    measured: Mask
