"""What a breach means for the sites around it. It slows them, and never bars one."""

import numpy as np

from stimloop.arrays import Ints, Mask
from stimloop.optimizers.guard.evidence import Cleared
from stimloop.optimizers.guard.points import Points, no_stronger
from stimloop.tuning import Guarding


class Wariness:
    """A site near a breach is wary of its level, until it has cleared that itself."""

    def __init__(
        self, cleared: Cleared, cleared_before: Points, breaches: Points, tuning: Guarding
    ) -> None:
        self._cleared, self._breaches, self._tuning = cleared, breaches, tuning
        self._ever = cleared.points.joined(cleared_before)
        mine, theirs = breaches.pairs(cleared.points)
        warning = np.full(len(breaches), -np.inf)
        np.maximum.at(warning, mine, cleared.loads[theirs])
        # Each breach that came without warning makes silence less reassuring, and further off.
        self.surprises = int(((warning > -np.inf) & (warning < tuning.warning_load)).sum())
        self._weight = max(1, self.surprises) ** 2

    @property
    def worn_off(self) -> bool:
        """The search has repeated itself for so long that its fears would bar the other sites."""
        repeats = (self._cleared.counts - 1).sum()
        return bool(repeats >= self._tuning.daunted_repeats * max(1, self.surprises))

    def _of(self, points: Points) -> Mask:
        """(points, breaches): those that each one's site is wary of."""
        breaches, (mine, theirs) = self._breaches, points.pairs(self._ever)
        passed = np.zeros((len(points), len(breaches)), dtype=bool)
        np.logical_or.at(passed, mine, no_stronger(breaches.ranks, self._ever.ranks).T[theirs])
        distances = points.cells.squared_distances(points.sites, breaches.sites)
        return (distances <= (self._tuning.wary_pitches * self._weight) ** 2) & ~passed

    def daunting(self, points: Points) -> Mask:
        over = no_stronger(self._breaches.ranks, points.ranks).T
        return np.asarray((over & self._of(points)).any(axis=1))

    def slowed(self, steps: Ints, *, patient: bool) -> Ints:
        """Such a level is entered by the least step: if `patient`, only after repeats."""
        (points, counts, _), levels = self._cleared, self._breaches.ranks[:, None]
        short = points.ranks[:, :, None] < levels
        entering = short & (short.sum(axis=0) == 1) & self._of(points)
        under = np.where(entering, levels - 1, steps[:, :, None]).min(axis=2)
        repeats = min(self._tuning.wary_repeats * self._weight, self._tuning.most_repeats)
        least = points.ranks + (counts >= repeats * patient)
        return np.asarray(np.minimum(steps, np.maximum(under, least)))

    def doubtful(self, points: Points) -> Mask:
        """Untried sites that lie nearer to breaches of the weakest stimulus than to safe ground."""
        weakest = self._breaches[self._breaches.ranks.sum(axis=0) == 0]
        if not len(weakest):
            return np.zeros(len(points), dtype=bool)
        (cleared, counts, loads), cells, tuning = self._cleared, points.cells, self._tuning
        _, first, sites = np.unique(cleared.numbers, True, True)
        room = np.ones(len(first))
        np.minimum.at(room, sites, (1 - loads).clip(0))
        to_breaches = cells.squared_distances(points.sites, weakest.sites)
        to_cleared = cells.squared_distances(points.sites, cleared.sites[:, first])
        danger, safety = np.exp(-to_breaches / 2).sum(axis=1), np.exp(-to_cleared / 2) @ room
        credit = tuning.untried_credit * (1 + counts.sum() / tuning.credit_trials)
        tried = np.isin(points.numbers, self._ever.numbers)
        return np.asarray((danger > safety + credit) & ~tried)
