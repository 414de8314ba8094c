"""Trials gathered by intensity, so that what a curve keeps does not grow with the session."""

import numpy as np

from stimloop.arrays import Floats, Snapshot
from stimloop.surrogates.recruitment.curves import Trials
from stimloop.surrogates.recruitment.shapes import NODES


class Ruler:
    """Intensities as positions from 0 to 1: by their logarithms, where that is more even."""

    def __init__(self, settings: Floats) -> None:
        """`settings` are sorted and not negative."""
        self._lowest = settings[0]
        self._log = bool(
            self._lowest > 0 and _unevenness(np.log(settings)) < _unevenness(settings) / 2
        )
        self._ends = np.log(settings[[0, -1]]) if self._log else settings[[0, -1]]

    def position(self, intensity: Floats | float) -> Floats:
        scaled = np.log(np.maximum(intensity, self._lowest)) if self._log else intensity
        return np.asarray(np.interp(scaled, self._ends, (0, 1)))

    def intensity(self, position: Floats) -> Floats:
        scaled = np.interp(position, (0, 1), self._ends)
        return np.asarray(np.exp(scaled) if self._log else scaled)


def _unevenness(values: Floats) -> float:
    return float(np.diff(values).std() / np.ptp(values))


class Tally:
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

    def snapshot(self) -> Snapshot:
        return {"curves": np.array(list(self._bins)), "bins": np.array(list(self._bins.values()))}

    def restore(self, snapshot: Snapshot) -> None:
        keys = [(muscle, site) for muscle, site in snapshot["curves"].tolist()]
        self._bins = dict(zip(keys, snapshot["bins"].copy(), strict=True))
