"""The recipe's filters: Butterworths, run both ways."""

from functools import lru_cache

import numpy as np

from stimloop.arrays import Floats
from stimloop.emg.recipe import EmgRecipe


def confined(samples: Floats, to: slice) -> Floats:
    """With nothing that is far larger than that stretch, for a filter would spread it there.

    So the artefact, a twitch or another wave cannot become a response. A trace without them is
    left as it is.
    """
    low, high = samples[to].min(), samples[to].max()
    return np.asarray(samples.clip(low - (high - low), high + (high - low)))


def highpassed(recipe: EmgRecipe, samples: Floats) -> Floats:
    return _filtered(recipe, samples, "highpass", recipe.highpass_hz)


def lowpassed(recipe: EmgRecipe, samples: Floats) -> Floats:
    return _filtered(recipe, samples, "lowpass", recipe.lowpass_hz)


def _filtered(recipe: EmgRecipe, samples: Floats, kind: str, cutoff_hz: float | None) -> Floats:
    if cutoff_hz is None:
        return samples
    from scipy.signal import sosfiltfilt

    period = recipe.sampling_rate_hz / cutoff_hz
    # Mirrored for three periods, so that the filter has settled when it reaches the trace.
    padding = min(len(samples) - 1, round(3 * period))
    sections = _butterworth(recipe.filter_order, kind, period)
    return np.asarray(sosfiltfilt(sections, samples, padtype="even", padlen=padding))


@lru_cache(maxsize=64)
def _butterworth(order: int, kind: str, period_samples: float) -> Floats:
    from scipy.signal import butter

    return np.asarray(butter(order, 2 / period_samples, kind, output="sos"))
