"""Approaching ceilings from below, one site at a time.

It assumes only that a stronger stimulus never gives less. Each rule gives the highest rank of the
first intensity (the amplitude, if there is one) for a point's site and its other intensities.
"""

import numpy as np

from stimloop.arrays import Floats, Ints, Mask
from stimloop.optimizers.guard.axes import Ladder, Sites
from stimloop.optimizers.guard.evidence import Evidence, Place
from stimloop.optimizers.guard.frontier import ROUNDING, Frontier
from stimloop.optimizers.guard.points import Pairs, Points
from stimloop.tuning import Guarding


class Approach:
    """The bounds that one state of the evidence sets."""

    def __init__(
        self, ladders: list[Ladder], sites: Sites, evidence: Evidence, tuning: Guarding
    ) -> None:
        self._tuning = tuning
        self._ladders, self._first, self._sites = ladders, ladders[0], sites
        self._rungs = np.array([[ladder.rung] for ladder in ladders])
        self._breaches = self._placed(evidence.breached)
        # On a fine scale, the level just under a breach would break the ceiling again.
        ranks, margins = self._breaches.ranks, (self._rungs - 1) // 2
        self._ruled_out_from = np.maximum(ranks - margins, np.minimum(ranks, 1))
        counts, loads = np.array(list(evidence.cleared.values())).reshape(-1, 2).T
        cleared = self._placed(list(evidence.cleared))
        self._frontier = Frontier(
            self._first, sites, cleared, counts, loads, evidence.noise, tuning
        )
        self._tops = self._frontier.points
        # Each breach that came without warning makes silence less reassuring, and further off.
        at_breaches = sites.same(self._breaches.sites, cleared.sites)
        below = np.where(at_breaches, loads, -np.inf).max(axis=1, initial=-np.inf)
        surprises = max(1, int(((below > -np.inf) & (below < tuning.warning_load)).sum()))
        self._wary_within = (tuning.wary_pitches * surprises**2) ** 2
        self._proven = self._frontier.counts >= tuning.wary_repeats * surprises**2

    def _placed(self, places: list[Place]) -> Points:
        sites = np.array([site for site, _ in places], dtype=np.intp)
        ranks = np.array([rank for _, rank in places], dtype=np.intp)
        return Points.on(
            self._ladders,
            sites.reshape(len(places), self._sites.axes).T,
            ranks.reshape(len(places), len(self._ladders)).T,
        )

    def _own(self, points: Points) -> Pairs:
        return Pairs(points, self._tops, self._sites.same(points.sites, self._tops.sites))

    def unbreached(self, points: Points) -> Ints:
        """Below every breach at the site that is no stronger in the other intensities."""
        applies = self._sites.same(points.sites, self._breaches.sites, or_more=True)
        for ranks, bounds in zip(points.ranks[1:], self._ruled_out_from[1:], strict=True):
            applies &= ranks[:, None] >= bounds
        last = self._first.last
        ranks = np.where(applies, self._ruled_out_from[0] - 1, last)
        return np.asarray(ranks.min(axis=1, initial=last))

    def kept(self, points: Points) -> Ints:
        """As far as trials at the site have shown that the ceilings are kept."""
        shown = self._own(points).weaker_by_gain(self._frontier.kept)
        return np.minimum(self._rank(shown), self.unbreached(points))

    def hopeful(self, points: Points) -> Ints:
        """As far as no breach, at the site or near it, and no trend of its own speaks against."""
        frontier, own = self._frontier, self._own(points)
        applies = frontier.slowed[own.theirs] & (own.ahead[1:] >= 0).all(axis=0)
        bound = own.lowest(frontier.expected[own.theirs], applies)
        if not len(self._breaches):
            return self._rank(bound)
        near = (
            self._sites.squared_distances(points.sites, self._breaches.sites) <= self._wary_within
        )
        wary = np.where(near, self._under_breaches(points), np.inf).min(axis=1)
        earned = own.weaker_by_gain(
            np.where(self._proven, frontier.expected, self._tops.amplitudes)
        )
        bound = np.minimum(bound, np.maximum(wary, earned).clip(self._first.values[0]))
        return np.minimum(self._rank(bound), self.unbreached(points))

    def unforbidden(self, points: Points) -> Ints:
        return np.maximum(self.hopeful(points), self.kept(points))

    def reached(self, points: Points) -> Ints:
        """At most a rung above what the site, or a quorum of others, has cleared."""
        frontier, own = self._frontier, self._own(points)
        reach = np.where(
            frontier.counts >= self._tuning.trusted_repeats, frontier.expected, frontier.cautious
        )
        bound = own.weaker_by_gain(reach)
        if len(set(zip(*self._tops.sites.tolist(), strict=True))) >= self._tuning.quorum:
            slowed = points.matching(
                self._tops[frontier.slowed], frontier.expected[frontier.slowed]
            )
            trouble = np.hstack([self._under_breaches(points), slowed]).min(axis=1, initial=np.inf)
            shared = self._quorum(reach / points.gain_over(self._tops))
            bound = np.maximum(bound, np.minimum(shared, trouble))
        return np.asarray(np.maximum(self._rank(bound), self._footholds(points, own) - 1))

    def _under_breaches(self, points: Points) -> Floats:
        return points.matching(self._breaches, self._breaches.amplitudes / ROUNDING**2)

    def _rank(self, amplitudes: Floats) -> Ints:
        return np.searchsorted(self._first.values, amplitudes * ROUNDING, side="right") - 1

    def _quorum(self, reach: Floats) -> Floats:
        order = np.lexsort(self._tops.sites)
        starts = np.flatnonzero(np.diff(self._tops.sites[:, order], prepend=-9).any(axis=0))
        by_site = np.maximum.reduceat(reach[:, order], starts, axis=1)
        return np.asarray(
            np.partition(by_site, -self._tuning.quorum, axis=1)[:, -self._tuning.quorum]
        )

    def _footholds(self, points: Points, own: Pairs) -> Mask:
        """Where the lowest amplitude is open: the other intensities climb from there too."""
        rungs = (np.maximum(own.ahead, 0) / self._rungs)[1:].sum(axis=0)
        return np.asarray((own.highest(-rungs) >= -1) | ~points.ranks[1:].any(axis=0))

    def foothold_toward(self, points: Points) -> Ints:
        """(intensities, n): the site's nearest cleared ranks, with one a rung nearer the point."""
        short = np.maximum(points.ranks[1:, :, None] - self._tops.ranks[1:, None], 0).sum(axis=0)
        short = np.where(self._sites.same(points.sites, self._tops.sites), short, np.inf)
        nearest = np.pad(short, ((0, 0), (1, 0)), constant_values=1e18).argmin(axis=1)
        ranks = np.minimum(points.ranks, np.pad(self._tops.ranks, ((0, 0), (1, 0)))[:, nearest])
        steps = np.minimum(points.ranks - ranks, self._rungs) * (nearest > 0)
        behind = (
            1 + ((points.ranks - ranks) / self._rungs)[1:].argmax(axis=0),
            np.arange(len(points)),
        )
        ranks[behind] += steps[behind]
        return np.asarray(ranks)

    def free_of(self, pending: Points, points: Points) -> Mask:
        """A site takes one untested stimulus at a time, so a batch cannot break a ceiling twice."""
        probes = pending[~self._tested(pending)]
        busy = self._sites.same(points.sites, probes.sites).any(axis=1)
        return np.asarray(~busy | self._tested(points))

    def _tested(self, points: Points) -> Mask:
        return np.asarray((points.ranks[0] <= self.kept(points)) | ~points.ranks.any(axis=0))

    def doubtful(self, points: Points) -> Mask:
        """Untried sites that lie nearer to breaches of the weakest stimulus than to safe ground."""
        weakest = self._breaches[self._breaches.ranks.sum(axis=0) == 0]
        if not len(weakest):
            return np.zeros(len(points), dtype=bool)
        to_breaches = self._sites.squared_distances(points.sites, weakest.sites)
        to_cleared = self._sites.squared_distances(points.sites, self._tops.sites)
        room = np.clip(1 - self._frontier.loads, 0, 1)
        danger, safety = np.exp(-to_breaches / 2).sum(axis=1), np.exp(-to_cleared / 2) @ room
        outweighed = danger > safety + self._tuning.untried_credit
        return np.asarray(outweighed & to_cleared.all(axis=1))
