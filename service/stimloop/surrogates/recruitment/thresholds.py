"""One muscle's thresholds at many sites, each a distribution on a grid of log intensities.

A site's trials give a likelihood over its threshold and the members of `size_classes`. The other
sites say which members suit this muscle, and the nearest ones say where the threshold may be.
"""

import math

import numpy as np
from scipy.special import ndtr

from stimloop.arrays import Floats, Ints, Snapshot
from stimloop.surrogates.recruitment import size_classes
from stimloop.surrogates.recruitment.size_classes import CELL, EDGES, MEMBERS, REACH
from stimloop.tuning import TUNING

_TUNING = TUNING.thresholds
WIDEST_RATIO = 300.0
"""Of the highest intensity to the lowest that is told apart from nothing."""
BEYOND = 3.0
"""The grid goes this many times past the highest intensity."""
RATING_VALUES = 8
"""Whole numbers are ratings, of which only yes or no is used, until this many differ."""


class Axis:
    """Cells of log intensity, from under the lowest setting to well over the highest."""

    def __init__(self, settings: Floats) -> None:
        """`settings` are sorted and not negative."""
        top = settings[-1]
        self._bottom = max(settings[settings > 0][0] / 1.4, top / WIDEST_RATIO)
        self._bottom /= 1 if settings[0] else 2
        self.size = math.ceil(math.log(BEYOND * top / self._bottom) / CELL)
        self.cells = np.arange(self.size, dtype=float)
        self.top = float(self.position(top))
        self.probes = np.unique(self.position(settings).round())
        """The cells that can be stimulated."""
        # Halfway between even in intensity and even in its logarithm.
        inside = np.exp(CELL * self.cells / 2) * (self.cells <= self.top)
        outside = self.cells > self.top
        self.prior: Floats = (1 - _TUNING.beyond_share) * inside / inside.sum()
        self.prior += _TUNING.beyond_share * outside / outside.sum()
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
            self._answers[spread] = _TUNING.lapse / 2 + (1 - _TUNING.lapse) * ndtr(z)
        return self._answers[spread]

    def blur(self, belief: Floats, sds: tuple[float, float]) -> Floats:
        offsets = CELL * np.arange(-100, 101)
        kernel = np.sum([np.exp(-0.5 * (offsets / sd) ** 2) / sd for sd in sds], axis=0)
        blurred = np.convolve(belief, kernel)[100:-100]
        return np.asarray(blurred / blurred.sum())


