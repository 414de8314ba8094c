"""Synthetic trial-to-trial noise around a map of means."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stimloop.arrays import Floats


class Noise(Protocol):
    def draw(self, means: Floats, peaks: Floats, rng: np.random.Generator) -> Floats:
        """One trial in every muscle, given this stimulus's means and the map's largest ones.

        Its expectation is `means`, artefacts aside, so the noise never moves the optimum.
        """


@dataclass(frozen=True)
class LogNormal:
    """Multiplies by a right-skewed factor of mean 1."""

    variation: float = 0.4
    """The factor's coefficient of variation."""
    correlation: float = 0.0
    """Between the logarithms of any two muscles' factors."""

    def draw(self, means: Floats, peaks: Floats, rng: np.random.Generator) -> Floats:
        sd = np.sqrt(np.log1p(self.variation**2))
        shared, own = rng.standard_normal(), rng.standard_normal(len(means))
        normal = np.sqrt(self.correlation) * shared + np.sqrt(1 - self.correlation) * own
        return np.asarray(means * np.exp(sd * normal - sd**2 / 2))


@dataclass(frozen=True)
class Additive:
    """Gaussian, and as large at a weak site as at a strong one, so responses can be negative."""

    sd_of_peak: float = 0.15

    def draw(self, means: Floats, peaks: Floats, rng: np.random.Generator) -> Floats:
        return means + self.sd_of_peak * peaks * rng.standard_normal(len(means))


@dataclass(frozen=True)
class Outliers:
    """Now and then an artefact multiplies every muscle's response."""

    rate: float = 0.03
    factor: float = 10.0
    usual: Noise = LogNormal()

    def draw(self, means: Floats, peaks: Floats, rng: np.random.Generator) -> Floats:
        responses = self.usual.draw(means, peaks, rng)
        return responses * self.factor if rng.random() < self.rate else responses


@dataclass(frozen=True)
class Threshold:
    """All or nothing: a muscle fires with a chance in proportion to its mean, else gives 0."""

    peak_chance: float = 0.8
    usual: Noise = LogNormal(0.3)

    def draw(self, means: Floats, peaks: Floats, rng: np.random.Generator) -> Floats:
        fired = rng.random(len(means)) * peaks < self.peak_chance * means
        return np.where(fired, self.usual.draw(peaks / self.peak_chance, peaks, rng), 0.0)


NOISES: dict[str, Noise] = {
    "log-normal": LogNormal(),
    "heavy": LogNormal(0.8),
    "correlated": LogNormal(correlation=0.5),
    "additive": Additive(),
    "outliers": Outliers(),
    "threshold": Threshold(),
}
