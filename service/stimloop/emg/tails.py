"""The tail of the stimulus artefact: what dies away from the stimulus into the window.

An amplifier recovers as a linear system does, so a tail is a sum of decays, which may ring. A
response is not: it starts from rest, after a delay.
"""

from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats
from stimloop.emg.decays import fit_decay
from stimloop.emg.sweep import Sweep

_SOONEST_RESPONSE_MS = 2
_ARTEFACT_MS = 6
_ABOVE_NOISE_SDS = 2
_LEAST_SHARE = 0.03  # of the window's range; a smaller tail changes nothing
_MOST_MISFIT = 0.35
_HALF_RING_MS = 5
_STEP_MS = 0.5
_STEP = 0.7  # of all that follows
_STEP_SDS = 8


class Tail(NamedTuple):
    samples: Floats
    """Over the whole trace, from its level at rest. Before the lead-in, the trace itself."""
    error: float
    """How far off it may be."""


def find_tail(sweep: Sweep) -> Tail | None:
    recipe, away = sweep.recipe, sweep.without_hum - sweep.level
    opens = sweep.start + int(sweep.kept[sweep.window].argmax())
    opens = max(opens, recipe.sample(_SOONEST_RESPONSE_MS))
    first, artefact_end = sweep.lead_in(opens), recipe.sample(_ARTEFACT_MS)
    if step := _late_step(sweep, away, first, opens):
        first = artefact_end = step
        opens = max(opens, step + recipe.count(_SOONEST_RESPONSE_MS))
    if opens - first < 2 or opens >= sweep.end:
        return None
    first += _saturated_for(np.abs(away[first:opens]))
    lead_in = away[first:opens]
    height = np.abs(lead_in).max()
    artefact = np.abs(away[sweep.stimulus : artefact_end + 1]).max()
    if (
        _rms(lead_in) <= _ABOVE_NOISE_SDS * sweep.noise_sd
        or height <= _LEAST_SHARE * np.ptp(away[opens : sweep.end + 1])
        or artefact < height / 3
    ):
        return None
    # A pulse in a blanked span is no part of it. The lead-in holds no response, so it counts most.
    weights = sweep.kept[first:].astype(float)
    weights[: len(lead_in)] = 3
    noise = max(sweep.noise_sd / height, 0.02)
    decay = height * fit_decay(away[first:] / height, weights, recipe.sampling_rate_hz, noise)
    misfit = _rms(lead_in - decay[: len(lead_in)])
    explained = misfit < max(_MOST_MISFIT * _rms(lead_in), 1.5 * sweep.noise_sd)
    if explained and np.abs(decay[len(lead_in) :]).max() <= max(artefact, 2 * height):
        return Tail(np.concatenate([away[:first], decay]), misfit)
    if artefact < height:
        return None
    late = np.abs(lead_in[len(lead_in) // 2 :]).max()
    dying = _never_growing(away[opens:], late, recipe.count(_HALF_RING_MS))
    return Tail(np.concatenate([away[:opens], dying]), late)


def without_tail(sweep: Sweep, tail: Tail | None) -> Floats:
    return sweep.samples if tail is None else sweep.blanked(sweep.without_hum - tail.samples)


def _late_step(sweep: Sweep, away: Floats, first: int, opens: int) -> int | None:
    """Where an amplifier that blanks the artefact lets go. No muscle's signal jumps like that."""
    if sweep.recipe.sampling_rate_hz * _STEP_MS < 1000:  # between such samples, one does
        return None
    lag = sweep.recipe.count(_STEP_MS)
    heights = np.abs(away[first : sweep.end + 1])
    near = heights[: opens - first + 2 * lag + 1]
    rises = near[lag:] - near[:-lag]
    if not len(rises) or rises.max() <= max(_STEP * heights.max(), _STEP_SDS * sweep.noise_sd):
        return None
    step = first + int(rises.argmax()) + lag
    # A ring jumps as fast, but not from a standstill.
    return (
        step if np.ptp(away[max(first - 2 * lag, 0) : step - lag + 1]) < rises.max() / 2 else None
    )


def _saturated_for(heights: Floats) -> int:
    """An amplifier that is still at its rail recovers only from there."""
    held = int(np.argmin(np.append(heights >= 0.98 * heights.max(), False)))
    return min(max(held - 1, 0), len(heights) - 2)


def _never_growing(samples: Floats, height: float, size: int) -> Floats:
    """For a tail of some other shape: as much of the trace as stays under its earlier heights."""
    heights = np.maximum.reduceat(np.abs(samples), np.arange(0, len(samples), size))
    bound = np.minimum.accumulate(heights.clip(max=height)).repeat(size)[: len(samples)]
    return np.asarray(samples.clip(-bound, bound))


def _rms(samples: Floats) -> float:
    return float(np.sqrt(np.mean(samples**2)))
