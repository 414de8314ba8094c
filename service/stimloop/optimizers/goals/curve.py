"""The goal of recruitment curves: each muscle's mean response against intensity, at each site."""

import numpy as np
from pydantic import Field

from stimloop.arrays import Floats, Ints, Mask, Snapshot
from stimloop.optimizers.base import Prediction, Problem, Start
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
WIDEST_GAP = 1 / 8
"""Of the range. Trials first leave no wider gap, lest a narrow reflex hide in one."""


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
        self._curves: dict[tuple[int, int], Curve] = {}
        self._gains: dict[int, Floats] = {}

    def learn(self, muscle: int, site: int, intensity: float, response: float) -> None:
        self._tally.add((muscle, site), self._ruler.position(intensity), response)
        self._curves.pop((muscle, site), None)
        self._gains.pop(site, None)

    def _fit(self, muscle: int, site: int, draws: int) -> Curve:
        earlier, trials = self._earlier.trials((muscle, site)), self._tally.trials((muscle, site))
        assert trials
        return curves.fit(trials, draws, curves.earlier_prior(earlier) if earlier else 0.0)

    def _curves_at(self, site: int) -> list[Curve]:
        """Those that have enough trials to be fitted."""
        muscles = np.flatnonzero(self.trials[:, site] >= LEAST_TRIALS).tolist()
        for muscle in muscles:
            if (muscle, site) not in self._curves:
                self._curves[muscle, site] = self._fit(muscle, site, CHOOSING_DRAWS)
        return [self._curves[muscle, site] for muscle in muscles]

    def _nodes(self, intensity: float) -> int:
        """How many of the grid's nodes it takes to reach an intensity."""
        return max(2, 1 + int(np.ceil(self._ruler.position(intensity) * (NODES - 1) - 1e-9)))

    def gains(self) -> Floats:
        for site in set(range(self.sites.count)) - self._gains.keys():
            self._gains[site] = self.gains_after(site, np.zeros(0, dtype=np.intp))
        return np.array([self._gains[site] for site in range(self.sites.count)])

    def gains_after(self, site: int, pending: Ints) -> Floats:
        waiting = self._positions[pending]
        tried = [
            t.positions for m in range(len(self.names)) if (t := self._tally.trials((m, site)))
        ]
        gaps = np.abs(self._positions[:, None] - np.concatenate([*tried, waiting, [-9]])).min(
            axis=1
        )
        # Filling a gap outranks any gain, and the step upward outranks the gaps behind it.
        higher = self._positions > np.concatenate([*tried, waiting, [-1]]).max() + 1e-9
        filling = np.where(gaps > WIDEST_GAP * 0.6, 1 + np.minimum(gaps, 1) + higher, 0)
        if not (fitted := self._curves_at(site)):
            return np.asarray(filling + gaps + 1 / (2 + self.trials[:, site].max() + len(pending)))
        gains = np.mean([curve.gains(waiting) for curve in fitted], axis=0)
        return np.asarray(filling + shapes.at(gains / (1 + gains), self._positions))

    def predict(self, muscle: int | None = None) -> Prediction:
        """From the curves where there are any. The objective is the sum of the muscles."""
        muscles = list(range(len(self.names))) if muscle is None else [muscle]
        shared, (site_of, setting_of) = super().predict(muscle), self.sites.places
        columns = np.array([shared.mean, shared.sd, shared.lower, shared.upper])
        for site in np.flatnonzero((self.trials[muscles] >= LEAST_TRIALS).all(axis=0)).tolist():
            draws = np.sum([self._fit(m, site, ANSWERING_DRAWS).draws for m in muscles], axis=0)
            band = np.column_stack([draws.mean(axis=1), draws.std(axis=1), *_band(draws)])
            here = site_of == site
            columns[:, here] = shapes.at(band, self._positions[setting_of[here]]).T
        return Prediction(*columns)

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
        if trials < LEAST_TRIALS or self.strongest[site] <= settings[0]:
            return item
        curve, nodes = self._fit(muscle, site, ANSWERING_DRAWS), self._nodes(self.strongest[site])
        levels = settings if len(settings) <= NODES else self._ruler.intensity(GRID)
        levels = levels[levels <= self.strongest[site] * (1 + 1e-9)]
        draws = shapes.at(curve.draws, self._ruler.position(levels))
        points = [
            CurvePoint(level=level, mean=mean, lower=lower, upper=upper)
            for level, mean, lower, upper in zip(
                levels, draws.mean(axis=1), *_band(draws), strict=True
            )
        ]
        shape = features.shape(curve, nodes)
        read = features.measure(
            self._ruler.intensity(GRID[:nodes]), curve.draws[:nodes], curve.baselines
        )
        found = {name: Interval.of(getattr(read, name)) for name in features.STATED[shape]}
        return item.model_copy(update={"shape": shape, "points": points, **found})

    def settled(self, allowed: Mask, probability: float) -> str | None:
        limits, tolerance, sure = self.sites.highest(allowed), self.problem.question.tolerance, 1.0
        if not len(sites := np.flatnonzero(limits >= 0)):
            return None
        short = self._ruler.position(limits[sites]) - self._ruler.position(self.strongest[sites])
        # Fewer trials than this can fit a curve closely by chance.
        if short.max() > WIDEST_GAP * 0.6 or self.trials[:, sites].min() < 3 * LEAST_TRIALS:
            return None
        for site in sites.tolist():
            nodes = self._nodes(limits[site])
            for curve in self._curves_at(site):
                if (sure := min(sure, curve.chance_within(tolerance, nodes))) < probability:
                    return None
        return (
            f"each curve is known to {100 * tolerance:g}% of its rise with probability {sure:.2f}"
        )

    def snapshot(self) -> Snapshot:
        return super().snapshot() | self._tally.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self._tally.restore(snapshot)
        self._curves, self._gains = {}, {}


def _band(draws: Floats) -> Floats:
    """(2, points): the 90% band, which always holds the mean."""
    mean, (lower, upper) = draws.mean(axis=1), np.quantile(draws, (0.05, 0.95), axis=1)
    return np.array([np.minimum(lower, mean), np.maximum(upper, mean)])
