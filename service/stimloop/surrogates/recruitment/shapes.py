"""A fixed bank of recruitment curves, each from 0 to 1 over intensities from 0 to 1."""

from functools import cache

import numpy as np
from scipy.special import expit

from stimloop.arrays import Floats
from stimloop.surrogates.members import between, even_points
from stimloop.tuning import TUNING

_TUNING = TUNING.curves
NODES = 101
GRID = np.linspace(0, 1, NODES)
SHAPES = 4096


@cache
def bank() -> Floats:
    """(NODES, SHAPES)"""
    u = even_points(SHAPES, 7).T
    midpoint = _TUNING.midpoints[0] + u[0] * (_TUNING.midpoints[1] - _TUNING.midpoints[0])
    width, skew = between(_TUNING.widths, u[1]), between(_TUNING.skews, u[2])
    z = (GRID[:, None] - midpoint) / width
    rise = expit(z - np.log(2 ** (1 / skew) - 1)) ** skew
    fall = expit((z - between(_TUNING.fall_delays, u[3])) / between(_TUNING.fall_widths, u[4]))
    depth = (u[5] < _TUNING.falling_share) * (
        _TUNING.fall_depths[0] + u[6] * (_TUNING.fall_depths[1] - _TUNING.fall_depths[0])
    )
    curves = rise * (1 - depth * fall)
    return np.asarray(curves / curves.max(axis=0))


def at(curves: Floats, positions: Floats) -> Floats:
    """Curves (NODES, ...) between their nodes."""
    scaled = np.clip(positions, 0, 1) * (NODES - 1)
    left = np.minimum(scaled.astype(int), NODES - 2)
    share = (scaled - left).reshape(-1, *[1] * (curves.ndim - 1))
    return np.asarray(curves[left] * (1 - share) + curves[left + 1] * share)
