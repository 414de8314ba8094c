"""The search for the most of a figure that is worked out from the muscles' maps."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

from stimloop.arrays import Floats, Mask
from stimloop.optimizers.confidence import TOLERANCE
from stimloop.optimizers.goals.base import Goal
from stimloop.optimizers.model import ResponseModel
from stimloop.tuning import TUNING

_TUNING = TUNING.derived
SURE = 0.8
"""A stimulus is recommended only if its mean is this likely to reach a least response."""
RIVALS, DRAWS = 256, 32


@dataclass(frozen=True)
class Figure:
    """Each is (candidates,), or (muscles, candidates)."""

    mean: Floats
    sd: Floats
    noise: Floats
    """One trial's sd."""

    @classmethod
    def of_muscles(cls, model: ResponseModel, muscles: Sequence[int]) -> "Figure":
        """In the rig's units."""
        rows = []
        for muscle in muscles:
            belief = model.belief(1 + muscle)
            mean, sd = belief.posterior.mean, np.sqrt(belief.posterior.variance)
            low, middle, high = belief.response(mean + np.array([[-1], [0], [1]]) * sd)
            spread = (high - low) / 2 + 1e-6 * belief.warp.unit * sd  # never 0, even at a floor
            rows.append((middle, spread, spread / sd * math.sqrt(belief.posterior.noise)))
        return cls(*np.array(rows).transpose(1, 0, 2))


def improvement(lead: Floats, reach: Floats) -> Floats:
    """The mean of max(lead + reach z, 0) over a standard normal z."""
    u = np.clip(lead / (reach + 1e-12), -30, None)
    return np.asarray((reach + 1e-12) * (u * ndtr(u) + np.exp(-u * u / 2) / math.sqrt(2 * math.pi)))


class Derived(Goal):
    """Optionally only among the stimuli at which one muscle reaches a least mean response."""

    least: tuple[int, float] | None = None
    """The muscle, and the response."""

    @abstractmethod
    def figure(self) -> Figure:
        """Higher is better."""

    def side_gains(self, figure: Figure, allowed: Mask) -> Floats | float:
        """What a trial adds to the figure's best other than by its own stimulus."""
        return 0.0

    def reaches(self) -> Floats:
        """The probability that each candidate's mean reaches the least response."""
        if self.least is None:
            return np.ones(self.model.candidates.size)
        muscle, least = self.least
        if not self.model.has_contrast:  # the model has no scale yet
            seen = self.model.memory.means[1 + muscle]
            return np.full(self.model.candidates.size, 0.9 if (seen >= least).any() else 0.1)
        response = Figure.of_muscles(self.model, [muscle])
        return np.asarray(ndtr((response.mean[0] - least) / (response.sd[0] + 1e-300)))

    def scores(self, allowed: Mask, pending: Sequence[int]) -> Floats:
        """The knowledge gradient of the best that surely qualifies, by a stimulus's own update."""
        figure, sigma = self.figure(), self.model.sigma(pending)
        if not self.model.has_contrast:
            return sigma
        left, reaches = sigma / self.model.sigma(), self.reaches()
        sd = figure.sd * left
        reach = _TUNING.optimism * sd**2 / np.sqrt(sd**2 + figure.noise**2 / 2 + 1e-300)
        sure = allowed & (reaches >= SURE)
        worst = figure.mean[allowed].min() - (np.ptp(figure.mean[allowed]) or 1)
        means = np.where(sure, figure.mean, worst)
        leader = int(means.argmax())
        lead = figure.mean - means[leader]
        if sure.any():
            lead[leader] = np.delete(means, leader).max(initial=worst) - means[leader]
        gains = improvement(lead, reach)
        if self.least is not None:
            gains *= self._qualifying(sigma)
        return np.asarray(np.log(gains + self.side_gains(figure, allowed) * left**2 + 1e-30))

    def _qualifying(self, sigma: Floats) -> Floats:
        """The chance that a few trials show a stimulus to qualify."""
        assert self.least
        response = Figure.of_muscles(self.model, [self.least[0]])
        sd, margin = response.sd[0] + 1e-300, response.mean[0] - self.least[1]
        moved = sigma / np.sqrt(sigma**2 + 1 / 2)
        needed = ndtri(SURE) * np.sqrt(1 - moved**2)
        # The tails are heavy, so that a response far out of reach still ranks the stimuli.
        return np.asarray(stdtr(4, (margin / sd - needed) / moved))

    def merit(self) -> Floats:
        if not self.model.has_contrast:
            return super().merit()
        return np.where(self.reaches() >= SURE, self.figure().mean, -np.inf)

    def confidence(self, best: int, allowed: Mask) -> float:
        """Rivals count as independent, which overstates the best of many that are alike."""
        figure, reaches = self.figure(), self.reaches()
        margin = self.margin(figure, best, allowed)
        threat = reaches * ndtr((figure.mean - figure.mean[best] - margin) / (figure.sd + 1e-12))
        rivals = np.flatnonzero(allowed & (np.arange(len(allowed)) != best))
        rivals = rivals[np.argsort(-threat[rivals].round(9), kind="stable")[:RIVALS], None]
        own = figure.mean[best] + figure.sd[best] * ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
        beats = ndtr((figure.mean[rivals] - own - margin) / (figure.sd[rivals] + 1e-12))
        return float(reaches[best] * (1 - reaches[rivals] * beats).prod(axis=0).mean())

    def margin(self, figure: Figure, best: int, allowed: Mask) -> float:
        """How much better a rival must be to count."""
        return TOLERANCE * float(np.ptp(figure.mean[allowed]))
