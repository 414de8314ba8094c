"""The level at which a response crosses a bound, from how far to either side its readings fell.

An ordinal probit change-point model. A reading's grade is its side of the bound and its distance
in rulers, so yes or no, ratings and sizes are one case, and no wild value can dominate. In units
of one trial's noise the response leaves the bound at some slope, and levels off at some depth on
each side. Slope, depths and the ruler's true length are averaged over a grid: nothing is fitted.
"""

from functools import lru_cache

import numpy as np
from scipy.special import logsumexp, ndtr

from stimloop.arrays import Floats, Ints, Mask
from stimloop.tuning import Windows

GRADES = 4
"""On each side of the bound."""
REACH = 48
"""In levels. Further from the crossing than this, a response has levelled off."""
_OFFSETS = np.array([0.15, 0.5, 0.85])
"""Where between two levels the crossing lies."""


def crossing(
    levels: Ints, past: Mask, grades: Ints, tops: tuple[int, int], count: int, tuning: Windows
) -> Floats:
    """(count + 1,): the chance that each level is the first past the bound, and then that none is.

    Each reading has a level, a side and a grade. `tops` are the highest grades
    that the two sides can have: 0 for yes or no.
    """
    beyond = min(count, REACH)
    first = np.arange(count + beyond)[:, None]
    outcomes = np.where(past, GRADES + grades, GRADES - 1 - grades)
    evidence = 0.0
    for side, distances in enumerate((first - 1 - levels, levels - first)):
        cells = (first * REACH + distances.clip(max=REACH - 1)) * 2 * GRADES + outcomes
        tally = np.bincount(cells[distances >= 0], minlength=len(first) * REACH * 2 * GRADES)
        tally = tally.reshape(len(first), -1)
        used = np.flatnonzero(tally.sum(axis=0))
        fits = np.tensordot(tally[:, used], _log_chances(side, tops, count, tuning)[used], 1)
        evidence = evidence + logsumexp(fits + np.log(tuning.depth_priors), axis=-1)
    prior = np.r_[
        [(1 - tuning.beyond_share) / count] * count, [tuning.beyond_share / beyond] * beyond
    ]
    logs = logsumexp(np.reshape(evidence, (len(first), -1)), axis=1) + np.log(prior)
    chances = np.exp(logs - logsumexp(logs))
    return np.append(chances[:count], chances[count:].sum())


@lru_cache(maxsize=16)
def _log_chances(side: int, tops: tuple[int, int], count: int, tuning: Windows) -> Floats:
    """(distances x outcomes, offsets, slopes, rulers, depths), on one side of the crossing."""
    rulers = tuning.rulers if any(tops) else (1.0,)
    axes = range(REACH), range(2 * GRADES), _OFFSETS, tuning.rises, rulers, tuning.depths
    away, outcome, offset, rise, ruler, depth = np.ix_(*(np.array(axis) for axis in axes))
    distance = away + (1 - offset if side else offset)
    mean = (1 if side else -1) * depth * np.tanh(rise / count * distance / depth)
    cuts = np.arange(-GRADES, GRADES + 1.0)
    cuts[: GRADES - tops[0]], cuts[GRADES + tops[1] + 1 :] = -np.inf, np.inf
    chance = ndtr(cuts[outcome + 1] * ruler - mean) - ndtr(cuts[outcome] * ruler - mean)
    chance = (1 - tuning.lapse) * chance + tuning.lapse / (sum(tops) + 2)
    return np.asarray(np.log(chance).reshape(-1, *chance.shape[2:]))
