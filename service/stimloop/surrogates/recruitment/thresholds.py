"""One muscle's thresholds at many sites, each a distribution on a grid of log intensities.

A site's trials give a likelihood over its threshold and the members of `size_classes`. The other
sites say which members suit this muscle, and the nearest ones say where the threshold may be.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy.special import ndtr, ndtri

from stimloop.arrays import Floats, Ints
from stimloop.resumable import Resumable
from stimloop.surrogates.members import even_points
from stimloop.surrogates.recruitment import size_classes
from stimloop.surrogates.recruitment.size_classes import CELL, EDGES, FIRST_REACHING, REACH
from stimloop.tuning import Thresholds as ThresholdTuning


class Axis:
    """Cells of log intensity, from under the lowest setting to well over the highest."""

    def __init__(self, settings: Floats, tuning: ThresholdTuning) -> None:
        """`settings` are sorted and not negative."""
        self.tuning, top = tuning, settings[-1]
        self._bottom = max(settings[settings > 0][0] / 1.4, top / tuning.widest_ratio)
        self._bottom /= 1 if settings[0] else 2
        self.size = math.ceil(math.log(tuning.beyond * top / self._bottom) / CELL)
        self.cells = np.arange(self.size, dtype=float)
        self.top = float(self.position(top))
        self.probes = np.unique(self.position(settings).round())
        """The cells that can be stimulated."""
        # Halfway between even in intensity and even in its logarithm.
        inside = np.exp(CELL * self.cells / 2) * (self.cells <= self.top)
        outside = self.cells > self.top
        self.prior: Floats = (1 - tuning.beyond_share) * inside / inside.sum()
        self.prior += tuning.beyond_share * outside / outside.sum()
        self._answers: dict[float, Floats] = {}

    def position(self, intensity: Floats | float) -> Floats:
        """In cells. An intensity of 0 lies far below every threshold."""
        ratio = np.maximum(np.divide(intensity, self._bottom), math.exp(-CELL * REACH))
        return np.asarray(np.log(ratio) / CELL)

    def intensity(self, position: Floats) -> Floats:
        return np.asarray(self._bottom * np.exp(CELL * position))

    def chance_of_yes(self, spread: float) -> Floats:
        """(cells, probes)"""
        if spread not in self._answers:
            z = (self.probes - self.cells[:, None]) * CELL / spread
            self._answers[spread] = self.tuning.lapse / 2 + (1 - self.tuning.lapse) * ndtr(z)
        return self._answers[spread]

    def blur(self, belief: Floats, sds: tuple[float, float]) -> Floats:
        offsets = CELL * np.arange(-100, 101)
        kernel = np.sum([np.exp(-0.5 * (offsets / sd) ** 2) / sd for sd in sds], axis=0)
        blurred = np.convolve(belief, kernel)[100:-100]
        return np.asarray(blurred / blurred.sum())


class Thresholds(Resumable):
    kept = "_values _tallies _likelihoods _evidence _members"

    def __init__(
        self,
        axis: Axis,
        neighbours: Ints,
        closeness: Floats,
        criterion: float,
        *,
        sizes: bool = True,
    ) -> None:
        """`neighbours` and `closeness` (0 to 1) are (sites, a few)."""
        self.axis, self.tuning, self._sizes = axis, axis.tuning, sizes
        self._tables = size_classes.likelihoods(axis.tuning)
        self._neighbours, self._closeness = neighbours, closeness
        self._criterion = criterion
        self._values: set[float] = set()
        self._tallies: dict[int, dict[tuple[int, int], Floats]] = {}
        """By site: the count and the sum of the responses at each (cell, class of size)."""
        self._likelihoods: dict[int, Floats] = {}
        self._evidence: dict[int, Floats] = {}
        """By site: the log likelihood of each member."""
        self._earlier: dict[int, Floats] = {}
        self._hints: dict[int, Floats] = {}
        self._latest: tuple[int, bool, Floats] | None = None
        self._members = np.zeros(self.tuning.members)
        self._gains = np.zeros((len(neighbours), len(axis.probes)))
        self._gains_spread = 0.0
        self.beyond = np.zeros(len(neighbours), dtype=bool)
        """By site, as of `gains`: the threshold is probably above the highest intensity."""
        self._stale: set[int] = set()
        self._by_distance: dict[int, tuple[Floats, float]] = {}

    @property
    def graded(self) -> bool:
        """Whether the responses are sizes, rather than yes and no or a rating."""
        values = self._values
        many = len(values) >= self.tuning.rating_values
        return self._sizes and (many or (len(values) > 2 and any(v % 1 for v in values)))

    @property
    def spread(self) -> float:
        """The sd of the yes-or-no curve in log intensity; rounded, so that it rarely changes."""
        weights = np.exp(self._members - self._members.max())
        octaves = weights @ np.log2(self._tables.spreads) / weights.sum()
        return float(2 ** (round(2 * octaves) / 2))

    def expect(self, earlier: "Thresholds") -> None:
        """Start from what an earlier session found at the sites that it tried."""
        for site in earlier._likelihoods:
            self._earlier[site] = self.axis.blur(
                earlier.beliefs([site])[0], self.tuning.earlier_sds
            )

    def observe(self, site: int, intensity: float, response: float) -> None:
        if len(self._values) < self.tuning.rating_values:
            self._values.add(response)
        kind = int(np.searchsorted(EDGES * self._criterion, response, side="right"))
        trial = round(float(self.axis.position(intensity))), kind
        self._by_distance.clear()
        tally = self._tallies.setdefault(site, {})
        tally[trial] = tally.get(trial, 0) + np.array([1.0, response])
        if self._latest and self._latest[:2] == (site, self.graded):
            joint = self._latest[2] + self._log_likelihood(*trial)
        else:
            joint = np.zeros((self.axis.size, self.tuning.members))
            for key, (count, _) in tally.items():
                joint += count * self._log_likelihood(*key)
        self._latest = site, self.graded, joint
        self._summarise(site, np.exp(np.maximum(joint - joint.max(), -60)))

    def _log_likelihood(self, cell: int, kind: int) -> Floats:
        """(cells, members)"""
        tables = self._tables
        distances = np.clip(cell - np.arange(self.axis.size), -REACH, REACH) + REACH
        return np.asarray((tables.graded if self.graded else tables.yes_or_no)[kind][distances])

    def _summarise(self, site: int, joint: Floats) -> None:
        others = self._members - self._evidence.get(site, 0)
        members = np.exp(others - others.max())
        unlike = self.tuning.unlike_share
        members = (1 - unlike) * members / members.sum() + unlike / len(members)
        self._likelihoods[site] = joint @ members
        evidence = self.axis.prior @ joint
        self._evidence[site] = np.log(evidence / evidence.mean() + self.tuning.unlike_share)
        self._members = others + self._evidence[site]
        self._hints.pop(site, None)
        self._stale |= {site, *(self._neighbours == site).any(axis=1).nonzero()[0].tolist()}

    def _hint(self, site: int) -> Floats:
        """The log odds that a site's own trials give to each threshold of a neighbour."""
        if site not in self._hints:
            own = self.axis.blur(
                self.axis.prior * self._likelihoods[site], self.tuning.neighbour_sds
            )
            odds = own / self.axis.blur(self.axis.prior, self.tuning.neighbour_sds)
            self._hints[site] = np.log(
                self.tuning.unlike_share + (1 - self.tuning.unlike_share) * odds
            )
        return self._hints[site]

    def beliefs(self, sites: list[int]) -> Floats:
        """(sites, cells): the posterior probability of each threshold."""
        hints = np.zeros((len(sites), self.axis.size))
        for row, site in zip(hints, sites, strict=True):
            near = zip(self._neighbours[site].tolist(), self._closeness[site], strict=True)
            for other, closeness in near:
                if other in self._likelihoods:
                    row += closeness * self._hint(other)
        rows = self.axis.prior * np.exp(hints)
        rows = rows / rows.sum(axis=1, keepdims=True) + self.tuning.unlike_share * self.axis.prior
        for row, site in zip(rows, sites, strict=True):
            if site in self._earlier:
                row += self.tuning.earlier_odds * self._earlier[site]
            if site in self._likelihoods:
                row *= self._likelihoods[site]
        return np.asarray(rows / rows.sum(axis=1, keepdims=True))

    def reliance(self) -> float:
        """That the thresholds are near the earlier session's, by the sites tried in both."""
        odds, prior = self.tuning.earlier_odds, self.axis.prior
        fits = ((self._earlier[s], self._likelihoods.get(s, prior > 0)) for s in self._earlier)
        return float(
            np.mean([1 / (1 + prior @ fit / (odds * was @ fit)) for was, fit in fits] or 0)
        )

    def draws(self, site: int, count: int) -> Floats:
        """The site's threshold in cells, at evenly spread quantiles in a fixed, mixed order."""
        shares = np.roll(even_points(count, 1)[:, 0], site)
        return np.interp(shares, self.beliefs([site])[0].cumsum(), self.axis.cells + 0.5)

    def responses(self, site: int, intensities: Floats, count: int) -> Floats:
        """(intensities, draws) of the mean: what is typical, bent to the site's nearby trials."""
        cells, tally, tuning = self.axis.position(intensities), self._tallies.get(site), self.tuning
        if self._values <= {0, 1}:
            return self._typical(site, cells, count)
        tried = np.array([cell for cell, _ in tally or ()])
        trials, totals = np.reshape([*(tally or {}).values()], (-1, 2)).T
        typical, there = np.split(self._typical(site, np.r_[cells, tried], count), [len(cells)])
        near = np.exp(-0.5 * (CELL * (cells[:, None] - tried) / (tuning.nearby * self.spread)) ** 2)
        seen, expected = (near @ totals)[:, None], (near * trials) @ there
        misfit = (seen - expected) / (np.maximum(np.abs(expected), np.abs(seen) / 4) + 1e-300)
        weight, normals = (near @ trials)[:, None], ndtri(even_points(count, 2)[:, 1])
        evidence = weight + tuning.typical_trials
        change = weight / evidence * misfit + tuning.size_sd * normals / np.sqrt(evidence)
        return np.asarray(typical + np.abs(typical) * change)

    def _typical(self, site: int, cells: Floats, count: int) -> Floats:
        """(cells, draws): each class's chance times its responses' mean."""
        if count not in self._by_distance:
            self._by_distance[count] = self._responses_by_distance(count)
        (table, pooled), every = self._by_distance[count], np.arange(count)
        tried = max((cell for cell, _ in self._tallies.get(site, ())), default=-REACH)
        distances = np.r_[cells, tried][:, None] - self.draws(site, count)
        rows = np.clip(distances, -REACH, REACH).round().astype(int) + REACH
        means, largest, sizes = table.take(rows * count + every, 1)
        if self.graded:  # the last class has no top: a site's own size grows as the member's does
            trials, total = self._sums([site])[:, -1]
            own = (total + pooled) / (trials + 1)
            means = means + largest * own * np.maximum(sizes / np.maximum(sizes[-1], own), 1)
        return np.asarray(means[:-1])

    def _sums(self, sites: Iterable[int]) -> Floats:
        """(2, classes): the count and the sum of these sites' responses."""
        sums = np.zeros((2, len(EDGES) + 1))
        for site in sites:
            for (_, kind), tallied in self._tallies.get(site, {}).items():
                sums[:, kind] += tallied
        return sums

    def _responses_by_distance(self, count: int) -> tuple[Floats, float]:
        """What all sites share: a table by distance and draw, and the mean of the last class.

        Its rows are what the other classes add, the last one's chance, and the member's size.
        """
        weights = np.exp(self._members - self._members.max()).cumsum()
        member = weights.searchsorted((np.arange(count) + 0.5) / count * weights[-1])
        chances, (counts, sums) = self._tables.chances[:, :, member], self._sums(self._tallies)
        if self.graded:  # an empty class has its middle
            middles = np.sqrt(np.r_[EDGES[0] / 4, EDGES] * np.r_[EDGES, 2 * EDGES[-1]])
            means = np.where(counts, sums / counts.clip(1), self._criterion * middles)
            sizes = np.r_[means[:-1], 0][:, None]
        else:  # yes and no have one mean each
            yes = (np.arange(len(sums)) >= FIRST_REACHING).astype(int)
            counts, sums = (np.bincount(yes, each)[yes] for each in (counts, sums))
            means = np.where(counts, sums / counts.clip(1), yes * 2 * self._criterion)
            sizes = means[:, None]
        others, own = (chances * sizes[:, None]).sum(axis=0), self._tables.sizes[:, member]
        return np.reshape([others, chances[-1], self._criterion * own], (3, -1)), means[-1]

    def gains(self) -> Floats:
        """(sites, probes): the variance of log threshold that a yes or no is expected to remove."""
        if (spread := self.spread) != self._gains_spread:
            self._gains_spread, self._stale = spread, set(range(len(self._gains)))
        if self._stale:
            sites, self._stale = sorted(self._stale), set()
            chance, covariance = self._outcomes(beliefs := self.beliefs(sites))
            self._gains[sites] = covariance**2 / (chance * (1 - chance))
            self.beyond[sites] = beliefs @ (self.axis.cells > self.axis.top) > 0.5
        return self._gains

    def gains_after(self, site: int, pending: Ints) -> Floats:
        """(probes,): the same, less what the `pending` probes will tell by linear regression."""
        (belief,), yes = self.beliefs([site]), self.axis.chance_of_yes(self.spread)
        chance, covariance = (row[0] for row in self._outcomes(belief[None]))
        pending, counts = np.unique(pending, return_counts=True)
        variance = chance * (1 - chance)
        cross = (yes[:, pending].T * belief) @ yes - np.outer(chance[pending], chance)
        among = cross[:, pending]
        among += np.diag((variance[pending] - among.diagonal()) / counts)
        slopes = np.linalg.solve(among, cross)
        covariance -= covariance[pending] @ slopes
        return np.asarray(covariance**2 / (variance - (cross * slopes).sum(axis=0)))

    def _outcomes(self, beliefs: Floats) -> tuple[Floats, Floats]:
        """(sites, probes): the chance of a yes, and its covariance with the threshold's rank.

        Ranks keep pulses near the median, which tests both tails at once. They are scaled to the
        sd of the log threshold, in which all that is past the highest intensity counts as one.
        """
        axis, yes = self.axis, self.axis.chance_of_yes(self.spread)
        logs = CELL * np.minimum(axis.cells, axis.top)
        variances = np.vecdot(beliefs, (logs - (beliefs @ logs)[:, None]) ** 2)
        ranks = (beliefs * (axis.cells <= axis.top)).cumsum(axis=1)
        ranks -= np.vecdot(beliefs, ranks)[:, None]
        ranks *= np.sqrt(variances / (np.vecdot(beliefs, ranks**2) + 1e-300))[:, None]
        return beliefs @ yes, (beliefs * ranks) @ yes
