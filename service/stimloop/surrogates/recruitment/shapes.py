"""A fixed bank of recruitment curves, each from 0 to 1 over intensities from 0 to 1."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import expit

from stimloop.arrays import Floats
from stimloop.surrogates.members import between, even_points
from stimloop.surrogates.sites import GRID, NODES
from stimloop.tuning import Curves

SHAPES = 4096


@cache
def points() -> Floats:
    """(7, SHAPES): the parameters of the bank, each from 0 to 1."""
    return even_points(SHAPES, 7).T


@cache
def bank(tuning: Curves) -> Floats:
    """(NODES, SHAPES)"""
    return of(points(), tuning)


def of(u: Floats, tuning: Curves) -> Floats:
    """(NODES, shapes)"""
    midpoint = tuning.midpoints[0] + u[0] * (tuning.midpoints[1] - tuning.midpoints[0])
    width, skew = between(tuning.widths, u[1]), between(tuning.skews, u[2])
    z = (GRID[:, None] - midpoint) / width
    rise = expit(z - np.log(2 ** (1 / skew) - 1)) ** skew
    fall = expit((z - between(tuning.fall_delays, u[3])) / between(tuning.fall_widths, u[4]))
    depth = (u[5] < tuning.falling_share) * (
        tuning.fall_depths[0] + u[6] * (tuning.fall_depths[1] - tuning.fall_depths[0])
    )
    curves = rise * (1 - depth * fall)
    return np.asarray(curves / curves.max(axis=0))


def wander(u: Floats, evidence: Callable[[Floats], Floats], tuning: Curves) -> Floats:
    """Move each shape's parameters by Metropolis steps, which are the same at every call."""
    rng, now = np.random.default_rng(0), evidence(of(u, tuning))
    for _ in range(tuning.steps):
        sizes = (
            between(tuning.step_sizes, rng.random(len(u[0]))) * np.array(tuning.strides)[:, None]
        )
        tried = np.abs((u + sizes * rng.standard_normal(u.shape) + 1) % 2 - 1)  # reflected at 0, 1
        then = evidence(of(tried, tuning))
        taken = then - now > -rng.exponential(size=len(now))
        u, now = np.where(taken, tried, u), np.where(taken, then, now)
    return u


def at(curves: Floats, positions: Floats) -> Floats:
    """Curves (NODES, ...) between their nodes."""
    scaled = np.clip(positions, 0, 1) * (NODES - 1)
    left = np.minimum(scaled.astype(int), NODES - 2)
    share = (scaled - left).reshape(-1, *[1] * (curves.ndim - 1))
    return np.asarray(curves[left] * (1 - share) + curves[left + 1] * share)
