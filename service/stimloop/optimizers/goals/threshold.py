"""The goal of thresholds: the intensity at which half the trials reach a criterion."""

import math
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from pydantic import Field

from stimloop.arrays import Floats, Ints
from stimloop.optimizers.goals.answer import Best, Change, Finding, Table, change
from stimloop.optimizers.goals.base import Setup, Tolerance
from stimloop.optimizers.goals.by_site import HELD, BySite, by_site
from stimloop.optimizers.outlook import Outlook
from stimloop.schema import Listed, Model, Name, Positive, optional
from stimloop.space.responses import Response
from stimloop.space.spec import Stimulus
from stimloop.space.wording import number, with_unit

YES = 0.5
"""The criterion of trials that are answered with 1 for yes and 0 for no."""


class ThresholdQuestion(Model):
    factor: Name = Field(description="The intensity.")
    response: Positive | None = Field(
        None, description="The criterion. Without it, trials are answered yes (1) or no (0)."
    )
    muscles: Listed[Name] | None = optional(
        "Whose thresholds to seek. By default, all but those that a ceiling keeps "
        "under the criterion, such as a rating of pain.",
        min_length=1,
    )
    tolerance: Tolerance = Field(
        0.05, description="For `stop_probability`: the error allowed, as a share of the threshold."
    )


class FoundThreshold(Model):
    muscle: str | None
    stimulus: Stimulus = Field(description="The other factors.")
    threshold: float | None = None
    lower: float | None = Field(None, description="With `upper`, a 90% interval.")
    upper: float | None = None
    status: Literal["found", "none_below_limit", "below_lowest", "open"] = "open"
    limit: float | None = Field(description="The highest intensity that the limits allow here.")
    held_by_ceiling: bool = Field(False, description="A ceiling has lowered `limit`.")
    trials: int


class Thresholds(Model):
    """Each muscle's threshold at each site, with a 90% interval."""

    factor: str
    response: float | None
    items: list[FoundThreshold]
    trials: int


class ThresholdChange(Model):
    factor: str
    before: FoundThreshold
    after: FoundThreshold
    change: Change | None = Field(description="Null unless both sessions found it.")


def _can_reach(response: Response, criterion: float | None) -> bool:
    """To seek a threshold beyond a ceiling would be to press against it, pulse after pulse."""
    if response.kind == "yes_no":
        return response.ceiling >= 1
    top = min(response.ceiling, response.scale[1] if response.scale else math.inf)
    return top >= criterion if criterion else response.guessed and top == math.inf


