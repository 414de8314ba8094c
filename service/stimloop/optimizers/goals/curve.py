"""The goal of recruitment curves: each muscle's mean response against intensity, at each site."""

import numpy as np
from pydantic import Field

from stimloop.arrays import Floats, Ints, Mask, Snapshot
from stimloop.optimizers.base import Observation, Prediction, Problem, Start
from stimloop.optimizers.goals.base import Interval, Tolerance
from stimloop.optimizers.goals.by_site import BySite
from stimloop.optimizers.model import ResponseModel
from stimloop.schema import Model, Name
from stimloop.space.spec import Stimulus
from stimloop.surrogates.recruitment import curves, features, shapes
from stimloop.surrogates.recruitment.curves import Curve
from stimloop.surrogates.recruitment.shapes import GRID, NODES
from stimloop.surrogates.recruitment.tally import Ruler, Tally

CHOOSING_DRAWS, ANSWERING_DRAWS = 128, 512
LEAST_TRIALS = 5
"""With fewer at a site, nothing is said of its curve."""
NEAR = 0.075
"""Of the range. Trials first come this near to every setting, lest a narrow reflex be missed."""


class CurveQuestion(Model):
    factor: Name = Field(description="The intensity.")
    tolerance: Tolerance = Field(
        0.1, description="For `stop_probability`: the RMS error allowed, as a share of the rise."
    )


class CurvePoint(Model):
    level: float
    mean: float
    lower: float
    upper: float


class FoundCurve(Model):
    muscle: str | None
    unit: str | None = None
    stimulus: Stimulus = Field(description="The other factors.")
    trials: int
    shape: features.Shape = "open"
    onset: Interval | None = Field(None, description="The intensity at a tenth of the rise.")
    midpoint: Interval | None = Field(None, description="The intensity at half of the rise.")
    slope: Interval | None = Field(None, description="From a quarter to three quarters of it.")
    plateau: Interval | None = Field(None, description="The largest mean response.")
    peak_at: Interval | None = Field(None, description="Its intensity, if the curve then falls.")
    points: list[CurvePoint] = Field(default_factory=list, description="With a 90% band.")


class FoundCurves(Model):
    factor: str
    items: list[FoundCurve]


