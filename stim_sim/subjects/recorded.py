"""Subjects that answer with one of their recorded trials, drawn at random."""

from dataclasses import dataclass, replace

import numpy as np

from stim_sim.subjects.base import Subject, electrode_space
from stimloop.arrays import Floats, Mask
from stimloop.errors import InvalidInput
from stimloop.files.reading.osf import OsfMap
from stimloop.space.grid import Space


@dataclass(frozen=True, eq=False)
class RecordedSubject(Subject):
    trials: Floats
    """(stimuli, repeats, muscles); NaN where nothing was recorded."""
    valid: Mask

    @classmethod
    def of(
        cls, name: str, space: Space, muscles: tuple[str, ...], trials: Floats, valid: Mask
    ) -> "RecordedSubject":
        """The truth is the mean of the valid trials."""
        counts = valid.sum(axis=1)
        for index, muscle in np.argwhere((counts == 0) & space.valid[:, None]):
            raise InvalidInput(
                f"{name} has no valid trial of {muscles[muscle]} at {space.stimulus(index)}"
            )
        truth = np.where(valid, trials, 0).sum(axis=1) / np.maximum(counts, 1)
        return cls(name, "recorded trials", space, muscles, truth, trials, valid)

    def respond(self, index: int, rng: np.random.Generator, muscle: int = 0) -> Floats:
        # One repeat serves every muscle, because their noise is correlated within a trial.
        responses = self.trials[index, self._repeat(index, muscle, rng)].copy()
        for other in np.flatnonzero(np.isnan(responses)).tolist():
            responses[other] = self.trials[index, self._repeat(index, other, rng), other]
        return np.asarray(responses)

    def _repeat(self, index: int, muscle: int, rng: np.random.Generator) -> int:
        repeats = np.flatnonzero(self.valid[index, :, muscle])
        return int(repeats[rng.integers(len(repeats))])


def osf_subject(name: str, recorded: OsfMap) -> RecordedSubject:
    """Scored against the owners' means where the file has them, as in their papers."""
    space = electrode_space(recorded.electrodes)
    subject = RecordedSubject.of(name, space, recorded.muscles, recorded.responses, recorded.valid)
    return subject if recorded.means is None else replace(subject, truth=recorded.means)
