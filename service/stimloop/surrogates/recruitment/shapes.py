"""A fixed bank of recruitment curves, each from 0 to 1 over intensities from 0 to 1."""

from functools import cache

import numpy as np
from scipy.special import expit

from stimloop.arrays import Floats
from stimloop.surrogates.members import between, even_points

NODES = 101
GRID = np.linspace(0, 1, NODES)
SHAPES = 4096
FALLING_SHARE = 0.25
MIDPOINTS = (-0.05, 1.1)
WIDTHS = (0.008, 0.2)
SKEWS = (0.7, 6.0)
"""Powers of the logistic. A high one starts abruptly and levels off slowly, as muscles do."""
FALL_DELAYS = (3.0, 16.0)
FALL_WIDTHS = (0.7, 3.0)
"""Both in widths of the rise."""
FALL_DEPTHS = (0.4, 1.0)


@cache
def bank() -> Floats:
    """(NODES, SHAPES)"""
    u = even_points(SHAPES, 7).T
    midpoint = MIDPOINTS[0] + u[0] * (MIDPOINTS[1] - MIDPOINTS[0])
    width, skew = between(WIDTHS, u[1]), between(SKEWS, u[2])
    z = (GRID[:, None] - midpoint) / width
    rise = expit(z - np.log(2 ** (1 / skew) - 1)) ** skew
    fall = expit((z - between(FALL_DELAYS, u[3])) / between(FALL_WIDTHS, u[4]))
    depth = (u[5] < FALLING_SHARE) * (FALL_DEPTHS[0] + u[6] * (FALL_DEPTHS[1] - FALL_DEPTHS[0]))
    curves = rise * (1 - depth * fall)
    return np.asarray(curves / curves.max(axis=0))


def at(curves: Floats, positions: Floats) -> Floats:
    """Curves (NODES, ...) between their nodes."""
    scaled = np.clip(positions, 0, 1) * (NODES - 1)
    left = np.minimum(scaled.astype(int), NODES - 2)
    share = (scaled - left).reshape(-1, *[1] * (curves.ndim - 1))
    return np.asarray(curves[left] * (1 - share) + curves[left + 1] * share)