class RecruitmentCurves(BySite):
    """Gives the trial that will remove most squared error from the curves, each over its rise."""

    def __init__(self, problem: Problem, start: Start, model: ResponseModel) -> None:
        super().__init__(problem, start, model)
        self._ruler = Ruler(self.sites.settings)
        self._positions = self._ruler.position(self.sites.settings)
        self._tally, earlier = Tally(), Tally()
        for muscle in range(len(self.names)):
            for site, intensity, response in self.earlier(start, muscle):
                earlier.add((muscle, site), self._ruler.position(intensity), response)
        self._earlier = earlier
        self._latest: tuple[int, dict[int, Curve]] | None = None
        self._gains: dict[int, Floats] = {}
        self._chances: dict[int, tuple[int, float]] = {}
        self._bands: dict[tuple[int, int], Floats] = {}

    def observe(self, observation: Observation) -> None:
        if (self.live != observation.measured).any():
            self._gains.clear()
        super().observe(observation)

    def learn(self, muscle: int, site: int, intensity: float, response: float) -> None:
        self._tally.add((muscle, site), self._ruler.position(intensity), response)
        self._latest = None
        self._gains.pop(site, None)
        self._chances.pop(site, None)
        self._bands.pop((muscle, site), None)

    def _fit(self, muscle: int, site: int, draws: int) -> Curve:
        earlier, trials = self._earlier.trials((muscle, site)), self._tally.trials((muscle, site))
        assert trials
        prior = curves.earlier_prior(earlier) if earlier else 0.0
        return curves.fit(trials, draws, prior, refine=draws == ANSWERING_DRAWS)

    def _curves_at(self, site: int) -> dict[int, Curve]:
        """Those that have enough trials to be fitted. Draws are large, so one site's are kept."""
        if not (self._latest and self._latest[0] == site):
            muscles = np.flatnonzero(self.trials[:, site] >= LEAST_TRIALS).tolist()
            self._latest = site, {m: self._fit(m, site, CHOOSING_DRAWS) for m in muscles}
        return self._latest[1]

    def _nodes(self, intensity: float) -> int:
        """How many of the grid's nodes it takes to reach an intensity."""
        return max(2, 1 + int(np.ceil(self._ruler.position(intensity) * (NODES - 1) - 1e-9)))

    def gains(self) -> Floats:
        for site in set(range(self.sites.count)) - self._gains.keys():
            self._gains[site] = self.gains_after(site, np.zeros(0, dtype=np.intp))
        return np.array([self._gains[site] for site in range(self.sites.count)])

    def gains_after(self, site: int, pending: Ints) -> Floats:
        waiting, live = self._positions[pending], np.flatnonzero(self.live).tolist()
        tallies = (self._tally.trials((muscle, site)) for muscle in live)
        given = np.unique(np.concatenate([[-9], waiting, *(t.positions for t in tallies if t)]))
        gaps = np.abs(self._positions[:, None] - given).min(axis=1)
        # Filling a gap outranks any gain, and the step upward outranks the gaps behind it.
        filling = np.where(gaps > NEAR, 1 + np.minimum(gaps, 1) + (self._positions > given[-1]), 0)
        if not (fitted := [curve for m, curve in self._curves_at(site).items() if m in live]):
            return np.asarray(filling + gaps + 1 / (2 + self.trials[:, site].max() + len(pending)))
        nodes = self._nodes(self.strongest[:, site].max()) + round(NEAR * NODES)
        gains = np.mean([curve.gains(waiting, nodes) for curve in fitted], axis=0)
        return np.asarray(filling + shapes.at(gains / (1 + gains), self._positions))

    def predict(self, muscle: int | None = None) -> Prediction:
        """From the curves where there are any. The objective is the sum of the muscles."""
        muscles = list(range(len(self.names))) if muscle is None else [muscle]
        shared, (site_of, setting_of) = super().predict(muscle), self.sites.places
        columns = np.array([shared.mean, shared.sd, shared.lower, shared.upper])
        for site in np.flatnonzero((self.trials[muscles] >= LEAST_TRIALS).all(axis=0)).tolist():
            means, *doubts = np.stack([self._band(m, site) for m in muscles], axis=-1)
            mean, (sd, below, above) = means.sum(axis=1), np.linalg.norm(doubts, axis=2)
            band, here = np.column_stack([mean, sd, mean - below, mean + above]), site_of == site
            columns[:, here] = shapes.at(band, self._positions[setting_of[here]]).T
        return Prediction(*columns)

    def _band(self, muscle: int, site: int, curve: Curve | None = None) -> Floats:
        """(4, NODES): the mean, its sd, and how far the 90% band goes below and above it."""
        if (muscle, site) not in self._bands:
            draws = (curve or self._fit(muscle, site, ANSWERING_DRAWS)).draws
            mean, (lower, upper) = draws.mean(axis=1), np.quantile(draws, (0.05, 0.95), axis=1)
            doubts = np.clip([draws.std(axis=1), mean - lower, upper - mean], 0, None)
            self._bands[muscle, site] = np.vstack([mean, doubts])
        return self._bands[muscle, site]

    def answer(self, allowed: Mask) -> FoundCurves:
        sites = np.flatnonzero(self.sites.possible).tolist()
        items = [self._found(muscle, site) for muscle in range(len(self.names)) for site in sites]
        return FoundCurves(factor=self.sites.factor, items=items)

    def _found(self, muscle: int, site: int) -> FoundCurve:
        """Nothing is said of intensities above the highest that was tried."""
        trials, settings = int(self.trials[muscle, site]), self.sites.settings
        item = FoundCurve(
            muscle=self.names[muscle], stimulus=self.sites.stimulus(site), trials=trials
        )
        strongest = self.strongest[muscle, site]
        if trials < LEAST_TRIALS or strongest <= settings[0]:
            return item
        curve, nodes = self._fit(muscle, site, ANSWERING_DRAWS), self._nodes(strongest)
        levels = settings if len(settings) <= NODES else self._ruler.intensity(GRID)
        levels = levels[levels <= strongest * (1 + 1e-9)]
        band = shapes.at(self._band(muscle, site, curve).T, self._ruler.position(levels))
        points = [
            CurvePoint(level=level, mean=mean, lower=mean - below, upper=mean + above)
            for level, (mean, _, below, above) in zip(levels, band, strict=True)
        ]
        shape = features.shape(curve, nodes)
        read = features.measure(self._ruler.intensity(GRID[:nodes]), curve.draws[:nodes])
        found = {name: Interval.of(getattr(read, name)) for name in features.STATED[shape]}
        return item.model_copy(update={"shape": shape, "points": points, **found})

    def settled(self, allowed: Mask, probability: float) -> str | None:
        limits, tolerance, sure = self.sites.highest(allowed), self.problem.question.tolerance, 1.0
        if not len(sites := np.flatnonzero(limits >= 0)):
            return None
        reached = self.strongest[:, sites].min(axis=0)
        short = self._ruler.position(limits[sites]) - self._ruler.position(reached)
        # Fewer trials than this can fit a curve closely by chance.
        if short.max() > NEAR or self.trials[:, sites].min() < 3 * LEAST_TRIALS:
            return None
        for site in sites.tolist():
            nodes = self._nodes(limits[site])
            if self._chances.get(site, (0,))[0] != nodes:
                fitted = self._curves_at(site).values()
                self._chances[site] = nodes, min(c.chance_within(tolerance, nodes) for c in fitted)
            if (sure := min(sure, self._chances[site][1])) < probability:
                return None
        return (
            f"each curve is known to {100 * tolerance:g}% of its rise with probability {sure:.2f}"
        )

    def snapshot(self) -> Snapshot:
        return super().snapshot() | self._tally.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self._tally.restore(snapshot)
        self._latest, self._gains, self._chances, self._bands = None, {}, {}, {}
