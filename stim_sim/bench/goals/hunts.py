"""The field's ways to hunt one threshold from yes and no. None is held to a climb."""

import numpy as np
from scipy.special import log_ndtr

from stimloop.arrays import Floats


class Pest:
    """Stimulates at the likeliest threshold T, where a yes has the chance Φ((x - T) / 0.07 T).

    It starts from a no just under the range and a yes just over it, so it begins by bisection.
    """

    def __init__(self, settings: Floats, spread: float = 0.07) -> None:
        margin = 0.05 * np.ptp(settings)
        ends = max(settings[0] - margin, settings[-1] / 200), settings[-1] + margin
        self._settings, self._spread = settings, spread
        self._thresholds = np.linspace(*ends, 1000)
        self._log_likelihood = np.zeros(len(self._thresholds))
        self.observe(ends[0], False)
        self.observe(ends[1], True)

    def observe(self, intensity: float, yes: bool) -> None:
        z = (intensity - self._thresholds) / (self._spread * self._thresholds)
        self._log_likelihood += log_ndtr(z if yes else -z)

    @property
    def estimate(self) -> float:
        """The middle of the likeliest thresholds, which early on are a wide, level stretch."""
        return float(
            self._thresholds[self._log_likelihood > self._log_likelihood.max() - 1e-3].mean()
        )

    def next(self) -> float:
        return float(self._settings[np.abs(self._settings - self.estimate).argmin()])


class Samt:
    """Down after a yes and up after a no, by 4.2 points over one more than the reversals."""

    def __init__(self, settings: Floats, start: float) -> None:
        self.estimate = start
        self._settings = settings
        self._reversals = 0
        self._last: bool | None = None

    def observe(self, intensity: float, yes: bool) -> None:
        self._reversals += self._last is not None and yes != self._last
        self._last = yes
        self.estimate += (-4.2 if yes else 4.2) / (1 + self._reversals)

    def next(self) -> float:
        return float(self._settings[np.abs(self._settings - self.estimate).argmin()])
