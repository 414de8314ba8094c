"""Subjects known by their mean responses, with synthetic noise on every trial."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from stim_sim.subjects.base import Subject, electrode_space
from stim_sim.subjects.noise import NOISES, Noise
from stimloop.arrays import Floats
from stimloop.files.reading.mean_maps import read_means


@dataclass(frozen=True, eq=False)
class MeanSubject(Subject):
    noise: Noise = NOISES["log-normal"]
    """Swap it with `dataclasses.replace`."""

    @cached_property
    def _peaks(self) -> Floats:
        return np.asarray(np.abs(self.truth).max(axis=0))

    def respond(self, index: int, rng: np.random.Generator, muscle: int = 0) -> Floats:
        return self.noise.draw(self.truth[index], self._peaks, rng)


def read_mean_map(path: Path, muscle: str | None = None) -> MeanSubject:
    """A table of channel, row, column and then one column per muscle."""
    found = read_means(path, muscle)
    name, space = path.stem.removesuffix("_means"), electrode_space(found.electrodes)
    return MeanSubject(name, "recorded means, synthetic noise", space, found.muscles, found.means)
