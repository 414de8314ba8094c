"""Subjects known by their mean responses, with synthetic noise on every trial."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from stim_sim.subjects.base import Subject, electrode_space
from stim_sim.subjects.noise import NOISES, Noise
from stimloop.arrays import Floats
from stimloop.files.reading.layouts import CHANNEL, COLUMN, ROW, table_electrodes
from stimloop.files.reading.tables import read_table


@dataclass(frozen=True, eq=False)
class MeanSubject(Subject):
    noise: Noise = NOISES["log-normal"]
    """Swap it with `dataclasses.replace`."""

    @cached_property
    def _peaks(self) -> Floats:
        return np.asarray(np.abs(self.truth).max(axis=0))

    def respond(self, index: int, rng: np.random.Generator, muscle: int = 0) -> Floats:
        return self.noise.draw(self.truth[index], self._peaks, rng)


def read_mean_map(path: Path) -> MeanSubject:
    """A table of channel, row, column and then one column per muscle."""
    table = read_table(path, [CHANNEL, ROW, COLUMN])
    space = electrode_space(table_electrodes(table, CHANNEL, [ROW, COLUMN]))
    muscles = table.other_columns(CHANNEL, ROW, COLUMN)
    if not muscles:
        raise table.error(0, "there is no column of mean responses")
    truth = np.column_stack([table.numbers(muscle) for muscle in muscles])
    name = path.stem.removesuffix("_means")
    return MeanSubject(name, "recorded means, synthetic noise", space, tuple(muscles), truth)
