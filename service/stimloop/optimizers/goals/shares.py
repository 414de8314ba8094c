"""Searches in which a muscle counts by its share of its largest mean.

That largest mean is learned with the rest, so some trials go to the other muscles' hotspots.
"""

from abc import abstractmethod

import numpy as np

from stimloop.arrays import Floats, Ints
from stimloop.optimizers.goals.derived import Derived, improvement
from stimloop.optimizers.outlook import Figure, Outlook
from stimloop.surrogates.interface import Z_90, Prediction


class ByShares(Derived):
    counted: list[int]
    """The muscles, in the order of every array here."""
    shown: tuple[int, float, float]
    """The sign with which the figure is stated, and then its bounds."""

    @abstractmethod
    def value(self, means: Floats, sds: Floats) -> tuple[Floats, Floats]:
        """The figure (stimuli,), and its slope along each share (muscles, stimuli)."""

    def _peaks(self, outlook: Outlook) -> tuple[Ints, Floats, Floats]:
        """By muscle: where among the tried its mean is largest, that scale, and its relative sd.

        Only where there were trials: elsewhere the limits may never let it be checked.
        """
        if not outlook.remembered.stimuli.size:
            nothing = np.zeros(len(self.counted))
            return np.zeros(0, dtype=np.intp), nothing + np.inf, nothing
        tried = outlook.remembered.figures(self.counted)
        tops = np.arange(len(self.counted)), tried.mean.argmax(axis=1)
        responds = np.take(outlook.seen.highest, self.counted) > 0
        scales = np.where(responds, np.maximum(tried.mean[tops], tried.sd[tops]), np.inf)
        return tops[1], scales, tried.sd[tops] / scales

    def _shares(self, outlook: Outlook) -> Figure:
        scales = self._peaks(outlook)[1][:, None]
        return Figure(*(part / scales for part in outlook.figures(self.counted)))

    def figure(self, outlook: Outlook) -> Figure:
        shares = self._shares(outlook)
        mean, slopes = self.value(shares.mean, shares.sd)
        sd, noise = (np.linalg.norm(slopes * part, axis=0) for part in (shares.sd, shares.noise))
        return Figure(mean, sd, noise)

    def drawn(self, outlook: Outlook) -> Floats:
        (tops, scales, _), size = self._peaks(outlook), outlook.stimuli.size
        pool = outlook.stimuli.joined(outlook.remembered.stimuli.take(tops))
        wider = outlook.at(pool.take(pool.firsts() | (np.arange(pool.size) < size)))
        draws = np.array([wider.draws(muscle) for muscle in self.counted])
        peaks = draws.max(axis=1, keepdims=True)
        peaks = np.where((peaks > 0) & np.isfinite(scales)[:, None, None], peaks, np.inf)
        shares = (draws[:, :size] / peaks).reshape(len(scales), -1)
        return self.value(shares, 0 * shares)[0].reshape(size, -1)

    def side_gains(self, outlook: Outlook, figure: Figure) -> Floats:
        """How far a trial may move each scale, times that scale's sway over the leader."""
        mean, sd, noise = self._shares(outlook)
        leader = np.where(outlook.allowed, figure.mean, -np.inf).argmax()
        sway = np.abs(self.value(mean, sd)[1][:, leader] * mean[:, leader])
        moves = improvement(outlook, -np.abs(mean - 1), sd, noise)
        return np.asarray(outlook.tuning.derived.scale_worth * sway @ moves)

    def predict(self, outlook: Outlook) -> Prediction:
        """The figure, with the doubt in the scales added."""
        shares, figure, (sign, low, high) = self._shares(outlook), self.figure(outlook), self.shown
        by_scales = self.value(*shares[:2])[1] * shares.mean * self._peaks(outlook)[2][:, None]
        sd = np.hypot(figure.sd, np.linalg.norm(by_scales, axis=0))
        mean, lower, upper = np.clip(sign * figure.mean + Z_90 * sd * [[0], [-1], [1]], low, high)
        return Prediction(mean, sd, lower, upper)
