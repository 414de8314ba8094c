"""What all virtual subjects have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stimloop.arrays import Floats
from stimloop.space.grid import Space
from stimloop.space.spec import Electrode, Factor, SpaceSpec

Provenance = Literal[
    "recorded trials", "recorded trials, pooled", "recorded means, synthetic noise", "synthetic"
]


@dataclass(frozen=True, eq=False)
class Subject(ABC):
    name: str
    provenance: Provenance
    """Shown beside every result."""
    space: Space
    muscles: tuple[str, ...]
    truth: Floats
    """(stimuli, muscles) mean responses. For scoring only: no optimizer may see it."""

    @abstractmethod
    def respond(self, index: int, rng: np.random.Generator, muscle: int = 0) -> Floats:
        """One trial's finite response in every muscle. A recorded trial is valid for `muscle`."""

    def score(self, index: int | None, muscle: int = 0) -> float:
        """Where a stimulus lies between the worst complete one (0) and the best (1).

        With no recommendation, the score is that of a guess.
        """
        means = self.truth[self.space.complete, muscle]
        value = means.mean() if index is None else self.truth[index, muscle]
        return float((value - means.min()) / (np.ptp(means) or 1))


def electrode_space(electrodes: list[Electrode]) -> Space:
    return Space(SpaceSpec(factors=[Factor(name="channel", electrodes=electrodes)]))


def pair_space(electrodes: list[Electrode], delay_ms: int) -> Space:
    """Two trains on one array. Either may be left out."""
    factors = [Factor(name=n, electrodes=electrodes, optional=True) for n in ("first", "second")]
    return Space(SpaceSpec(factors=factors, fixed={"delay_ms": delay_ms}))