class Threshold(BySite):
    """The intensity at which half the trials reach a criterion, by muscle and site."""

    key = "threshold"
    Question = ThresholdQuestion
    title = "Threshold"
    heading = "Thresholds"
    table = Table("thresholds", Thresholds, ThresholdChange)
    settles = "threshold"

    def __init__(self, question: ThresholdQuestion, setup: Setup) -> None:
        super().__init__(question, setup)
        size, every = question.response, range(len(self.responses))
        free = [k for k, response in enumerate(self.responses) if _can_reach(response, size)]
        self._sought = sorted({*map(self.place, question.muscles or ())}) or free or [*every]
        self.weights = self.only(*self._sought)
        self.responses = tuple(
            r._replace(kind="yes_no", scale=(0, 1)) if weight and not size and r.guessed else r
            for r, weight in zip(self.responses, self.weights, strict=True)
        )
        criteria = [YES if r.kind == "yes_no" else size for r in self.responses]
        for k in (k for k in self._sought if criteria[k] is None):
            raise ValueError(
                f"{self.responses[k].name!r} is a {self.responses[k].kind}, not yes or no; "
                "give the criterion as objective.threshold.response"
            )
        self.needs = self.needs._replace(
            criteria=tuple(criteria[k] if self.weights[k] else None for k in every)
        )
        units = {r.unit for k in self._sought if (r := self.responses[k]).kind != "yes_no"}
        unit = units.pop() if len(units) == 1 else None
        reach = f"reach {with_unit(number(size), unit)}" if size else "give a response"
        self.asks = f"the {self.intensity.label} at which half of the trials {reach}"
        self.good_enough = (
            f"each threshold is known to {100 * self.tolerance:g}%, or lies above the limit or "
            "under the lowest setting"
        )

    def misfit(self, response: int, value: float) -> str | None:
        declared, criterion = self.responses[response], self.needs.criteria[response]
        if declared.guessed and isinstance(value, bool):
            advice = "send the size, or create the session without objective.threshold.response"
            if criterion and criterion > 1:
                return f"yes would count as 1, under the criterion of {criterion:g}; {advice}"
            return None
        if (misfit := declared.misfit(value)) and declared.guessed:
            advice = "create the session with the criterion as objective.threshold.response"
            return f"{misfit}; to send sizes, {advice}"
        return misfit

    def _draws(self, outlook: Outlook, muscle: int, sites: Ints) -> Floats:
        """(sites, draws)"""
        layout = by_site(outlook).sites
        return outlook.at(layout.stimuli(sites, layout.settings[0])).draws(muscle, "threshold")

    def _shown(self, outlook: Outlook, strongest: float) -> float:
        """How high a threshold a site's trials can show: the next setting, or the tolerance."""
        settings = by_site(outlook).sites.settings
        following = settings[settings > strongest].min(initial=np.inf)
        return float(max(following, strongest * (1 + self.tolerance)))

    def _reached(self, outlook: Outlook, muscle: int) -> bool:
        return outlook.seen.highest[muscle] >= (self.needs.criteria[muscle] or math.inf)

    def responded(self, outlook: Outlook) -> bool:
        """A stray yes does not count, once the pulses above it have outweighed it."""
        limits = by_site(outlook).sites.highest(outlook.allowed)
        return any(
            np.quantile(self._draws(outlook, muscle, np.array([site])), 0.05) <= limits[site]
            for muscle in self._sought
            if self._reached(outlook, muscle)
            for site in np.flatnonzero(limits >= 0).tolist()
        )

    def spent(self, outlook: Outlook) -> str | None:
        reason = super().spent(outlook)
        if reason and any(self._reached(outlook, muscle) for muscle in self._sought):
            return "too few trials responded for any threshold to lie under the limit"
        return reason

    def merit(self, outlook: Outlook) -> Floats:
        """At each site the setting nearest its lowest threshold, the most excitable site first."""
        model = by_site(outlook)
        settings, (site_of, setting_of) = model.sites.settings, model.sites.places
        tried, lowest = np.flatnonzero(model.trials.sum(axis=0)), np.full(model.sites.count, np.inf)
        for muscle in (muscle for muscle in self._sought if self._reached(outlook, muscle)):
            medians = np.median(self._draws(outlook, muscle, tried), axis=1)
            lowest[tried] = np.minimum(lowest[tried], medians)
        nearest = np.abs(np.minimum(lowest, settings[-1])[:, None] - settings).argmin(axis=1)
        shown = (lowest <= settings[-1])[site_of] & (setting_of == nearest[site_of])
        return np.where(shown, -lowest[site_of], -np.inf)

    def losses(self, outlook: Outlook, best: int | None) -> Iterator[Floats]:
        """The relative error. There is none if both lie on one side of the allowed range."""
        model = by_site(outlook)
        limits, lowest = model.sites.highest(outlook.allowed), model.sites.settings[0]
        (sites,), tried = (limits >= 0).nonzero(), model.tried
        for muscle in self._sought if model.trials[self._sought][:, sites].all() else ():
            for site in sites.tolist():
                (draws,), limit = self._draws(outlook, muscle, np.array([site])), limits[site]
                # A threshold takes a pulse about that strong, and "none" takes one at the limit.
                above, below = (median := np.median(draws)) > limit, median < lowest
                strongest = tried[muscle, site]
                short = strongest < limit if above else median > self._shown(outlook, strongest)
                unchecked = np.inf if short else 0
                alike = (above & (draws > limit)) | (below & (draws < lowest))
                yield np.where(alike, 0, np.abs(median / draws - 1)) + unchecked

    def tabulate(self, outlook: Outlook) -> dict[str, Any]:
        model = by_site(outlook)
        (sites,), reach = model.sites.possible.nonzero(), self.reach(outlook)
        items = []
        for k in self._sought:
            quantiles = np.quantile(self._draws(outlook, k, sites), (0.5, 0.05, 0.95), axis=1)
            for site, (median, lower, upper) in zip(
                sites.tolist(), quantiles.T.tolist(), strict=True
            ):
                limit, strongest = float(reach.limits[site]), model.strongest[k, site]
                highest = max(limit, strongest)
                if model.trials[k, site]:
                    highest = min(highest, self._shown(outlook, strongest))
                found: dict[str, Any] = {"lower": lower} if model.trials[k].any() else {}
                if 0 <= limit < median and reach.tried[k, site]:
                    found["status"] = "none_below_limit"
                elif self._reached(outlook, k) and median <= highest:
                    found |= {"threshold": median, "upper": upper, "status": "found"}
                    if median < model.sites.settings[0]:
                        found |= {"lower": 0.0, "status": "below_lowest"}
                found |= {"muscle": self.responses[k].name, "stimulus": model.sites.stimulus(site)}
                found |= {
                    "limit": limit if limit >= 0 else None,
                    "held_by_ceiling": bool(reach.held[site]),
                    "trials": int(model.trials[k, site]),
                }
                items.append(FoundThreshold(**found))
        return {"factor": self.question.factor, "response": self.question.response, "items": items}

    def findings(self, best: Best, table: Thresholds) -> list[Finding]:
        amount = self.amount

        def finding(item: FoundThreshold) -> Finding:
            words = {
                "none_below_limit": f"none up to {amount(item.limit)}",
                "below_lowest": f"at or below {amount(item.upper)}",
                "open": f"above {amount(item.lower)}, so far" if item.trials else "not tried yet",
            }
            if item.held_by_ceiling:
                words["none_below_limit"] += f"; {HELD}"
                if item.limit is None:
                    words["open"] = "unknown: a ceiling has ruled this site out"
            found = self.finding(best, item, "threshold", words.get(item.status, ""))
            if item.status == "below_lowest":
                return found.model_copy(update={"upper": item.upper})
            return found if found.words else found.stating(item.threshold, item.lower, item.upper)

        return [finding(item) for item in table.items if item.trials or item.held_by_ceiling]

    def changes(self, before: Thresholds, after: Thresholds) -> Iterator[ThresholdChange]:
        for was, item in self.pairs(before, after) if before.response == after.response else ():
            ends = [(t.threshold, t.lower, t.upper) for t in (was, item) if t.status == "found"]
            moved = change(*ends) if len(ends) == 2 else None
            yield ThresholdChange(factor=after.factor, before=was, after=item, change=moved)
