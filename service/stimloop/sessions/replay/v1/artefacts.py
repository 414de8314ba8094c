"""Catching artefacts: a response that dwarfs all others is believed only when it repeats."""

import numpy as np

from stimloop.arrays import Floats

RATIO = 100.0
"""Real maps peak at up to about 50 times their median."""
LEAST_TRIALS = 4
"""Non-zero responses needed before the largest of them says what is usual."""
HELD_TO = 1.5
"""A flagged response counts as this many times the largest, so that it is tried again."""
MAX_SUSPECTS = 64


class Screen:
    def __init__(self, muscles: int) -> None:
        self._largest = np.zeros(muscles)
        self._nonzero = np.zeros(muscles)
        self._suspects: list[int] = []

    def clean(self, index: int, responses: Floats) -> Floats | None:
        """The responses to learn in place of these, or None if they can be learned as they are."""
        sizes = np.abs(responses)
        wild = sizes > RATIO * self._largest
        suspected = index in self._suspects
        if suspected:
            self._suspects.remove(index)
        elif wild.any() and (wild := wild & (self._nonzero >= LEAST_TRIALS)).any():
            self._suspects = [*self._suspects[1 - MAX_SUSPECTS :], index]
            return np.where(wild, np.sign(responses) * HELD_TO * self._largest, responses)
        np.maximum(self._largest, sizes, out=self._largest)
        self._nonzero += sizes > 0
        return None


def screening_order(responses: Floats) -> list[int]:
    """The first trials (trials, muscles), with any that dwarf the rest moved to the end.

    An artefact among the very first trials would otherwise set what counts as usual.
    """
    sizes = np.abs(responses)
    if len(sizes) <= LEAST_TRIALS:
        return list(range(len(sizes)))
    runner_up = np.sort(sizes, axis=0)[-2]
    wild = ((sizes > RATIO * runner_up) & (runner_up > 0)).any(axis=1)
    return sorted(range(len(wild)), key=lambda trial: bool(wild[trial]))
