"""Synthetic people whose responses grow with intensity, each kind by a law of its own.

None of these laws is the one that the service fits. A person's true threshold and mean curve are
worked out from many simulated trials, so they need no formula.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, gammainc, ndtr

from stimloop.arrays import Floats

CRITERION_UV = 50.0
_TRUTH_TRIALS = 4000

Law = Callable[[Floats, np.random.Generator], Floats]
"""One trial's response at each of some intensities."""


@dataclass(frozen=True)
class Person:
    law: Law

    def respond(self, intensity: float, rng: np.random.Generator) -> float:
        return float(self.law(np.array([intensity], dtype=float), rng)[0])

    def _many(self, intensity: float) -> Floats:
        return self.law(np.full(_TRUTH_TRIALS, float(intensity)), np.random.default_rng(0))

    def threshold(self, criterion: float = CRITERION_UV) -> float:
        """Where half the trials reach the criterion. For scoring only."""
        return float(brentq(lambda x: np.median(self._many(x)) - criterion, 20, 120, xtol=0.03))

    def means(self, intensities: Floats) -> Floats:
        """For scoring only."""
        return np.array([self._many(x).mean() for x in intensities])


def _background(count: int, level: float, rng: np.random.Generator) -> Floats:
    """The peak-to-peak of a quiet trace: an extreme value."""
    return np.abs(rng.gumbel(level, level / 4, count))


def hill(rng: np.random.Generator) -> Person:
    """The log of the response is a Hill function of the intensity, with noise on both."""
    foot = rng.uniform(28, 62)
    width, power = foot * rng.uniform(0.2, 0.4), rng.uniform(1.8, 3)
    decades, floor = rng.uniform(2.1, 2.9), rng.uniform(4, 12)
    jitter, noise = foot * rng.uniform(0.03, 0.08), rng.uniform(0.08, 0.18)

    def law(x: Floats, rng: np.random.Generator) -> Floats:
        drive = np.maximum(x - foot + jitter * rng.standard_normal(len(x)), 0) / width
        exponent = decades * drive**power / (1 + drive**power) + rng.normal(0, noise, len(x))
        return np.asarray(floor * (10**exponent - 1) + _background(len(x), floor, rng))

    return Person(law)


def rectified(rng: np.random.Generator) -> Person:
    """Nothing up to a sharp onset, then a saturating rise, with gamma noise and artefacts."""
    onset, plateau = rng.uniform(30, 65), rng.uniform(500, 3000)
    width, shape = onset * rng.uniform(0.12, 0.25), rng.uniform(2, 6)
    floor, bend = rng.uniform(5, 20), rng.uniform(1.3, 2.5)

    def law(x: Floats, rng: np.random.Generator) -> Floats:
        mean = floor + plateau * gammainc(bend, np.maximum(x - onset, 0) / width)
        artefacts = (rng.random(len(x)) < 0.02) * np.abs(rng.normal(0, 200, len(x)))
        return np.asarray(mean * rng.gamma(shape, 1 / shape, len(x)) + artefacts)

    return Person(law)


def motor_units(rng: np.random.Generator) -> Person:
    """A pool of units that each fire or not, small ones first, under a shared excitability."""
    first = rng.uniform(32, 66)
    thresholds = first * (1 + rng.uniform(0.4, 0.7) * np.sort(rng.beta(1.6, 2, 40)))
    sizes = np.geomspace(12, 110, 40) * rng.lognormal(0, 0.4, 40) * rng.uniform(0.6, 1.5)
    jitter, floor = rng.uniform(0.04, 0.09), rng.uniform(5, 15)

    def law(x: Floats, rng: np.random.Generator) -> Floats:
        drive = x * (1 + jitter * rng.standard_t(6, len(x)))
        fired = rng.random((len(x), 40)) < expit((drive[:, None] / thresholds - 1) / 0.02)
        return np.asarray(fired @ sizes + _background(len(x), floor, rng))

    return Person(law)


def all_or_none(rng: np.random.Generator) -> Person:
    """Exactly 0, or a response whose size says nothing of the intensity."""
    halfway, size = rng.uniform(35, 72), rng.uniform(150, 600)
    scale = halfway * rng.uniform(0.025, 0.06)

    def law(x: Floats, rng: np.random.Generator) -> Floats:
        fired = rng.random(len(x)) < expit((x - halfway) / scale)
        return np.asarray(fired * size * rng.lognormal(0, 0.5, len(x)))

    return Person(law)


def reflex(rng: np.random.Generator) -> Person:
    """An H reflex: it rises, and is then cancelled by collision with the direct response."""
    rise, peak = rng.uniform(35, 55), rng.uniform(800, 3000)
    fall, width = rise * rng.uniform(1.3, 1.55), rise * rng.uniform(0.06, 0.12)
    left, noise = rng.uniform(0.03, 0.2), rng.uniform(0.1, 0.25)

    def law(x: Floats, rng: np.random.Generator) -> Floats:
        share = ndtr((x - rise) / width) * (1 - (1 - left) * ndtr((x - fall) / (1.6 * width)))
        evoked = peak * share * rng.gamma(noise**-2, noise**2, len(x))
        return np.asarray(evoked + _background(len(x), 15, rng))

    return Person(law)


THRESHOLD_KINDS = {
    "Hill": hill,
    "rectified": rectified,
    "motor units": motor_units,
    "all or none": all_or_none,
}
CURVE_KINDS = {"Hill": hill, "rectified": rectified, "motor units": motor_units, "reflex": reflex}
