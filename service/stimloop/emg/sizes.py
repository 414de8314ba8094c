"""The measures of a response's size, and the same measures of the baseline."""

import numpy as np

from stimloop.arrays import Floats
from stimloop.emg.filters import confined, highpassed, lowpassed
from stimloop.emg.recipe import EmgRecipe
from stimloop.emg.sweep import Sweep


def measured(recipe: EmgRecipe, samples: Floats, part: slice) -> Floats:
    """That part of the waveform or of the envelope, whichever the recipe measures."""
    waveform = _without_offset(recipe, samples, part)
    return lowpassed(recipe, waveform if recipe.is_of_waveform else np.abs(waveform))[part]


def size(recipe: EmgRecipe, window: Floats, less: Floats | None = None) -> float:
    """Of a `measured` window, less that of a baseline. For a latency's recipe, peak to peak."""
    rest = np.zeros(1) if less is None else less
    match recipe.measure:
        case "peak":
            return float((window - np.abs(rest).mean()).max())
        case "area":
            step_ms = 1000 / recipe.sampling_rate_hz
            return float(np.trapezoid(window - np.abs(rest).mean(), dx=step_ms))
        case "rms":
            return float(np.sqrt(np.mean(window**2)) - np.sqrt(np.mean(rest**2)))
        case _:
            return float(np.ptp(window) - np.ptp(rest))


def before_stimulus(sweep: Sweep) -> Floats:
    # Filtered apart from what follows: a zero-phase filter spreads the response and the stimulus
    # artefact back in time, so the strongest responses would reject their own trials.
    part = slice(sweep.recipe.sample(-sweep.recipe.baseline_ms), None)
    return _without_offset(sweep.recipe, sweep.samples[: sweep.stimulus], part)[part]


def size_at_rest(sweep: Sweep) -> float | None:
    """What the window would score if it held only what the baseline does."""
    if not sweep.rest:
        return None
    rest = measured(sweep.recipe, sweep.samples[: sweep.rest.stop], sweep.rest)
    if sweep.recipe.measure == "area":
        rest = np.full(sweep.end - sweep.start + 1, rest.mean())
    return size(sweep.recipe, rest)


def _without_offset(recipe: EmgRecipe, samples: Floats, part: slice) -> Floats:
    if recipe.is_of_waveform and recipe.highpass_hz is None:
        # Only the amplifier's offset goes: the level before the stimulus, where there is any.
        samples = samples - np.median(samples[: recipe.sample(0) or None])
    return highpassed(recipe, confined(samples, part))
