"""The goal of recruitment curves: each muscle's mean response against intensity, at each site.

What is read off a curve needs no formula for it, and is measured on each drawn truth. The rise is
from the lowest intensity to the peak.
"""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from pydantic import Field

from stimloop.arrays import Floats
from stimloop.optimizers.goals.answer import Best, Change, Finding, Interval, Table, change
from stimloop.optimizers.goals.base import Setup, Tolerance
from stimloop.optimizers.goals.by_site import HELD, BySite, Reach, by_site
from stimloop.optimizers.outlook import Outlook
from stimloop.schema import Model, Name
from stimloop.space.spec import Stimulus
from stimloop.surrogates.sites import Sites
from stimloop.tuning import Curves as CurveTuning

Shape = Literal["rises", "rises_and_falls", "still_rising", "flat", "open"]
FEATURES = ("onset", "midpoint", "slope", "plateau", "peak_at")
STATED: dict[Shape, int] = {"flat": 0, "still_rising": 3, "rises": 4, "rises_and_falls": 5}
"""How many of the features a shape has."""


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
    shape: Shape = Field("open", description="Never `flat` before the limit has been tried.")
    held_by_ceiling: bool = Field(False, description="A ceiling kept the trials from the limit.")
    onset: Interval | None = Field(None, description="The intensity at a tenth of the rise.")
    midpoint: Interval | None = Field(None, description="The intensity at half of the rise.")
    slope: Interval | None = Field(None, description="From a quarter to three quarters of it.")
    plateau: Interval | None = Field(None, description="The largest mean response.")
    peak_at: Interval | None = Field(None, description="Its intensity, if the curve then falls.")
    points: list[CurvePoint] = Field(default_factory=list, description="With a 90% band.")


class Curves(Model):
    """Each muscle's recruitment curve at each site, with its band."""

    factor: str
    items: list[FoundCurve]
    trials: int


class FeatureChange(Model):
    muscle: str | None
    stimulus: Stimulus = Field(description="The other factors.")
    feature: Literal["onset", "midpoint", "plateau"]
    before: Interval | None
    after: Interval | None
    change: Change | None = Field(description="Null unless both curves have it.")


