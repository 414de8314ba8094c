"""The mains' hum, fitted where the muscle rests and continued through the trace.

A recursive notch has no time to settle in one sweep, and rings after a large response.
"""

import numpy as np

from stimloop.arrays import Floats, Ints, Mask
from stimloop.emg.recipe import EmgRecipe

_HARMONICS = 3
_CYCLES = 5  # fitted; over more, the mains' frequency is not steady enough
_SPARE_CYCLES = 3
_CLEARLY_QUIETER = 0.8


def hum(recipe: EmgRecipe, samples: Floats, kept: Mask) -> Floats | float:
    """A twitch or a drift before the stimulus would be fitted too, and drawn into the window.

    So the fit has rivals: no hum at all, and that of each single cycle outside the window. One
    that leaves the trace clearly quieter is taken instead.
    """
    if not recipe.notch_hz:
        return 0.0
    period = recipe.sampling_rate_hz / recipe.notch_hz
    cycles = np.arange(1, _HARMONICS + 1) / period
    phases = 2 * np.pi * np.outer(np.arange(len(samples)), cycles[cycles < 0.5])
    waves = np.hstack([np.sin(phases), np.cos(phases)])

    def fitted(at: Ints, degree: int = 0) -> Floats:
        terms = np.hstack([waves[at], np.vander((at - stimulus) / period, degree + 1)])
        return np.asarray(np.linalg.lstsq(terms, samples[at])[0][: waves.shape[1]])

    stimulus, end = recipe.sample(0), recipe.sample(recipe.window_ms[1])
    first = max(0, recipe.sample(-1000 * _CYCLES / recipe.notch_hz))
    cycle, spare = round(period), round(_SPARE_CYCLES * period)
    near = first + np.flatnonzero(kept[first : end + spare])
    before = near[near < stimulus]
    rivals = [np.zeros(waves.shape[1]), fitted(before, degree=2)]
    for side in (before[-spare:], near[near > end]):
        starts = range(0, len(side) - cycle + 1, max(1, cycle // 3))
        rivals += [fitted(side[k : k + cycle]) for k in starts]
    fits = np.array([fitted(before), *rivals])
    left = _loudness(samples[near] - fits @ waves[near].T, max(2, cycle // 4))
    best = left.argmin() if left.min() < _CLEARLY_QUIETER * left[0] else 0
    return np.asarray(waves @ fits[best])


def _loudness(traces: Floats, size: int) -> Floats:
    """By row, the geometric mean of short stretches' SDs: the quiet ones count most."""
    if not (count := traces.shape[1] // size):
        return np.ones(len(traces))
    sds = traces[:, : count * size].reshape(len(traces), count, size).std(axis=2)
    return np.asarray(np.exp(np.log(sds + (1e-6 * sds.max() or 1)).mean(axis=1)))
