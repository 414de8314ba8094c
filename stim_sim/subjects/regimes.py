"""Synthetic preparations of three kinds, each recorded on any number of days.

Like a real dataset, a subject is a table of trials whose means are the truth. The seed draws the
preparation. On each later day its hotspots lie one or two sites from where they were on day 0, and
every electrode has a somewhat different gain.
"""

from collections.abc import Callable

import numpy as np

from stim_sim.subjects.base import electrode_space
from stim_sim.subjects.recorded import RecordedSubject
from stimloop.arrays import Floats
from stimloop.files.reading.layouts import BUILT_IN, grid
from stimloop.space.spec import Electrode

MUSCLES = ("FDI", "APB", "ECR", "FCR")
REPEATS = 24
DAILY_SHIFT_PITCHES = (1.0, 2.0)


class _Day:
    """What stays the same comes from `lasting`, and what each day changes from `today`."""

    def __init__(self, regime: str, seed: int, day: int) -> None:
        self._regime = regime
        self.lasting = np.random.default_rng([seed, *regime.encode()])
        self.today = np.random.default_rng([seed, *regime.encode(), day + 1])
        self._shift = self.today.uniform(*DAILY_SHIFT_PITCHES) if day else 0.0

    def hills(self, electrodes: list[Electrode], widths: Floats, margin: float = 0) -> Floats:
        """(electrodes, muscles, hills): Gaussian, at slightly different places for each muscle."""
        sites = np.array([electrode.position for electrode in electrodes])
        low, high = sites.min(axis=0), sites.max(axis=0)
        extends = high > low
        direction = self.today.standard_normal(2) * extends
        centres = self.lasting.uniform(low + margin, high - margin, (len(widths), 2))
        centres = centres + 0.35 * self.lasting.standard_normal((len(MUSCLES), len(widths), 2))
        centres = np.clip(centres + self._shift * direction / np.linalg.norm(direction), low, high)
        stretch = self.lasting.lognormal(0, 0.2, (len(widths), 2))
        offsets = (sites[:, None, None] - centres) / (widths[:, None] * stretch)
        return np.asarray(np.exp(-0.5 * (offsets**2).sum(axis=-1)))

    def gains(self, sites: int, spread: float) -> Floats:
        """(sites, muscles): depth and impedance, mostly shared by the muscles and the days."""
        log = 0.75 * self.lasting.standard_normal((sites, 1))
        log = log + 0.45 * self.lasting.standard_normal((sites, len(MUSCLES)))
        return np.asarray(np.exp(spread * (log + 0.5 * self.today.standard_normal((sites, 1)))))

    def normal(self, sites: int) -> Floats:
        """(sites, repeats, muscles), correlated between the muscles of a trial."""
        shared = self.today.standard_normal((sites, REPEATS, 1))
        return 0.6 * shared + 0.8 * self.today.standard_normal((sites, REPEATS, len(MUSCLES)))

    def skewed(self, sites: int, variation: float) -> Floats:
        """Log-normal factors with a mean of 1 and that coefficient of variation."""
        sd = np.sqrt(np.log1p(variation**2))
        return np.asarray(np.exp(sd * self.normal(sites) - sd**2 / 2))

    def subject(self, electrodes: list[Electrode], trials: Floats) -> RecordedSubject:
        trials = trials * 10 ** self.lasting.uniform(-2, 2) * self.today.lognormal(0, 0.3)
        space, valid = electrode_space(electrodes), np.ones(trials.shape, dtype=bool)
        name = f"synthetic-{self._regime}"
        return RecordedSubject(
            name, "synthetic", space, MUSCLES, trials.mean(axis=1), trials, valid
        )


def sparse(seed: int = 0, day: int = 0) -> RecordedSubject:
    """Like a TMS map: one hill on nothing, where a trial often fails even at the top."""
    draw, electrodes = _Day("sparse", seed, day), grid(7, 7)
    rng, sites = draw.lasting, len(electrodes)
    hill = draw.hills(electrodes, rng.uniform(0.8, 1.7, 1), margin=1)[..., 0]
    hill *= draw.gains(sites, 0.15)
    hill = (hill / hill.max(axis=0))[:, None]
    fires = hill + 0.2 * draw.normal(sites) > 0.42
    fires &= draw.today.random(fires.shape) < rng.uniform(0.7, 0.95)
    responses = fires * np.maximum(hill, 0.1) * draw.skewed(sites, rng.uniform(0.5, 0.85))
    floor = rng.choice([0, rng.uniform(0.01, 0.05)]) * draw.skewed(sites, 0.3)
    return draw.subject(electrodes, np.maximum(responses, floor))


def quiet(seed: int = 0, day: int = 0) -> RecordedSubject:
    """Like surface or spinal stimulation: a few sites, several of them nearly the best."""
    draw = _Day("quiet", seed, day)
    rng = draw.lasting
    electrodes = grid(*[(1, 6), (1, 8), (2, 4), (3, 3), (2, 6), (3, 5)][rng.integers(6)])
    sites = len(electrodes)
    hill = draw.hills(electrodes, rng.uniform(1.3, 3.5, 1))[..., 0] * draw.gains(sites, 0.1)
    baseline = rng.uniform(-0.2, 0.2)
    means = (baseline + (1 - baseline) * hill / hill.max(axis=0))[:, None]
    trials = means * draw.skewed(sites, rng.uniform(0.08, 0.18)) + 0.06 * draw.normal(sites)
    return draw.subject(electrodes, np.minimum(trials, rng.choice([1.05, np.inf, np.inf])))


def noisy(seed: int = 0, day: int = 0) -> RecordedSubject:
    """Like an array in an awake animal: narrow peaks, sometimes several, over a background."""
    draw = _Day("noisy", seed, day)
    rng = draw.lasting
    electrodes = [BUILT_IN["rat-32"], grid(8, 8), BUILT_IN["utah-96"]][rng.integers(3)]
    sites, peaks = len(electrodes), rng.integers(1, 4)
    heights = 0.6 ** np.arange(peaks) * rng.lognormal(0, 0.4, (len(MUSCLES), peaks))
    hills = (draw.hills(electrodes, rng.uniform(0.8, 1.7, peaks)) * heights).sum(axis=-1)
    hills *= draw.gains(sites, rng.uniform(0.2, 0.55))
    contrast = np.exp(rng.uniform(np.log(3), np.log(40), len(MUSCLES)))
    means = draw.gains(sites, 0.15) + contrast * hills / hills.max(axis=0)
    return draw.subject(electrodes, means[:, None] * draw.skewed(sites, rng.uniform(0.4, 0.6)))


REGIMES: dict[str, Callable[..., RecordedSubject]] = {
    "synthetic-sparse": sparse,
    "synthetic-quiet": quiet,
    "synthetic-noisy": noisy,
}
