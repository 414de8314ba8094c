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
from stimloop.tuning import TUNING

_TUNING = TUNING.thresholds
CELL = 0.01
"""The step in log intensity."""
REACH = 150
"""Cells either side of threshold. Further away, nothing changes."""
EDGES = np.array([0.25, 0.5, 0.71, 1, 1.41, 2, 3, 5, 9])
FIRST_REACHING = 1 + EDGES.tolist().index(1)
"""The smallest class that reaches the criterion."""

MEMBERS = 192


class Likelihoods(NamedTuple):
    """Logarithms, each (classes, 2 REACH + 1 distances from threshold, members)."""

    graded: Floats
    yes_or_no: Floats
    spreads: Floats
    """(members,)"""


@cache
def likelihoods() -> Likelihoods:
    points = even_points(MEMBERS, 5).T
    spreads = _TUNING.spread * np.exp(_TUNING.spread_log_sd * ndtri(points[0]))
    input_share = np.minimum(0.05 + points[1] / (1 - _TUNING.jumping_share), 1 - 1e-4)
    distance = CELL * np.arange(-2 * REACH, 2 * REACH + 1, dtype=np.float64)
    below = np.stack(
        [
            _below_edges(distance, *member)
            for member in zip(
                spreads,
                input_share,
                between(_TUNING.output_noises, points[2]),
                between(_TUNING.floors, points[3]),
                between(_TUNING.plateaus, points[4]),
                strict=True,
            )
        ],
        axis=-1,
    )
    chances = np.diff(below, axis=0, prepend=0, append=1).clip(0)
    chances = (1 - _TUNING.lapse) * chances + _TUNING.lapse / len(chances)
    no = chances[:FIRST_REACHING].sum(axis=0)
    sides = np.where(np.arange(len(chances))[:, None, None] < FIRST_REACHING, no, 1 - no)
    graded = np.log(sides) + _TUNING.size_weight * np.log(chances / sides)
    return Likelihoods(graded, np.log(sides), spreads)


def _below_edges(
    distance: Floats, spread: float, input_share: float, noise: float, floor: float, plateau: float
) -> Floats:
    """(edges, 2 REACH + 1): the chance that a response is smaller than each edge."""
    recruited = (1 - floor) / (plateau - floor)
    steepness = noise / (spread * np.sqrt(1 - input_share) * (1 - floor) * (1 - recruited))
    evoked = (plateau - floor) * expit(logit(recruited) + steepness * distance)
    median = floor + evoked
    sd = np.hypot(noise * evoked, _TUNING.floor_noise * floor) / median
    below = ndtr((np.log(EDGES)[:, None] - np.log(median)) / sd)
    jitter = np.exp(-0.5 * (CELL * np.arange(-REACH, REACH + 1) / spread) ** 2 / input_share)
    below = np.array([np.convolve(row, jitter / jitter.sum(), "valid") for row in below])
    # The two noises together move the halfway point a little off the median's crossing.
    near = distance[REACH:-REACH]
    shift = np.interp(0.5, 1 - below[FIRST_REACHING - 1], near)
    return np.array([np.interp(near + shift, near, row) for row in below])
