"""When the response begins.

No filter is used: one that runs both ways spreads a response back in time. What a high-pass would
remove is followed instead, by comparing each sample with those just before it.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stimloop.arrays import Floats, Mask
from stimloop.emg.sweep import Sweep, spread
from stimloop.emg.tails import Tail, without_tail

_ONSET_SDS = 5
_LASTS_MS = 1
_PAST_THE_END_MS = 10
_STEP_MS = 0.5
_LEVEL_MS = 12
_TREND_MS = 5
_FOOT_MS = 2.5  # of a response, before it has clearly left the trend
# Shares of the response's range:
_ROUNDING = 1e-3  # all the noise that a made-up trace has
_LEEWAY = 0.03
_HIDDEN_SHARE = 0.1  # an onset may lie well before a threshold as high as this


class Onset(NamedTuple):
    sample: int | None
    """Past the window's end if it came just too late, and None if it never came."""
    hidden: bool = False
    """The trace was not at rest when the window opened, so there is no telling."""


def find_onset(sweep: Sweep, tail: Tail | None) -> Onset:
    recipe, first = sweep.recipe, sweep.lead_in(sweep.start)
    span = slice(first, sweep.end + 1 + recipe.count(_PAST_THE_END_MS))
    samples, opens = without_tail(sweep, tail)[span], sweep.start - first
    run, foot = recipe.count(_LASTS_MS), recipe.count(_FOOT_MS)
    height, asked = np.ptp(samples[opens:]), _threshold(sweep)
    unclear = 3 * tail.error if tail else 0
    least = max(asked, unclear, _ROUNDING * height)
    # What keeps the trace from rest before the window is never quite removed, nor quite straight.
    unrest = np.abs(sweep.samples[first : sweep.start + 1] - sweep.level).mean()
    above = np.full(len(samples), max(least, min(unrest / 2, _LEEWAY * height)))
    if tail:
        above = np.maximum(above, _swing(sweep, tail.samples[span]) / 2)

    resting = np.median(samples[:opens]) if opens else sweep.level
    away = np.abs(samples - _recent_level(sweep, samples, resting))
    if (found := _first_run(away > above, opens, run)) is None:
        return Onset(None, hidden=unclear > 2 * asked)
    # A slow swell, such as the rig's own filter puts before a large response, keeps to its trend.
    sudden = _first_run(_off_trend(sweep, samples, resting) > above, found, run) or found
    found = sudden if sudden - found > foot else found

    just_before = samples[max(0, found - 3 * run) : max(0, found - run)]
    stirring = len(just_before) > 1 and np.ptp(just_before) > 2 * above[found]
    at_start = found == opens or (found <= opens + 2 * run and stirring)
    # Back down its foot, which the threshold passed over when it was raised for a tail.
    earliest = max(opens + 1, found - foot) if tail else found
    while found > earliest and least < away[found - 1] < away[found]:
        found -= 1
    return Onset(first + found, bool(at_start or unclear > max(asked, _HIDDEN_SHARE * height)))


def _threshold(sweep: Sweep) -> float:
    recipe = sweep.recipe
    if recipe.onset_above:
        return recipe.onset_above
    baseline = sweep.rest or slice(recipe.sample(-recipe.baseline_ms), sweep.stimulus)
    return _ONSET_SDS * spread(sweep.samples[baseline])


def _swing(sweep: Sweep, tail: Floats) -> Floats:
    """Its range over the last `_TREND_MS`. Where it moves fast, a small error in time is large."""
    width = sweep.recipe.count(_TREND_MS)
    return np.asarray(np.ptp(sliding_window_view(np.pad(tail, (width, 0), "edge"), width + 1), 1))


def _recent_level(sweep: Sweep, samples: Floats, resting: float) -> Floats:
    """The median of the last `_LEVEL_MS`, which a response moves only after half of that."""
    step = sweep.recipe.count(_STEP_MS)
    width = max(1, sweep.recipe.count(_LEVEL_MS) // step)
    coarse = np.concatenate([np.full(width, resting), samples[::step]])
    medians = np.median(sliding_window_view(coarse[:-1], width), axis=1)
    return np.asarray(medians.repeat(step)[: len(samples)])


def _off_trend(sweep: Sweep, samples: Floats, resting: float) -> Floats:
    """How far each sample is from where it was heading, allowing for twice that slope, or none."""
    half, gap = sweep.recipe.count(_TREND_MS / 2), sweep.recipe.count(_FOOT_MS)
    padded = np.concatenate([np.full(2 * half + gap, resting), samples])
    sums = np.concatenate([[0], np.cumsum(padded - resting)])
    means = resting + (sums[half:] - sums[:-half]) / half
    earlier, later = means[: len(samples)], means[half : half + len(samples)]
    rise = (later - earlier) * (gap + half / 2) / half
    return np.asarray(np.abs(samples - later - rise) - np.abs(rise))


def _first_run(where: Mask, start: int, length: int) -> int | None:
    if len(where) - start < length:
        return None
    runs = np.flatnonzero(np.convolve(where[start:], np.ones(length), "valid") == length)
    return start + int(runs[0]) if len(runs) else None
