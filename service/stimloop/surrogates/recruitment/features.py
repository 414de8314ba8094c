"""What a physiologist reads off a recruitment curve, measured on each of its posterior draws.

The definitions need no formula for the curve. The rise is from the lowest intensity to the peak.
The onset is where it reaches a tenth, the midpoint where it reaches half, and the slope is the mean
from a quarter to three quarters.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from stimloop.arrays import Floats
from stimloop.surrogates.recruitment.curves import Curve

ONSET_SHARE = 0.1
SURE = 0.9
FALL = 0.25
"""A curve falls if it ends this share of its rise below its peak."""
LAST_STRETCH, STILL_RISING = 0.1, 0.08
"""It has no plateau if the last tenth of the intensities adds this share of its rise."""

Shape = Literal["rises", "rises_and_falls", "still_rising", "flat", "open"]
STATED: dict[Shape, tuple[str, ...]] = {
    "rises": ("onset", "midpoint", "slope", "plateau"),
    "rises_and_falls": ("onset", "midpoint", "slope", "plateau", "peak_at"),
    "still_rising": ("onset", "midpoint", "slope"),
    "flat": (),
}


@dataclass(frozen=True)
class Features:
    """Each is (draws,), in the units of the intensity and the response."""

    onset: Floats
    midpoint: Floats
    slope: Floats
    plateau: Floats
    peak_at: Floats


def measure(intensities: Floats, draws: Floats) -> Features:
    """`draws` is (intensities, draws)."""
    baselines, peaks, columns = draws[0], draws.max(axis=0), np.arange(draws.shape[1])
    rises = np.maximum(peaks - baselines, 1e-9 * np.abs(peaks) + 1e-300)

    def crossing(share: float) -> Floats:
        level = np.minimum(baselines + share * rises, peaks)
        after = (draws >= level).argmax(axis=0)
        before = np.maximum(after - 1, 0)
        low, high = draws[before, columns], draws[after, columns]
        between = np.divide(level - low, high - low, np.zeros(len(low)), where=high > low)
        return np.asarray(
            intensities[before] + between * (intensities[after] - intensities[before])
        )

    width = np.maximum(crossing(0.75) - crossing(0.25), np.diff(intensities).min() / 2)
    peak_at = intensities[draws.argmax(axis=0)]
    return Features(crossing(ONSET_SHARE), crossing(0.5), rises / 2 / width, peaks, peak_at)


def shape(curve: Curve, nodes: int) -> Shape:
    """Over the first `nodes` of the curve, which are those that were reached."""
    draws = curve.draws[:nodes]
    peaks, mean = draws.max(axis=0), draws.mean(axis=1)
    # A rise counts if it stands clear of the doubt in it and of a quiet trial's noise.
    rise = draws[mean.argmax()] - draws[mean.argmin()]
    if np.quantile(rise, 0.02) <= 1.5 * np.sqrt(curve.noise[mean.argmin()]):
        return "flat"
    rises = peaks - draws[0]
    if np.mean(peaks - draws[-1] > FALL * rises) >= SURE:
        return "rises_and_falls"
    late = draws[-1] - draws[int((1 - LAST_STRETCH) * (nodes - 1))]
    return "still_rising" if np.mean(late > STILL_RISING * rises) >= SURE else "rises"
