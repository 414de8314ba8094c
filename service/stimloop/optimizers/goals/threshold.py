"""The goal of thresholds: the intensity at which half the trials reach a criterion."""

import math
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Literal

import numpy as np
from pydantic import Field

from stimloop.arrays import Floats, Ints, Mask, Snapshot, nest, unnest
from stimloop.optimizers.base import Problem, Start
from stimloop.optimizers.goals.base import Tolerance, require_muscle
from stimloop.optimizers.goals.by_site import BySite
from stimloop.optimizers.model import ResponseModel
from stimloop.schema import Listed, Model, Name, Positive
from stimloop.space.spec import SpaceSpec, Stimulus
from stimloop.surrogates.recruitment.thresholds import Axis, Thresholds

YES = 0.5
"""The criterion of trials that are answered with 1 for yes and 0 for no."""


class ThresholdQuestion(Model):
    factor: Name = Field(description="The intensity.")
    response: Positive | None = Field(
        None, description="The criterion. Without it, trials are answered yes (1) or no (0)."
    )
    muscles: Listed[Name] | None = Field(
        None,
        min_length=1,
        description="Whose thresholds to seek. By default, all but those that a ceiling keeps "
        "under the criterion, such as a rating of pain.",
        exclude_if=lambda value: value is None,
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
    trials: int


class FoundThresholds(Model):
    factor: str
    response: float | None
    items: list[FoundThreshold]


class Threshold(BySite):
    """Gives the pulse whose yes or no will remove most variance from the log thresholds."""

    def __init__(self, problem: Problem, start: Start, model: ResponseModel) -> None:
        super().__init__(problem, start, model)
        self._question: ThresholdQuestion = problem.question
        self._axis = axis = Axis(self.sites.settings)
        self._probe_of = axis.probes.searchsorted(axis.position(self.sites.settings).round())
        self._everywhere = list(range(self.sites.count))
        layout = axis, *self.sites.neighbours(), self._question.response or YES
        self._muscles = [Thresholds(*layout) for _ in self.names]
        for muscle, thresholds in enumerate(self._muscles):
            earlier = Thresholds(*layout)
            for trial in self.earlier(start, muscle):
                earlier.observe(*trial)
            thresholds.expect(earlier)

    @classmethod
    def check(cls, question: ThresholdQuestion, space: SpaceSpec, muscles: Sequence[str]) -> None:
        super().check(question, space, muscles)
        for muscle in question.muscles or ():
            require_muscle(muscle, muscles)

    @classmethod
    def narrowed(
        cls, question: ThresholdQuestion, muscles: Sequence[str], ceilings: Mapping[str, float]
    ) -> ThresholdQuestion:
        """To seek a threshold beyond a ceiling would be to press against it, pulse after pulse."""
        criterion = question.response or math.inf
        free = [muscle for muscle in muscles if ceilings.get(muscle, math.inf) >= criterion]
        return question.model_copy(update={"muscles": question.muscles or free or None})

    @classmethod
    def weights(cls, question: ThresholdQuestion, muscles: Sequence[str]) -> tuple[float, ...]:
        return tuple(float(name in (question.muscles or muscles)) for name in muscles) or (1.0,)

    @classmethod
    def misfit(cls, question: ThresholdQuestion, muscle: str | None, response: float) -> str | None:
        if question.muscles and muscle not in question.muscles:
            return None
        if question.response is None and response not in (0, 1):
            return (
                f"{response:g} is not yes (1) or no (0); to send sizes, create the session with "
                "the criterion as objective.threshold.response"
            )
        if isinstance(response, bool) and (question.response or YES) > 1:
            return (
                f"yes would count as 1, under the criterion of {question.response:g}; send the "
                "size, or create the session without objective.threshold.response"
            )
        return None

    @classmethod
    def carried_over(cls, question: ThresholdQuestion, responses: Floats) -> Floats | None:
        """Yes reaches any criterion. Sizes say nothing without one."""
        if np.isin(responses, (0, 1)).all():
            return responses * (question.response or 1)
        return responses if question.response else None

    def learn(self, muscle: int, site: int, intensity: float, response: float) -> None:
        self._muscles[muscle].observe(site, intensity, response)

    def gains(self) -> Floats:
        return np.asarray(sum(m.gains() for m in compress(self._muscles, self.live)))[
            :, self._probe_of
        ]

    def gains_after(self, site: int, pending: Ints) -> Floats:
        probes, live = self._probe_of[pending], compress(self._muscles, self.live)
        return np.asarray(sum(m.gains_after(site, probes) for m in live))[self._probe_of]

    def _quantiles(self, muscle: Thresholds) -> Floats:
        """(3, sites): the median and the ends of the 90% interval."""
        edges = self._axis.cells + 0.5
        below = muscle.beliefs(self._everywhere).cumsum(axis=1)
        return self._axis.intensity(
            np.array([np.interp((0.5, 0.05, 0.95), b, edges) for b in below]).T
        )

    def merit(self) -> Floats:
        """At each site the setting nearest its lowest threshold, the most excitable site first."""
        settings, (site_of, setting_of) = self.sites.settings, self.sites.places
        found = [self._quantiles(muscle)[0] for muscle in self._muscles if muscle.reached()]
        lowest = np.min(found, axis=0) if found else np.full(self.sites.count, np.inf)
        nearest = np.abs(np.minimum(lowest, settings[-1])[:, None] - settings).argmin(axis=1)
        shown = (lowest <= settings[-1]) & self.trials.any(axis=0)
        return np.where(
            shown[site_of] & (setting_of == nearest[site_of]), -lowest[site_of], -np.inf
        )

    def answer(self, allowed: Mask) -> FoundThresholds:
        limits, items = self.sites.highest(allowed).tolist(), []
        for k, muscle in compress(enumerate(self._muscles), self.sought):
            reached, quantiles = muscle.reached(), self._quantiles(muscle).T.tolist()
            for site, (median, lower, upper) in enumerate(quantiles):
                if not self.sites.possible[site]:
                    continue
                limit, found = limits[site], dict[str, object]()
                if self.trials[k].any():
                    found["lower"] = lower
                at_limit = self.strongest[k, site] >= limit
                if limit >= 0 and median > limit and (at_limit or (found and lower > limit)):
                    found["status"] = "none_below_limit"
                elif reached and median <= max(limit, self.strongest[k, site]):
                    found |= {"threshold": median, "upper": upper, "status": "found"}
                    if median < self.sites.settings[0]:
                        found |= {"lower": 0.0, "status": "below_lowest"}
                items.append(
                    FoundThreshold.model_validate(
                        found
                        | {"muscle": self.names[k], "stimulus": self.sites.stimulus(site)}
                        | {
                            "limit": limit if limit >= 0 else None,
                            "trials": int(self.trials[k, site]),
                        }
                    )
                )
        question = self._question
        return FoundThresholds(factor=question.factor, response=question.response, items=items)

    def settled(self, allowed: Mask, probability: float) -> str | None:
        """An answer is right within the tolerance, or on the right side of the allowed range."""
        limits, tolerance = self.sites.highest(allowed), self._question.tolerance
        (sites,) = (limits >= 0).nonzero()
        if not (len(sites) and self.trials[self.sought][:, sites].all()):
            return None
        grid, limits, sure = self._axis.intensity(self._axis.cells), limits[sites, None], 1.0
        lowest, outside = self.sites.settings[0], set[str]()
        for k, muscle in compress(enumerate(self._muscles), self.sought):
            beliefs, strongest = muscle.beliefs(sites.tolist()), self.strongest[k, sites, None]
            medians = grid[(beliefs.cumsum(axis=1) >= 0.5).argmax(axis=1), None]
            above, below = medians > limits, medians < lowest
            if (above & (strongest < limits)).any():
                return None  # "none below the limit" takes a pulse at the limit
            right = np.abs(medians - grid) <= tolerance * grid
            right |= (above & (grid > limits)) | (below & (grid < lowest))
            if (sure := min(sure, float(np.vecdot(beliefs, right).min()))) < probability:
                return None
            outside |= {"above the limit"} if above.any() else set()
            outside |= {"under the lowest setting"} if below.any() else set()
        unless = f", or lies {' or '.join(sorted(outside))}," if outside else ""
        return (
            f"each threshold is known to {100 * tolerance:g}%{unless} with probability {sure:.2f}"
        )

    def snapshot(self) -> Snapshot:
        arrays = super().snapshot()
        for k, muscle in enumerate(self._muscles):
            arrays |= nest(str(k), muscle.snapshot())
        return arrays

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        for k, muscle in enumerate(self._muscles):
            muscle.restore(unnest(str(k), snapshot))
