"""A subject whose responses have moved to other electrodes."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from stim_sim.subjects.base import Subject
from stimloop.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Rearranged(Subject):
    original: Subject
    order: Ints
    """Stimulus k answers as the original's `order[k]` does."""

    @classmethod
    def of(cls, subject: Subject, order: Ints) -> "Rearranged":
        truth = subject.truth[order]
        return cls(subject.name, "synthetic", subject.space, subject.muscles, truth, subject, order)

    def respond(self, index: int, rng: np.random.Generator, muscle: int = 0) -> Floats:
        return self.original.respond(int(self.order[index]), rng, muscle)


def turned_round(subject: Subject) -> Rearranged:
    """The map of a single array, turned half a circle about its centre."""
    (positions,) = subject.space.coordinates
    opposite = positions.min(axis=0) + positions.max(axis=0) - positions
    distances = np.linalg.norm(opposite[:, None] - positions, axis=2)
    return Rearranged.of(subject, linear_sum_assignment(distances)[1])


def shifted(subject: Subject, rng: np.random.Generator) -> Rearranged:
    """The map of a single array, moved by one or two sites. Its edge fills the gap that opens."""
    (positions,) = subject.space.coordinates
    angle = rng.uniform(0, 2 * np.pi)
    step = (rng.uniform(1, 2) * np.array([np.cos(angle), np.sin(angle)])).round()
    distances = np.linalg.norm(positions[:, None] - step - positions, axis=2)
    return Rearranged.of(subject, distances.argmin(axis=1))
