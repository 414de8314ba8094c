"""A fixed bank of recruitment curves, each from 0 to 1 over intensities from 0 to 1."""

from collections.abc import Callable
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
STEPS, STEP_SIZES = 60, (0.03, 0.4)
_STRIDES = np.array([0.1, 0.4, 1, 1, 1, 0.3, 1])[:, None]
"""Trials pin down a midpoint and a width far more closely than the rest."""


@cache
def points() -> Floats:
    """(7, SHAPES): the parameters of the bank, each from 0 to 1."""
    return even_points(SHAPES, 7).T


@cache
def bank() -> Floats:
    """(NODES, SHAPES)"""
    return of(points())


def of(u: Floats) -> Floats:
    """(NODES, shapes)"""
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


def wander(u: Floats, evidence: Callable[[Floats], Floats]) -> Floats:
    """Move each shape's parameters by Metropolis steps, which are the same at every call."""
    rng, now = np.random.default_rng(0), evidence(of(u))
    for _ in range(STEPS):
        sizes = between(STEP_SIZES, rng.random(len(u[0]))) * _STRIDES
        tried = np.abs((u + sizes * rng.standard_normal(u.shape) + 1) % 2 - 1)  # reflected at 0, 1
        then = evidence(of(tried))
        taken = then - now > -rng.exponential(size=len(now))
        u, now = np.where(taken, tried, u), np.where(taken, then, now)
    return u


def at(curves: Floats, positions: Floats) -> Floats:
    """Curves (NODES, ...) between their nodes."""
    scaled = np.clip(positions, 0, 1) * (NODES - 1)
    left = np.minimum(scaled.astype(int), NODES - 2)
    share = (scaled - left).reshape(-1, *[1] * (curves.ndim - 1))
    return np.asarray(curves[left] * (1 - share) + curves[left + 1] * share)