class Thresholds:
    def __init__(self, axis: Axis, neighbours: Ints, closeness: Floats, criterion: float) -> None:
        """`neighbours` and `closeness` (0 to 1) are (sites, a few)."""
        self.axis = axis
        self._neighbours, self._closeness = neighbours, closeness
        self._criterion = criterion
        self._values: set[float] = set()
        self._tallies: dict[int, dict[tuple[int, int], int]] = {}
        """By site: the number of trials at each (cell, class of size)."""
        self._likelihoods: dict[int, Floats] = {}
        self._evidence: dict[int, Floats] = {}
        """By site: the log likelihood of each member."""
        self._earlier: dict[int, Floats] = {}
        self._hints: dict[int, Floats] = {}
        self._latest: tuple[int, bool, Floats] | None = None
        self._members = np.zeros(MEMBERS)
        self._gains = np.zeros((len(neighbours), len(axis.probes)))
        self._gains_spread = 0.0
        self._stale: set[int] = set()

    @property
    def graded(self) -> bool:
        """Whether the responses are sizes, rather than yes and no or a rating."""
        values = self._values
        return len(values) >= RATING_VALUES or (len(values) > 2 and any(v % 1 for v in values))

    @property
    def spread(self) -> float:
        """The sd of the yes-or-no curve in log intensity; rounded, so that it rarely changes."""
        weights = np.exp(self._members - self._members.max())
        octaves = weights @ np.log2(size_classes.likelihoods().spreads) / weights.sum()
        return float(2 ** (round(2 * octaves) / 2))

    def reached(self) -> bool:
        """Whether any trial has reached the criterion."""
        kinds = (kind for tally in self._tallies.values() for _, kind in tally)
        return any(kind >= size_classes.FIRST_REACHING for kind in kinds)

    def expect(self, earlier: "Thresholds") -> None:
        """Start from what an earlier session found at the sites that it tried."""
        for site in earlier._likelihoods:
            self._earlier[site] = self.axis.blur(earlier.beliefs([site])[0], _TUNING.earlier_sds)

    def observe(self, site: int, intensity: float, response: float) -> None:
        if len(self._values) < RATING_VALUES:
            self._values.add(response)
        kind = int(np.searchsorted(EDGES * self._criterion, response, side="right"))
        trial = round(float(self.axis.position(intensity))), kind
        tally = self._tallies.setdefault(site, {})
        tally[trial] = tally.get(trial, 0) + 1
        if self._latest and self._latest[:2] == (site, self.graded):
            joint = self._latest[2] + self._log_likelihood(*trial)
        else:
            joint = np.zeros((self.axis.size, MEMBERS))
            for key, count in tally.items():
                joint += count * self._log_likelihood(*key)
        self._latest = site, self.graded, joint
        self._summarise(site, np.exp(np.maximum(joint - joint.max(), -60)))

    def _log_likelihood(self, cell: int, kind: int) -> Floats:
        """(cells, members)"""
        tables = size_classes.likelihoods()
        distances = np.clip(cell - np.arange(self.axis.size), -REACH, REACH) + REACH
        return np.asarray((tables.graded if self.graded else tables.yes_or_no)[kind][distances])

    def _summarise(self, site: int, joint: Floats) -> None:
        others = self._members - self._evidence.get(site, 0)
        members = np.exp(others - others.max())
        members = (
            1 - _TUNING.unlike_share
        ) * members / members.sum() + _TUNING.unlike_share / MEMBERS
        self._likelihoods[site] = joint @ members
        evidence = self.axis.prior @ joint
        self._evidence[site] = np.log(evidence / evidence.mean() + _TUNING.unlike_share)
        self._members = others + self._evidence[site]
        self._hints.pop(site, None)
        self._stale |= {site, *(self._neighbours == site).any(axis=1).nonzero()[0].tolist()}

    def _hint(self, site: int) -> Floats:
        """The log odds that a site's own trials give to each threshold of a neighbour."""
        if site not in self._hints:
            own = self.axis.blur(self.axis.prior * self._likelihoods[site], _TUNING.neighbour_sds)
            odds = own / self.axis.blur(self.axis.prior, _TUNING.neighbour_sds)
            self._hints[site] = np.log(_TUNING.unlike_share + (1 - _TUNING.unlike_share) * odds)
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
        rows = rows / rows.sum(axis=1, keepdims=True) + _TUNING.unlike_share * self.axis.prior
        for row, site in zip(rows, sites, strict=True):
            if site in self._earlier:
                row += _TUNING.earlier_odds * self._earlier[site]
            if site in self._likelihoods:
                row *= self._likelihoods[site]
        return np.asarray(rows / rows.sum(axis=1, keepdims=True))

    def gains(self) -> Floats:
        """(sites, probes): the variance of log threshold that a yes or no is expected to remove."""
        if (spread := self.spread) != self._gains_spread:
            self._gains_spread, self._stale = spread, set(range(len(self._gains)))
        if self._stale:
            sites, self._stale = sorted(self._stale), set()
            chance, covariance = self._outcomes(self.beliefs(sites))
            self._gains[sites] = covariance**2 / (chance * (1 - chance))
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

    def snapshot(self) -> Snapshot:
        rows = [(s, *key, n) for s, tally in self._tallies.items() for key, n in tally.items()]
        return {
            "values": np.array(sorted(self._values)),
            "tallies": np.array(rows, dtype=int).reshape(-1, 4),
            "likelihoods": np.array(list(self._likelihoods.values())),
            "evidence": np.array(list(self._evidence.values())),
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._values = set(snapshot["values"].tolist())
        self._tallies, self._hints, self._latest, self._gains_spread = {}, {}, None, 0.0
        for site, cell, kind, count in snapshot["tallies"].tolist():
            self._tallies.setdefault(site, {})[cell, kind] = count
        self._likelihoods = dict(zip(self._tallies, snapshot["likelihoods"], strict=True))
        self._evidence = dict(zip(self._tallies, snapshot["evidence"], strict=True))
        self._members = sum(self._evidence.values(), np.zeros(MEMBERS))
