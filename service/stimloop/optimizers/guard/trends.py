"""How far each cleared stimulus may be raised before its site's trend meets the ceiling.

A slope is the load's rise over the share by which a dose rose. It only ever holds the climb back,
so every dose is feared to count as much as the amplitude.
"""

from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats, Ints, Mask
from stimloop.optimizers.guard.evidence import Cleared
from stimloop.optimizers.guard.ladders import ROUNDING, Ladders
from stimloop.optimizers.guard.points import Points
from stimloop.tuning import Guarding


class Manner(NamedTuple):
    """All that the guard learns of the question."""

    every_site: bool = False
    """Each site will be climbed in any case, so waiting would spare no breach."""
    to_the_edge: bool = False
    """How far each is cleared is the answer, so no margin is kept under a ceiling."""


class Trends:
    """Ranks are (doses, cleared stimuli)."""

    def __init__(
        self,
        ladders: Ladders,
        cleared: Cleared,
        breaches: Points,
        noise: float,
        tuning: Guarding,
        manner: Manner,
    ) -> None:
        self._ladders, self._tuning, (points, counts, loads) = ladders, tuning, cleared
        self._sizes, self.rung = ladders.sizes(points.ranks), ladders.above(points.ranks)
        slope, steepest = self._slopes(cleared, breaches)
        fine = ladders.up_to(self._sizes * (1 + tuning.fine_gap)) > points.ranks
        # Room for noise costs little where the levels are close together.
        aim = np.minimum(
            ROUNDING / (1 + tuning.step_sd * noise), np.where(fine, tuning.aim_load, 2)
        )
        self.expected = self._within(aim - loads, slope)
        """As far as the site's own trend keeps the ceilings."""
        if manner.to_the_edge:  # a rating may jump and then stay, so a trend only slows the step
            self.expected, noise = self.rung, 0

        # A response that has only just begun may be steep, and so may one that was elsewhere.
        stirring = loads > tuning.stirring_load
        self.stirred = points[stirring].joined(breaches)
        begun = np.isin(points.numbers, self.stirred.numbers)
        feared = np.maximum(slope, tuning.begun_slope * begun).clip(steepest)
        dared = self._within(1 - loads, np.maximum(slope, stirring * steepest)) > points.ranks
        dared |= fine | (counts >= tuning.trusted_repeats) | manner.every_site
        step = np.maximum(self._within(tuning.aim_load - loads, feared), points.ranks + dared)
        self.step: Ints = np.minimum(step, np.minimum(self.expected, self.rung))
        # Where the threshold wanders, a small response scatters as widely as one at the ceiling.
        self.close: Mask = stirring & (loads + tuning.repeat_sd * noise > ROUNDING)
        """A repeat might break a ceiling."""
        # Before any repeat the noise is unknown, and on a fine scale a margin costs little.
        feared_noise = tuning.unknown_noise * fine.any(axis=0) * (not manner.to_the_edge)
        error = (noise or feared_noise) / np.sqrt(counts)
        self.sure: Mask = loads * (1 + tuning.repeat_sd * error) <= ROUNDING
        """Its mean response is known to keep the ceilings."""

    def _within(self, headroom: Floats, slope: Floats) -> Ints:
        share = np.where(slope > 0, headroom.clip(0) / slope.clip(1e-9), 1e9)
        return self._ladders.up_to(np.where(self._sizes > 0, self._sizes * (1 + share), np.inf))

    def _slopes(self, cleared: Cleared, breaches: Points) -> tuple[Floats, float]:
        """At each cleared stimulus, and the steepest that there is reason to fear anywhere."""
        tuning, count = self._tuning, len(cleared.loads)
        points, loads = cleared.points.joined(breaches), np.r_[cleared.loads, [1] * len(breaches)]
        mine, weaker = points.pairs(points)
        sizes = self._ladders.sizes(points.ranks) + 1e-30
        shares = sizes[:, weaker] / sizes[:, mine]
        runs, rises = 1 - shares.prod(axis=0), (loads[mine] - loads[weaker]).clip(0)
        slopes = rises / runs.clip(tuning.least_run)
        below = (shares <= 1).all(axis=0)
        steepest = slopes[below & (rises >= tuning.clear_rise)].max(initial=0) * tuning.slope_margin

        # From the nearest that is weaker in the first dose alone, and far enough for noise not
        # to decide. With none, a load is as steep as any at its site, or grows in proportion.
        far = below & (runs >= tuning.least_run) & (np.maximum(mine, weaker) < count)
        sites = np.unique(cleared.points.numbers, return_inverse=True)[1]
        by_site = np.zeros(count)
        np.maximum.at(by_site, sites[mine[far]], slopes[far])
        slope = cleared.loads.clip(0)
        slope[mine[far]] = 0
        slope = np.maximum(slope, by_site[sites] * (cleared.loads > tuning.stirring_load))
        (direct,) = (far & (shares[1:] == 1).all(axis=0)).nonzero()
        direct = direct[np.argsort(runs[direct], kind="stable")]
        found, nearest = np.unique(mine[direct], return_index=True)
        slope[found] = slopes[direct[nearest]]
        return slope, min(float(steepest), tuning.most_slope)
