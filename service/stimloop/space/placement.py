"""Where a map's square cells go, so that none hides another."""

import math
from functools import lru_cache

import numpy as np
from pydantic import Field
from scipy.spatial import KDTree

from stimloop.arrays import Floats
from stimloop.schema import Model
from stimloop.space.spec import Factor

_LONGEST_SIDE = 150
_WIDEST_GAP = 3
_PER_ROW = 8


class Cells(Model):
    places: list[tuple[float, float]] = Field(description="By level: down and across, in cells.")
    note: str | None = Field(None, description="How the picture differs from the true positions.")


def cells(factor: Factor) -> Cells:
    """An array as it is laid out, with the first coordinate down the page; or levels in order."""
    if found := factor.electrodes and _laid_out(tuple((*e.position,) for e in factor.electrodes)):
        return found
    count = len(factor.levels)
    per_row = max(_PER_ROW, math.ceil(math.sqrt(count)))
    note = "Listed in order: the positions are too close to draw." if factor.electrodes else None
    return Cells(places=[divmod(k, per_row) for k in range(count)], note=note)


@lru_cache(maxsize=64)
def _laid_out(given: tuple[tuple[float, ...], ...]) -> Cells | None:
    positions = np.array([(0, *each) if len(each) == 1 else each for each in given], dtype=float)
    if (from_above := _in_cells(positions[:, :2])) or positions.shape[1] < 3:
        return from_above
    stacked = min((2, 1, 0), key=lambda axis: len(np.unique(positions[:, axis])))
    plane = np.unique(positions[:, stacked], return_inverse=True)[1]
    flat = np.delete(positions, stacked, axis=1)
    step = max(np.diff(np.unique(flat[:, axis])).max(initial=0) for axis in (0, 1))
    flat[:, 1] += plane * (np.ptp(flat[:, 1]) + 1.5 * (step or 1))
    note = f"Planes of coordinate {stacked + 1} stand side by side."
    return _in_cells(flat, note if plane.any() else None)


def _in_cells(points: Floats, note: str | None = None) -> Cells | None:
    if not (pitch := KDTree(points).query(points, k=2, p=np.inf)[0][:, 1].min()):
        return None
    axes = []
    for coordinates in points.T:
        values, ranks = np.unique(coordinates, return_inverse=True)
        gaps = np.diff(values, prepend=values[0]) / pitch
        if gaps.max() > _WIDEST_GAP + 0.01:
            note = note or "Wide gaps between electrodes are drawn shorter."
        axes.append(gaps.clip(max=_WIDEST_GAP).cumsum()[ranks].round(6))
    fits = np.max(axes) <= _LONGEST_SIDE
    return Cells(places=np.transpose(axes).tolist(), note=note) if fits else None