class RecruitmentCurves(BySite):
    """The recruitment curves, by muscle and site."""

    key = "curve"
    Question = CurveQuestion
    title = "Recruitment curve"
    heading = "Recruitment curves"
    table = Table("curves", Curves, FeatureChange)

    def __init__(self, question: CurveQuestion, setup: Setup) -> None:
        super().__init__(question, setup)
        self.asks = f"the recruitment curves against {self.intensity.label}"
        self.good_enough = f"each curve is known to {100 * self.tolerance:g}% of its rise"

    def losses(self, outlook: Outlook, best: int | None) -> Iterator[Floats]:
        """The RMS error up to the limit, over the rise."""
        model, tuning = by_site(outlook), outlook.tuning.curves
        layout, limits = model.sites, model.sites.highest(outlook.allowed)
        (sites,) = (limits >= 0).nonzero()
        reached = model.strongest[:, sites].min(axis=0)
        short = layout.position(limits[sites]) - layout.position(reached)
        if (short > tuning.near).any() or (model.trials[:, sites] < tuning.settling_trials).any():
            return
        for site in sites.tolist():
            curve = outlook.at(layout.stimuli(site, layout.grid[: layout.nodes(limits[site])]))
            for muscle in range(len(self.responses)):
                draws = curve.draws(muscle, "mean", tuning.choosing_draws)
                noise = curve.draws(muscle, "noise", tuning.choosing_draws).min()
                mean = draws.mean(axis=1, keepdims=True)
                least = 0 if model.stands_out(muscle, site) else tuning.least_rise * noise
                rise = max(np.ptp(mean), least, 1e-300)
                yield np.sqrt(np.mean(((draws - mean) / rise) ** 2, axis=0))

    def responded(self, outlook: Outlook) -> bool:
        return self._rises(outlook, outlook.tuning.curves.sure)

    def likely_responded(self, outlook: Outlook) -> bool:
        return self._rises(outlook, 1 - outlook.tuning.curves.sure)

    def _rises(self, outlook: Outlook, quantile: float) -> bool:
        model, tuning = by_site(outlook), outlook.tuning.curves
        layout, limits = model.sites, model.sites.highest(outlook.allowed)
        for site in np.flatnonzero(limits >= 0).tolist():
            # No trial can rule out a response between settings; but two cannot part it from noise.
            if len(levels := _levels(layout, limits[site])) < 3:
                levels = layout.grid[: layout.nodes(limits[site])]
            curve = outlook.at(layout.stimuli(site, levels))
            for muscle in (k for k in range(len(self.responses)) if outlook.seen.varies(k)):
                draws = curve.draws(muscle, "mean", tuning.choosing_draws)
                noise = curve.draws(muscle, "noise", tuning.choosing_draws)[:, 0]
                span = np.quantile(np.ptp(draws, axis=0), quantile)
                # Against the noise at rest, since a response brings far more of its own.
                if span > tuning.silent_rise * noise[0] or model.stands_out(muscle, site):
                    return True
        return False

    def spent(self, outlook: Outlook) -> str | None:
        """A narrow reflex may yet lie between the settings that were tried."""
        model, tuning = by_site(outlook), outlook.tuning.curves
        allowed = model.sites.highest(outlook.allowed) >= 0
        enough = (model.trials[:, allowed] >= tuning.settling_trials).all()
        return super().spent(outlook) if enough else None

    def tabulate(self, outlook: Outlook) -> dict[str, Any]:
        sites = np.flatnonzero(by_site(outlook).sites.possible).tolist()
        reach, muscles = self.reach(outlook), range(len(self.responses))
        items = [self._found(outlook, reach, k, site) for k in muscles for site in sites]
        return {"factor": self.question.factor, "items": items}

    def _found(self, outlook: Outlook, reach: Reach, muscle: int, site: int) -> FoundCurve:
        """Nothing is said of intensities above the highest that was tried."""
        model, (name, unit, *_) = by_site(outlook), self.responses[muscle]
        layout, trials = model.sites, int(model.trials[muscle, site])
        strongest = model.strongest[muscle, site]
        item = FoundCurve(
            muscle=name,
            unit=unit,
            stimulus=layout.stimulus(site),
            trials=trials,
            held_by_ceiling=bool(reach.held[site] and strongest < layout.settings[-1]),
        )
        if trials < outlook.tuning.curves.least_trials or strongest <= layout.settings[0]:
            return item
        levels = _levels(layout, strongest)
        band = outlook.at(layout.stimuli(site, levels)).predict(muscle)
        points = [
            CurvePoint(level=level, mean=mean, lower=lower, upper=upper)
            for level, mean, _, lower, upper in zip(levels, *band, strict=True)
        ]
        grid = layout.grid[: layout.nodes(strongest)]
        curve = outlook.at(layout.stimuli(site, grid))
        draws = curve.draws(muscle)
        shape = _shape(draws, curve.draws(muscle, "noise")[:, 0], outlook.tuning.curves)
        short = layout.position(max(reach.limits[site], 0)) - layout.position(strongest)
        unexplained = short > outlook.tuning.curves.near or model.stands_out(muscle, site)
        if shape == "flat" and unexplained:
            return item.model_copy(update={"points": points})
        read = zip(FEATURES[: STATED[shape]], _features(grid, draws), strict=False)
        found = {feature: Interval.of(values) for feature, values in read}
        return item.model_copy(update={"shape": shape, "points": points, **found})

    def findings(self, best: Best, table: Curves) -> list[Finding]:
        found, per = [], self.intensity.unit or "unit"
        for item in (item for item in table.items if item.trials):
            words = item.shape.replace("_", " ")
            if item.held_by_ceiling and item.points:
                words += f" up to {self.amount(item.points[-1].level)}; {HELD}"
            shape = self.finding(best, item, "shape", words)
            found.append(shape := shape.model_copy(update={"unit": None, "factor": None}))
            sizes = {"slope": f"{item.unit or ''} per {per}".strip(), "plateau": item.unit}
            for name in (name for name in FEATURES if getattr(item, name)):
                level = self.finding(best, item, name.replace("_", " "))
                size = shape.model_copy(update={"quantity": name, "unit": sizes.get(name)})
                found.append(
                    (size if name in sizes else level).stating(**dict(getattr(item, name)))
                )
        return found

    def changes(self, before: Curves, after: Curves) -> Iterator[FeatureChange]:
        for was, item in self.pairs(before, after):
            for name in ("onset", "midpoint", "plateau") if was.unit == item.unit else ():
                first, second = getattr(was, name), getattr(item, name)
                if ends := [(i.value, i.lower, i.upper) for i in (first, second) if i]:
                    yield FeatureChange(
                        muscle=item.muscle,
                        stimulus=item.stimulus,
                        feature=name,
                        before=first,
                        after=second,
                        change=change(*ends) if len(ends) == 2 else None,
                    )


def _levels(layout: Sites, highest: float) -> Floats:
    """The settings up to that; or the model's grid, if it is coarser."""
    levels = min(layout.settings, layout.grid, key=len)
    return levels[levels <= highest * (1 + 1e-9)]


def _features(intensities: Floats, draws: Floats) -> tuple[Floats, ...]:
    """Each of `FEATURES` by draw. `draws` is (intensities, draws)."""
    baselines, peaks, columns = draws[0], draws.max(axis=0), np.arange(draws.shape[1])
    rises = np.maximum(peaks - baselines, 1e-9 * np.abs(peaks) + 1e-300)

    def crossing(share: float) -> Floats:
        level = np.minimum(baselines + share * rises, peaks)
        after = (draws >= level).argmax(axis=0)
        before = np.maximum(after - 1, 0)
        low, high = draws[before, columns], draws[after, columns]
        between = np.divide(level - low, high - low, np.zeros(len(low)), where=high > low)
        return np.asarray(np.interp(before + between, np.arange(len(intensities)), intensities))

    width = np.maximum(crossing(0.75) - crossing(0.25), np.diff(intensities).min() / 2)
    return crossing(0.1), crossing(0.5), rises / 2 / width, peaks, intensities[draws.argmax(axis=0)]


def _shape(draws: Floats, noise: Floats, tuning: CurveTuning) -> Shape:
    peaks, mean = draws.max(axis=0), draws.mean(axis=1)
    rise = draws[mean.argmax()] - draws[mean.argmin()]
    if np.quantile(rise, 0.02) <= tuning.clear_rise * noise[mean.argmin()]:
        return "flat"
    rises = peaks - draws[0]
    if np.mean(peaks - draws[-1] > tuning.fall * rises) >= tuning.sure:
        return "rises_and_falls"
    late = draws[-1] - draws[int((1 - tuning.last_stretch) * (len(draws) - 1))]
    return "still_rising" if np.mean(late > tuning.still_rising * rises) >= tuning.sure else "rises"
