"""The chance of each size of response at each distance from threshold, for a bank of muscles.

A member of the bank is a sigmoid of log intensity between a noise floor and a plateau, with noise
on its input (excitability) and on its output. Sizes are in units of the criterion and are sorted
into classes, so that an artefact counts for no more than any large response.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from stimloop.arrays import Floats
from stimloop.surrogates.members import between, even_points
from stimloop.tuning import Thresholds

CELL = 0.01
"""The step in log intensity."""
REACH = 150
"""Cells either side of threshold. Further away, nothing changes."""
EDGES = np.array([0.25, 0.5, 0.71, 1, 1.41, 2, 3, 5, 9])
FIRST_REACHING = 1 + EDGES.tolist().index(1)
"""The smallest class that reaches the criterion."""


class Likelihoods(NamedTuple):
    """Logarithms, each (classes, 2 REACH + 1 distances from threshold, members)."""

    graded: Floats
    yes_or_no: Floats
    chances: Floats
    """The same as `graded`, at full weight and not as logarithms."""
    spreads: Floats
    """(members,)"""
    sizes: Floats
    """(distances, members): the median response above the floor."""


@cache
def likelihoods(tuning: Thresholds) -> Likelihoods:
    points = even_points(tuning.members, 5).T
    spreads = tuning.spread * np.exp(tuning.spread_log_sd * ndtri(points[0]))
    input_share = np.minimum(0.05 + points[1] / (1 - tuning.jumping_share), 1 - 1e-4)
    distance = CELL * np.arange(-2 * REACH, 2 * REACH + 1, dtype=np.float64)
    noises, floors = between(tuning.output_noises, points[2]), between(tuning.floors, points[3])
    plateaus = between(tuning.plateaus, points[4])
    members = np.array([spreads, input_share, noises, floors, plateaus]).T
    below = np.stack([_below_edges(distance, m, tuning.floor_noise) for m in members], axis=-1)
    chances = np.diff(below, axis=0, prepend=0, append=1).clip(0)
    chances = (1 - tuning.lapse) * chances + tuning.lapse / len(chances)
    no = chances[:FIRST_REACHING].sum(axis=0)
    sides = np.where(np.arange(len(chances))[:, None, None] < FIRST_REACHING, no, 1 - no)
    graded = np.log(sides) + tuning.size_weight * np.log(chances / sides)
    sizes = _evoked(distance[REACH:-REACH, None], members.T)
    return Likelihoods(graded, np.log(sides), chances, spreads, sizes)


def _evoked(distance: Floats, member: Floats) -> Floats:
    spread, input_share, noise, floor, plateau = member
    recruited = (1 - floor) / (plateau - floor)
    steepness = noise / (spread * np.sqrt(1 - input_share) * (1 - floor) * (1 - recruited))
    return np.asarray((plateau - floor) * expit(logit(recruited) + steepness * distance))


def _below_edges(distance: Floats, member: Floats, floor_noise: float) -> Floats:
    """(edges, 2 REACH + 1): the chance that a response is smaller than each edge."""
    (spread, input_share, noise, floor, _), evoked = member, _evoked(distance, member)
    median = floor + evoked
    sd = np.hypot(noise * evoked, floor_noise * floor) / median
    below = ndtr((np.log(EDGES)[:, None] - np.log(median)) / sd)
    jitter = np.exp(-0.5 * (CELL * np.arange(-REACH, REACH + 1) / spread) ** 2 / input_share)
    below = np.array([np.convolve(row, jitter / jitter.sum(), "valid") for row in below])
    # The two noises together move the halfway point a little off the median's crossing.
    near = distance[REACH:-REACH]
    shift = np.interp(0.5, 1 - below[FIRST_REACHING - 1], near)
    return np.array([np.interp(near + shift, near, row) for row in below])
