"""The search for the most of a figure that is worked out from the muscles' maps."""

import math
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

from stimloop.arrays import Floats
from stimloop.optimizers.goals.base import Goal, shortfall, with_rivals
from stimloop.optimizers.outlook import Figure, Outlook


def improvement(outlook: Outlook, lead: Floats, sd: Floats, noise: Floats) -> Floats:
    """The mean of max(lead + z, 0), where z is how far two trials may move the estimate."""
    reach = outlook.tuning.derived.optimism * sd**2 / np.sqrt(sd**2 + noise**2 / 2 + 1e-300) + 1e-12
    u = np.clip(lead / reach, -30, None)
    return np.asarray(reach * (u * ndtr(u) + np.exp(-u * u / 2) / math.sqrt(2 * math.pi)))


class Derived(Goal):
    """Optionally only among the stimuli at which one muscle reaches a least mean response."""

    least: tuple[int, float] | None = None
    """The muscle, and the response."""

    @abstractmethod
    def figure(self, outlook: Outlook) -> Figure:
        """Higher is better."""

    @abstractmethod
    def drawn(self, outlook: Outlook) -> Floats:
        """(stimuli, draws): the same, under each truth."""

    def side_gains(self, outlook: Outlook, figure: Figure) -> Floats | float:
        """What a trial adds to the figure's best other than by its own stimulus."""
        return 0.0

    def loss(self, draws: Floats, worst: float) -> Floats:
        return shortfall(draws, worst)

    def _margins(self, outlook: Outlook) -> Floats:
        """By how many sd each mean is expected to pass the least response."""
        if self.least is None:
            return np.full(outlook.stimuli.size, np.inf)
        response = outlook.figures([self.least[0]])
        return np.asarray((response.mean[0] - self.least[1]) / (response.sd[0] + 1e-300))

    def scores(self, outlook: Outlook) -> Floats:
        """The knowledge gradient of the best that surely qualifies, by a stimulus's own update."""
        belief, allowed, needed = (
            outlook.belief(),
            outlook.allowed,
            ndtri(outlook.tuning.derived.sure),
        )
        sigma = belief.sd * belief.left / belief.noise
        if not outlook.seen.varies():
            return sigma
        figure, margins = self.figure(outlook), self._margins(outlook)
        sure = allowed & (margins >= needed)
        worst = figure.mean[allowed].min() - (np.ptp(figure.mean[allowed]) or 1)
        means = np.where(sure, figure.mean, worst)
        leader = int(means.argmax())
        lead = figure.mean - means[leader]
        if sure.any():
            lead[leader] = np.delete(means, leader).max(initial=worst) - means[leader]
        gains = improvement(outlook, lead, figure.sd * belief.left, figure.noise)
        if self.least is not None:
            # The chance that a few trials show a stimulus to qualify. The tails are heavy, so that
            # a response far out of reach still ranks the stimuli.
            moved = (sigma / np.sqrt(sigma**2 + 1 / 2)).clip(1e-12)
            gains *= stdtr(4, (margins - needed * np.sqrt(1 - moved**2)) / moved)
        return np.asarray(np.log(gains + self.side_gains(outlook, figure) * belief.left**2 + 1e-30))

    def merit(self, outlook: Outlook) -> Floats:
        if not outlook.seen.varies():
            return super().merit(outlook)
        sure = ndtr(self._margins(outlook)) >= outlook.tuning.derived.sure
        return np.where(sure, self.figure(outlook).mean, -np.inf)

    def losses(self, outlook: Outlook, best: int | None) -> Iterator[Floats]:
        assert best is not None
        figure = self.figure(outlook)
        beats = ndtr((figure.mean - figure.mean[best]) / (figure.sd + 1e-12))
        pool = with_rivals(outlook, best, ndtr(self._margins(outlook)) * beats)
        draws = self.drawn(pool)
        if self.least:
            draws = np.where(pool.draws(self.least[0]) >= self.least[1], draws, -np.inf)
        yield self.loss(draws, figure.mean[outlook.allowed].min(initial=figure.mean[best]))
