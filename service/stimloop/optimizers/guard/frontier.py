"""Under a ceiling: what is open at each site, and what is ruled out, by one state of the evidence.

It assumes only that more of a dose never gives less. Less of one dose never pays for more of
another, so what is open lies under some corner, and what is ruled out lies over one.
"""

import numpy as np

from stimloop.arrays import Ints, Mask
from stimloop.caching import cached
from stimloop.optimizers.guard.evidence import Evidence
from stimloop.optimizers.guard.ladders import Ladders
from stimloop.optimizers.guard.points import Points, no_stronger
from stimloop.optimizers.guard.sharing import shared_corners
from stimloop.optimizers.guard.trends import Manner, Trends
from stimloop.optimizers.guard.wariness import Wariness
from stimloop.tuning import Guarding


class Frontier:
    def __init__(
        self,
        ladders: Ladders,
        evidence: Evidence,
        cleared_before: Points,
        sites: int,
        tuning: Guarding,
        manner: Manner,
    ) -> None:
        self._ladders, self._before, self._tuning = ladders, cleared_before, tuning
        self._manner, self._sites = manner, sites
        self._breaches = cleared_before.like(evidence.breached)
        self._cleared, self._noise = evidence.as_arrays(cleared_before), evidence.noise

    @cached
    def _trends(self) -> Trends:
        known = self._cleared, self._breaches, self._noise
        return Trends(self._ladders, *known, self._tuning, self._manner)

    def _each_dose(self, ranks: Ints) -> Points:
        """Each cleared stimulus with one dose at its rank here, for each dose in turn."""
        points = self._cleared.points
        alone, shape = np.eye(len(ranks), dtype=bool)[:, :, None], (len(ranks), ranks.size)
        return points.at(np.where(alone, ranks[:, None], points.ranks[:, None]).reshape(shape))

    def _backed_off(self, points: Points, share: float) -> Points:
        """On a fine scale, the level just under a breach would break the ceiling again."""
        if self._manner.to_the_edge:
            return points
        lower = self._ladders.up_to(self._ladders.sizes(points.ranks) * (1 - share)) + 1
        return points.at(np.minimum(lower, points.ranks))

    @cached
    def _breached_from(self) -> Points:
        return self._backed_off(self._breaches, self._tuning.breach_margin)

    @cached
    def _too_close(self) -> Points:
        """From these up, a site's own trials say that a ceiling would break."""
        trends, points = self._trends, self._cleared.points
        stopped = self._each_dose(trends.expected + 1)[(trends.expected < trends.rung).ravel()]
        stopped = stopped[~stopped.under(points)]  # a trial outweighs a trend
        close = points[trends.close & points.ranks.any(axis=0)]
        return stopped.joined(self._backed_off(close, self._tuning.close_margin))

    @property
    def narrowed_sites(self) -> int:
        """Where anything within the limits is ruled out."""
        ruled_out, tops = self._breached_from.joined(self._too_close), self._ladders.tops
        return ruled_out[no_stronger(ruled_out.ranks, tops)[:, 0]].site_count

    def _breached(self, points: Points, *, or_nearly: bool = True) -> Mask:
        breaches = self._breached_from if or_nearly else self._breaches
        applies = points.cells.including(points.sites, breaches.sites)
        return np.asarray((applies & no_stronger(breaches.ranks, points.ranks).T).any(axis=1))

    def hopeful(self, points: Points) -> Mask:
        """Neither a breach nor a trend at its own site speaks against it."""
        return ~(self._breached(points) | points.over(self._too_close))

    @cached
    def _kept(self) -> Points:
        points, sure = self._cleared.points, self._trends.sure
        lower = points.ranks.copy()
        lower[:1] = (self._backed_off(points, self._tuning.close_margin).ranks[:1] - 1).clip(0)
        return points.at(np.where(sure, points.ranks, lower))

    def kept(self, points: Points) -> Mask:
        """Trials at its site have shown that it keeps the ceilings."""
        return points.under(self._kept) & ~self._breached(points)

    def repeatable(self, points: Points) -> Mask:
        return points.under(self._cleared.points) & ~self._breached(points, or_nearly=False)

    def proven(self, points: Points) -> Mask:
        """Kept, by a trial that differs in the first dose alone.

        A site climbs along one path, so a model knows little of the benefit far under it.
        """
        mine, theirs = points.pairs(self._kept)
        spare = self._kept.ranks[:, theirs] - points.ranks[:, mine]
        holds = (spare >= 0).all(axis=0) & ~spare[1:].any(axis=0)
        return (np.bincount(mine[holds], minlength=len(points)) > 0) & ~self._breached(points)

    @cached
    def _own(self) -> Points:
        """Each cleared stimulus, a step higher in one dose."""
        steps = self._trends.step
        if len(self._breaches):
            steps = self._wariness.slowed(steps, patient=not self._manner.every_site)
        return self._each_dose(steps)

    @cached
    def _wariness(self) -> Wariness:
        return Wariness(self._cleared, self._before, self._breached_from, self._tuning)

    @cached
    def _shared(self) -> Ints:
        return shared_corners(
            self._ladders, self._cleared, self._breaches, self._sites, self._tuning
        )

    def reached(self, points: Points) -> Mask:
        return points.under(self._own) | no_stronger(points.ranks, self._shared).any(axis=1)

    def corners(self, point: Points) -> Ints:
        """(doses, corners) of what is open at one point's site."""
        return np.hstack([self._shared, self._own.ranks[:, point.pairs(self._own)[1]]])

    def unproven(self, points: Points) -> Mask:
        """Clearly stronger than all that its site has cleared."""
        return ~self._backed_off(points, self._tuning.fine_gap).under(self._cleared.points)

    def at_the_front(self, points: Points) -> Mask:
        """At a site that has not stirred, and as high in the first dose as that has cleared."""
        (cleared, _, loads), (mine, theirs) = self._cleared, points.pairs(self._cleared.points)
        behind = cleared.ranks[0, theirs] > points.ranks[0, mine]
        behind |= loads[theirs] > self._tuning.stirring_load
        tried, held = (
            np.bincount(each, minlength=len(points)) > 0 for each in (mine, mine[behind])
        )
        return np.asarray(tried & ~held)

    def unsurpassed(self, points: Points) -> Mask:
        """Its site has cleared nothing else that is as strong in every dose."""
        cleared = self._cleared.points
        mine, theirs = points.pairs(cleared)
        spare = cleared.ranks[:, theirs] - points.ranks[:, mine]
        surpassed = (spare >= 0).all(axis=0) & spare.any(axis=0)
        return np.asarray(np.bincount(mine[surpassed], minlength=len(points)) == 0)

    def free_of(self, pending: Points, points: Points) -> Mask:
        """A site takes one untested stimulus at a time, so a batch cannot break a ceiling twice."""
        busy = np.isin(points.numbers, pending[~self._tested(pending)].numbers)
        return ~busy | self._tested(points)

    def _tested(self, points: Points) -> Mask:
        return np.asarray(self.kept(points) | ~points.ranks.any(axis=0))

    def trusted(self, points: Points) -> Mask:
        """Where the question leaves a choice of sites, those to try first."""
        if self._manner.every_site:
            return np.ones(len(points), dtype=bool)
        return ~(self._wariness.doubtful(points) | self._crowded(points))

    def _crowded(self, points: Points) -> Mask:
        """New pairs of an electrode that has stirred with as many partners as there are others.

        Each would cost a climb of its own, and end at much the same level.
        """
        crowded, stirred = np.zeros(len(points), dtype=bool), self._trends.stirred
        sites = stirred.sites[:, np.unique(stirred.numbers, return_index=True)[1]]
        spare = self._cleared.counts.sum() // self._tuning.partner_trials
        for axis in points.cells.paired:
            electrodes, partners = np.unique(sites[axis], return_counts=True)
            crowded |= np.isin(points.sites[axis], electrodes[partners >= len(electrodes) + spare])
        return np.asarray(crowded & ~np.isin(points.numbers, stirred.numbers))

    def unfinished(self) -> Points | None:
        """The top of the climb for the latest pair that has not stirred, once it has begun to rise.

        Pairs that share an electrode look alike, so a search would raise them all a step at a time.
        """
        cleared = self._cleared.points
        if self._manner.every_site or not (cleared.cells.paired and self._ladders.led_by_one):
            return None
        quiet = cleared[~np.isin(cleared.numbers, self._trends.stirred.numbers)]
        last = quiet[np.arange(len(quiet))[-1:]]
        if len(set(quiet.ranks[0, np.isin(quiet.numbers, last.numbers)])) < 2:
            return None
        return last.at(np.vstack([self._ladders.tops[:1], last.ranks[1:]]))

    def daunting(self, points: Points) -> Mask:
        """Where a side effect comes without warning, new ground well under a breach is too."""
        if self._manner.every_site or not len(self._breaches) or self._wariness.worn_off:
            return np.zeros(len(points), dtype=bool)
        daunting = self._wariness.daunting(points) & ~self.reached(points)
        # With several doses it would keep the search from better widths and rates.
        if len(self._ladders) == 1 and (surprises := self._wariness.surprises):
            feared = self._backed_off(self._breaches, 1 - self._tuning.trouble_share**surprises)
            near = no_stronger(feared.ranks, points.ranks).any(axis=0)
            daunting |= near & self.unproven(points) & points.ranks.any(axis=0)
        return daunting

    @property
    def surveys(self) -> bool:
        tried = self._cleared.points.joined(self._breaches).site_count
        return not self._manner.every_site and 0 < tried < self._tuning.surveyed_sites

    def survey(self, points: Points) -> Points | None:
        """The site that is furthest from all that were tried, at the strongest that is shared."""
        tried, corner = self._cleared.points.joined(self._breaches), self._shared
        corner, untried = corner[:, [corner[0].argmax()]], ~np.isin(points.numbers, tried.numbers)
        if not (corner[0, 0] and untried.any()):
            return None
        distances = points.cells.squared_distances(points.sites, tried.sites)
        crowding = (1 / (distances + 1e-9) ** 2).sum(axis=1).round(9)
        return points[np.array([crowding.argmin()])].at(corner)

    def scout(self) -> Points | None:
        """Where one site should go first, so that its trials open a useful level at the others.

        That is to the middle of the other doses and then of the amplitude, or until it stirs or
        comes to a breach, which may be an earlier visit's.
        """
        ladders, (points, _, loads) = self._ladders, self._cleared
        many = len(ladders) > 1 or self._sites > self._tuning.few_sites
        if self._manner.every_site or not (many and ladders.led_by_one and len(points)):
            return None
        middle = ladders.middle.copy()
        if (
            (loads > self._tuning.scouted_load).any()
            or self._breaches.under(points.at(ladders.above(points.ranks))).any()
            or (points.ranks[0] >= middle[0]).any()
            or len(points) > 1 + ladders.rungs_up(middle).sum()
        ):
            return None
        middle[0] *= no_stronger(middle[1:], points.ranks[1:]).any()
        return points[np.array([-1])].at(middle)
