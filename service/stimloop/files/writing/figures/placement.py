"""Where a map's square cells go, so that none hides another."""

import math

import numpy as np
from scipy.spatial import KDTree

from stimloop.arrays import Floats
from stimloop.space.spec import Factor

_LONGEST_SIDE = 150
_PER_ROW = 8


def cell_centres(factor: Factor) -> tuple[Floats, bool]:
    """(levels, 2), down and across in units of one cell; and whether those are true positions."""
    if factor.electrodes:
        positions = np.array([electrode.position for electrode in factor.electrodes], dtype=float)
        if positions.shape[1] == 1:
            positions = np.column_stack([np.zeros(len(positions)), positions])
        for flat in (positions[:, :2], _planes_side_by_side(positions)):
            if (centres := _in_cells(flat)) is not None:
                return centres, True
    count = len(factor.levels)
    per_row = max(_PER_ROW, math.ceil(math.sqrt(count)))
    return np.column_stack(np.divmod(np.arange(count), per_row)).astype(float), False


def _in_cells(points: Floats) -> Floats | None:
    if len(points) == 1:
        return np.zeros((1, 2))
    points = points - points.min(axis=0)
    pitch = KDTree(points).query(points, k=2, p=np.inf)[0][:, 1].min()
    return np.asarray(points / pitch) if 0 < points.max() <= _LONGEST_SIDE * pitch else None


def _planes_side_by_side(positions: Floats) -> Floats:
    if positions.shape[1] < 3:
        return positions
    stacked = min((2, 1, 0), key=lambda axis: len(np.unique(positions[:, axis])))
    plane = np.unique(positions[:, stacked], return_inverse=True)[1]
    flat = np.delete(positions, stacked, axis=1)
    steps = np.concatenate([np.diff(np.unique(flat[:, axis])) for axis in (0, 1)])
    flat[:, 1] += plane * (np.ptp(flat[:, 1]) + 1.5 * (steps.min() if steps.size else 1))
    return flat
