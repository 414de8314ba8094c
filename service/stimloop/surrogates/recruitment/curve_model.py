"""Each response's recruitment curve at each site, as a model."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from stimloop.arrays import Floats, Ints, Mask
from stimloop.space.stimuli import Stimuli
from stimloop.surrogates.interface import Belief, Quantity, SiteSurrogate
from stimloop.surrogates.members import even_points
from stimloop.surrogates.problem import Problem, Start
from stimloop.surrogates.recruitment import curves, earlier, shapes
from stimloop.surrogates.recruitment.curves import Curve
from stimloop.surrogates.recruitment.tally import Tally
from stimloop.surrogates.sites import NODES

KEPT_DRAWS = 2**15  # of the latest fits, which come to 26 MB
EVERY_SITE = -1


class CurveModel(SiteSurrogate):
    """Its rule gives the trial that will remove most squared error, over each curve's rise."""

    kept = "_live _tally"

    def __init__(self, problem: Problem, start: Start) -> None:
        super().__init__(problem)
        self._tuning, self._start = problem.tuning.curves, start
        self._positions = self.sites.position(self.sites.settings)
        self._sought = np.array(problem.weights) != 0
        self._live = self._sought
        """Those that the latest trial measured. No pulse is chosen for a dead channel's sake."""
        self._tally, self._earlier = Tally(), Tally()
        for muscle, site, intensity, response in earlier.trials(start):
            self._earlier.add((muscle, site), self.sites.position(intensity), response)
        self._fits: dict[tuple[int, int, int], tuple[int, Curve]] = {}
        """By response, site and draws, with the number of trials behind each."""
        self._bands: dict[tuple[int, int], Floats] = {}
        self._gains: dict[int, Floats] = {}
        self._waiting: dict[int, tuple[list[int], Floats]] = {}
        """By site: its pending settings and its gains after them, kept while a batch grows."""

    def observe(self, stimulus: Stimuli, responses: Floats, asked: Stimuli | None = None) -> None:
        site = int(self.sites.of(stimulus)[0])
        intensity, measured = float(stimulus.values(self.sites.factor)[0]), ~np.isnan(responses)
        if (self._live != self._sought & measured).any():
            self._live, self._gains = self._sought & measured, {}
        self._gains.pop(site, None)
        self._bands, self._waiting = {}, {}
        self.count(site, intensity, measured, asked)
        for muscle in np.flatnonzero(measured).tolist():
            self._learn(muscle, site, intensity, float(responses[muscle]))

    def _learn(self, muscle: int, site: int, intensity: float, response: float) -> None:
        for where in (site, EVERY_SITE):
            self._tally.add((muscle, where), self.sites.position(intensity), response)

    def stands_out(self, response: int, site: int) -> bool:
        if not (trials := self._tally.trials((response, site))):
            return False
        above = trials.means - np.median(trials.means)
        # A few settings may lie close together by chance, so their deviations say nothing.
        many = len(above) > 2 * self._tuning.resting_settings
        high = many & (above > self._tuning.standing_out * np.median(np.abs(above)))
        # Where most trials respond, the median is no longer the noise.
        lowest = np.abs(trials.means[: self._tuning.resting_settings])
        ratio = self.problem.tuning.listening.silent_ratio
        # The last of those may respond already. Fewer say less of the noise, so it takes more.
        rest = min(lowest.max(), ratio * lowest[:-1].max(initial=0) or np.inf)
        high |= trials.means > ratio * rest
        return bool(trials.counts[high].sum() > 1)

    def _fit(self, muscle: int, site: int, draws: int) -> Curve:
        trials = self._tally.trials((muscle, site))
        count = int(trials.counts.sum()) if trials else 0
        if not trials or count < self._tuning.least_trials:
            return self._guess(muscle, site, draws)
        known, curve = self._fits.pop((muscle, site, draws), (0, None))
        if curve is None or known != count:
            was = self._earlier.trials((muscle, site))
            prior = np.log1p(curves.likeness(was, self._tuning)) if was else 0.0
            curve = curves.fit(trials, draws, self._tuning, prior)
        self._fits[muscle, site, draws] = count, curve
        while sum(key[2] for key in self._fits) > KEPT_DRAWS:
            del self._fits[next(iter(self._fits))]
        return curve

    def _guess(self, muscle: int, site: int, draws: int) -> Curve:
        """From too few trials: the curve of all sites together, times a rise that is in doubt."""
        trials, normals = self._tally.trials((muscle, site)), ndtri(even_points(draws, 1)[:, 0])
        if site == EVERY_SITE:
            seen = trials.means if trials else np.zeros(1)
            spread = float(np.ptp(seen) or abs(seen[0]) or 1)
            flat = np.tile(seen.mean() + spread * normals, (NODES, 1))
            return Curve(flat, np.full(NODES, spread**2))
        pooled, ratio, count = self._fit(muscle, EVERY_SITE, draws), 1.0, self.trials[muscle, site]
        rises = pooled.draws - pooled.draws[0]
        if trials:  # least squares, with the noise of the pool pulling it towards 1
            expected = shapes.at(rises.mean(axis=1), trials.positions)
            own, pull = trials.means - pooled.draws[0].mean(), pooled.noise.mean() + 1e-300
            ratio = max((expected @ own + pull) / (expected @ expected + pull), 0)
        gains = np.exp(self._tuning.site_log_sd / math.sqrt(1 + count) * normals)
        return Curve(pooled.draws[0] + ratio * rises * gains / gains.mean(), pooled.noise)

    def _draws(self, muscle: int, site: int, at: Floats, draws: int, of: Quantity) -> Floats:
        """(intensities, draws)"""
        curve = self._fit(muscle, site, draws)
        noise = np.broadcast_to(np.sqrt(curve.noise)[:, None], curve.draws.shape)
        return shapes.at({"mean": curve.draws, "noise": noise}[of], self.sites.position(at))

    def _by_site(self, at: Stimuli) -> Iterator[tuple[int, Ints, Floats]]:
        """Each site among the stimuli, with their places and their intensities."""
        sites, intensities = self.sites.of(at), at.values(self.sites.factor)
        order = np.argsort(sites, kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(sites[order])) + 1) if at.size else ():
            yield int(sites[places[0]]), places, intensities[places]

    def _summed(self, response: int | None) -> list[int]:
        return np.flatnonzero(self._sought).tolist() if response is None else [response]

    def sample(self, at: Stimuli, response: int | None, draws: int, of: Quantity) -> Floats:
        found = np.zeros((at.size, draws))
        for site, places, intensities in self._by_site(at):
            for k, muscle in enumerate(self._summed(response)):
                found[places] += np.roll(self._draws(muscle, site, intensities, draws, of), k, 1)
        return found

    def predict(self, at: Stimuli, response: int | None, pending: Sequence[int] = ()) -> Belief:
        columns = np.zeros((4, at.size))
        for site, places, intensities in self._by_site(at):
            for muscle in self._summed(response):
                levels, *band = self._band(muscle, site)
                mean, *doubts = (np.interp(intensities, levels, row) for row in band)
                columns[:, places] += np.vstack([mean, np.square(doubts)])
        mean, (sd, below, above) = columns[0], np.sqrt(columns[1:])
        return Belief(mean, sd, np.nan, ends=(mean - below, mean + above))

    def _levels(self, muscle: int) -> tuple[Floats, int]:
        """The intensities at which a band is worked out, and from how many draws."""
        return self.sites.grid, self.problem.tuning.confidence.draws

    def _band(self, muscle: int, site: int) -> Floats:
        """Rows: intensity, mean, its sd, and the 90% band's reach below and above."""
        if (muscle, site) not in self._bands:
            levels, count = self._levels(muscle)
            draws = self._draws(muscle, site, levels, count, "mean")
            mean, (lower, upper) = (
                draws.mean(axis=1),
                np.sort(draws).T[[count // 20, -1 - count // 20]],
            )
            doubts = np.clip([draws.std(axis=1), mean - lower, upper - mean], 0, None)
            self._bands[muscle, site] = np.vstack([levels, mean, doubts])
        return self._bands[muscle, site]

    def worth(self, allowed: Mask, pending: Sequence[int]) -> Floats:
        sites, gains = self.sites, self._all_gains()
        site_of, setting_of = sites.places
        for site in set(site_of[list(pending)].tolist()):
            waiting = [setting_of[k] for k in pending if site_of[k] == site]
            if self._waiting.get(site, ([],))[0] != waiting:
                self._waiting[site] = waiting, self._gains_after(site, np.array(waiting))
            gains[site] = self._waiting[site][1]
        # A new height is the way to those above it, so it is worth as much as the best of them.
        # One trial there opens the way, and the rest of a batch is judged on its own merits.
        tops, asked = sites.highest(allowed), self.tried[self._live].min(axis=0)
        np.maximum.at(asked, site_of[list(pending)], sites.settings[setting_of[list(pending)]])
        for site in np.flatnonzero(tops > asked).tolist():
            top = int(sites.settings.searchsorted(tops[site]))
            gains[site, top] = gains[site, top:].max()
        return np.asarray(np.log(np.maximum(gains, 1e-30))[site_of, setting_of])

    def _all_gains(self) -> Floats:
        """(sites, settings): what a trial is worth. The caller may change the array."""
        for site in set(range(self.sites.count)) - self._gains.keys():
            self._gains[site] = self._gains_after(site, np.zeros(0, dtype=np.intp))
        return np.array([self._gains[site] for site in range(self.sites.count)])

    def _gains_after(self, site: int, pending: Ints) -> Floats:
        """(settings,): the same at one site, once its `pending` settings are answered."""
        tuning, waiting, live = self._tuning, self._positions[pending], np.flatnonzero(self._live)
        tallies = (self._tally.trials((muscle, site)) for muscle in live.tolist())
        given = np.unique(np.concatenate([[-9], waiting, *(t.positions for t in tallies if t)]))
        gaps = np.abs(self._positions[:, None] - given).min(axis=1)
        # Filling a gap outranks any gain, and the step upward outranks the gaps behind it.
        filling = (gaps > tuning.near) * (1 + np.minimum(gaps, 1) + (self._positions > given[-1]))
        if not (fitted := live[self.trials[live, site] >= tuning.least_trials].tolist()):
            return np.asarray(filling + gaps + 1 / (2 + self.trials[:, site].max() + len(pending)))
        nodes = self.sites.nodes(self.strongest[:, site].max()) + round(tuning.near * NODES)
        fits = (self._fit(muscle, site, tuning.choosing_draws) for muscle in fitted)
        gains = np.mean([curve.gains(waiting, nodes, tuning) for curve in fits], axis=0)
        return np.asarray(filling + shapes.at(gains / (1 + gains), self._positions))

    def trust(self) -> list[float]:
        return [0.0 if m is None else self._reliance(m) for m in earlier.muscles(self._start)]

    def _reliance(self, muscle: int) -> float:
        """That the shapes are like the earlier sessions', by the sites that they tried."""
        shares = []
        for site in range(self.sites.count):
            if was := self._earlier.trials((muscle, site)):
                now = self._tally.trials((muscle, site))
                fits = curves.likeness(now, self._tuning) if now else 1
                shares.append(1 - 1 / (1 + np.mean(fits * curves.likeness(was, self._tuning))))
        return float(np.mean(shares or 0))
