"""Trials gathered by intensity, so that what a curve keeps does not grow with the session."""

import numpy as np

from stimloop.arrays import Floats
from stimloop.resumable import Resumable
from stimloop.surrogates.recruitment.curves import Trials
from stimloop.surrogates.sites import NODES


class Tally(Resumable):
    kept = "_bins"

    def __init__(self) -> None:
        self._bins: dict[tuple[int, int], Floats] = {}
        """(4, NODES) for each curve: the fields of `Trials`, at the nearest node."""

    def add(self, curve: tuple[int, int], position: Floats | float, response: float) -> None:
        bins = self._bins.setdefault(curve, np.zeros((4, NODES)))
        node = round(float(position) * (NODES - 1))
        centre, count, mean, scatter = bins[:, node].tolist()
        count += 1
        moved = mean + (response - mean) / count
        scatter += (response - mean) * (response - moved)
        bins[:, node] = centre + (float(position) - centre) / count, count, moved, max(scatter, 0)

    def trials(self, curve: tuple[int, int]) -> Trials | None:
        bins = self._bins.get(curve)
        return None if bins is None else Trials(*bins[:, bins[1] > 0])
