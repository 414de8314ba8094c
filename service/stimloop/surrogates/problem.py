"""What every model is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from pydantic import Field

from stimloop.arrays import Floats, Ints
from stimloop.caching import cached
from stimloop.schema import Model
from stimloop.space.grid import Space
from stimloop.space.responses import Response
from stimloop.space.stimuli import Allowed
from stimloop.surrogates.settings import OptimizerSettings
from stimloop.tuning import Tuning


class Stream(IntEnum):
    """Separate random streams, so that one use of randomness never shifts another."""

    TIES = 0
    EVICTION = 1
    DESIGN = 2
    TRAINING = 3
    SAMPLING = 4
    CANDIDATES = 5


class Edges(NamedTuple):
    """Where a site's ramp ends. It differs after any tightening, so the model is built anew."""

    ceilings: tuple[float, ...]
    """By response; infinite where there is none."""
    permitted: Allowed
    """By the fixed limits."""
    stepped: bool
    """What those allow next depends on what was just given."""
    start: float
    has_rung: bool
    """The protocol's own pace: where a ramp starts, and whether it rises by whole rungs."""


class Needs(NamedTuple):
    """What a model must be able to say. It is all that a model learns of the goal."""

    whole: bool = False
    """Every stimulus of the space counts, so none can stand for the others."""
    along: str | None = None
    """The intensity against which each site's responses are wanted."""
    criteria: tuple[float | None, ...] = ()
    """By response: the size whose threshold along that intensity is wanted, if any."""
    edges: Edges | None = None
    """Given where it is also wanted how far each site is cleared."""


@dataclass(frozen=True)
class Problem:
    space: Space
    settings: OptimizerSettings = field(default_factory=OptimizerSettings)
    seed: int = 0
    weights: tuple[float, ...] = (1.0,)
    """The objective is this sum of the responses. More of it is better."""
    declared: tuple[Response, ...] = ()
    needs: Needs = field(default_factory=Needs)
    tuning: Tuning = Tuning()

    @property
    def responses(self) -> tuple[Response, ...]:
        return self.declared or (Response(),) * len(self.weights)

    @cached
    def intensities(self) -> set[str]:
        """The factors of which more is stronger."""
        return {*self.space.spec.intensities, *filter(None, [self.needs.along])}

    @property
    def sign(self) -> int:
        """What makes more better in a source's responses."""
        return 1 if max(self.weights) > 0 else -1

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
