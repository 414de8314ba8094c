"""The optimizer of one session, whatever its method."""

from collections.abc import Sequence
from dataclasses import dataclass

from stimloop.arrays import Floats, Mask, Snapshot
from stimloop.optimizers.base import Prediction, Problem, Source, Start

VERSION = 1
"""Raised whenever a change makes any method decide differently on the same history."""


@dataclass(frozen=True)
class Choice:
    index: int
    scores: Floats

    def ties_with(self, index: int) -> bool:
        """Whether only rounding separates another stimulus from this one."""
        raise NotImplementedError


@dataclass(frozen=True)
class Estimate:
    index: int
    mean: float
    sd: float
    lower: float
    upper: float


def prepare(
    problem: Problem,
    allowed: Mask,
    sources: Sequence[Source] = (),
    tags: dict[str, str] | None = None,
) -> Start:
    """The slow work at creation. Raises InvalidInput, with the reason, for an unusable source."""
    raise NotImplementedError


class Engine:
    """A deterministic function of (problem, start, observations). Not thread-safe."""

    def __init__(self, problem: Problem, start: Start) -> None: ...

    def observe(self, trial: int, index: int, responses: Sequence[float]) -> None:
        """One finite response per muscle. To forget a trial, build a new engine without it."""

    outliers: list[int]
    """Trials whose response was flagged as an artefact (an early one can be flagged later)."""

    def suggest(self, trial: int, allowed: Mask, pending: Sequence[int] = ()) -> Choice | None:
        """The stimulus for a trial; None if none is allowed and likely to keep the ceilings."""

    def suggest_batch(
        self, trial: int, size: int, allowed: Mask, pending: Sequence[int] = ()
    ) -> list[Choice]:
        """The stimuli for `size` trials numbered from `trial`; empty where `suggest` gives None."""

    def recommend(self, allowed: Mask, count: int = 1) -> list[Estimate]:
        """The best stimulus, then its runners-up. Empty while there is no contrast."""

    def probability_near_best(self, index: int, allowed: Mask) -> float:
        """That the stimulus's mean response is within 10% of the best allowed one's."""

    def predict(self, muscle: int | None = None) -> Prediction:
        """The objective, or one muscle, over the whole space, in the rig's units."""

    def within_ceilings(self) -> Mask:
        """Stimuli that are not likely to break a muscle's ceiling."""

    def children(self) -> list[Prediction]:
        """One map per factor over its levels (null left out); empty for a single factor."""

    def export_child(self, factor: int, label: str, name: str) -> Source:
        """This session's child as a source for the factor called `name` in another."""

    def trust(self) -> list[float]:
        """From 0 to 1 for each of `start.maps`: how much that source is being relied on."""

    def snapshot(self) -> Snapshot: ...

    def restore(self, snapshot: Snapshot) -> None: ...
