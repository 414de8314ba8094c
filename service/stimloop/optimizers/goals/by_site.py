"""What the threshold and curve goals share: an answer along one intensity, at every site."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stimloop.arrays import Floats, Ints, Mask, Snapshot
from stimloop.optimizers.base import Observation, Problem, Source, Start
from stimloop.optimizers.goals.base import Goal
from stimloop.optimizers.goals.sites import Sites
from stimloop.optimizers.model import ResponseModel
from stimloop.optimizers.settings import OptimizerSettings
from stimloop.space.grid import Space
from stimloop.space.spec import MAX_STIMULI, SpaceSpec

MAX_ANSWERS = 4096
"""Sites times muscles."""
MAX_EARLIER_TRIALS = 2000
"""Per muscle: the latest that are frozen from earlier sessions."""


class BySite(Goal):
    """Its question names the intensity as `factor`."""

    listed_up_to = MAX_STIMULI
    recommends = False
    muscles_apart = True

    def __init__(self, problem: Problem, start: Start, model: ResponseModel) -> None:
        super().__init__(problem, start, model)
        self.sites = Sites(problem.space, problem.question.factor)
        self.names: list[str | None] = [*problem.muscles] or [None]
        self.trials = np.zeros((len(self.names), self.sites.count), dtype=np.intp)
        self.strongest = np.full(self.trials.shape, -np.inf)
        """The highest intensity at which each muscle was measured at each site."""
        self.sought = np.array(problem.weights) != 0
        """The muscles that the question is about. The others are only watched."""
        self.live = self.sought
        """Those that the latest trial measured. No pulse is chosen for a dead channel's sake."""
        self._waiting: dict[int, tuple[list[int], Floats]] = {}
        """By site: its pending settings and its gains after them, kept while a batch grows."""

    @classmethod
    def check(cls, question: Any, space: SpaceSpec, muscles: Sequence[str]) -> None:
        factors = {factor.name: factor for factor in space.factors}
        if (factor := factors.get(question.factor)) is None:
            raise ValueError(
                f"the objective names {question.factor!r}; the factors are {[*factors]}"
            )
        levels = factor.levels
        numbers = [] if factor.electrodes else [v for v in levels if not isinstance(v, str)]
        if len(numbers) < 2 or min(numbers) < 0:
            raise ValueError(
                f"{factor.name!r} needs two or more intensities, none of them negative"
            )
        if optional := [f.name for f in space.factors if f.optional]:
            raise ValueError(f"{optional[0]!r} cannot be optional under this objective")
        size = math.prod(space.shape)
        if size > cls.listed_up_to or size // len(levels) * max(len(muscles), 1) > MAX_ANSWERS:
            raise ValueError(
                f"this objective answers for each muscle at each of {size // len(levels):,} sites, "
                f"and takes at most {MAX_ANSWERS:,} answers and {cls.listed_up_to:,} stimuli; "
                "fix a factor or use fewer values"
            )

    @classmethod
    def check_settings(cls, key: str, settings: OptimizerSettings) -> None:
        super().check_settings(key, settings)
        if settings.half_life_trials:
            raise ValueError(f"half_life_trials has no effect on a {key}; remove it")

    @classmethod
    def prepare(cls, problem: Problem, sources: Sequence[Source]) -> dict[str, list[float]]:
        """Earlier sessions' trials of the same muscles, as rows of (site, intensity, response)."""
        sites, frozen = Sites(problem.space, problem.question.factor), dict[str, list[float]]()
        names: list[str | None] = [*problem.muscles] or [None]
        for source in sources:
            muscle = source.tags.get("muscle")
            if source.child or "session" not in source.tags or muscle not in names:
                continue
            if (responses := cls.carried_over(problem.question, source.values)) is None:
                continue
            rows = _rows(sites, source.space, source.indices, responses)
            key = f"earlier.{names.index(muscle)}"
            frozen[key] = (frozen.get(key, []) + rows.ravel().tolist())[-3 * MAX_EARLIER_TRIALS :]
        return frozen

    @classmethod
    def carried_over(cls, question: Any, responses: Floats) -> Floats | None:
        """An earlier session's responses as this one reads them, if it can."""
        return responses

    @staticmethod
    def earlier(start: Start, muscle: int) -> Iterator[tuple[int, float, float]]:
        rows = np.reshape(start.trained.get(f"earlier.{muscle}", []), (-1, 3))
        return ((int(site), intensity, response) for site, intensity, response in rows.tolist())

    def observe(self, observation: Observation) -> None:
        site = int(self.sites.of(observation.stimulus)[0])
        intensity = float(observation.stimulus.values(self.sites.factor)[0])
        self._waiting.clear()
        self.live = self.sought & observation.measured
        for muscle in np.flatnonzero(self.live).tolist():
            self.trials[muscle, site] += 1
            self.strongest[muscle, site] = max(self.strongest[muscle, site], intensity)
            self.learn(muscle, site, intensity, float(observation.responses[muscle]))

    @abstractmethod
    def learn(self, muscle: int, site: int, intensity: float, response: float) -> None: ...

    @abstractmethod
    def gains(self) -> Floats:
        """(sites, settings): what a trial is worth. The caller may change the array."""

    @abstractmethod
    def gains_after(self, site: int, pending: Ints) -> Floats:
        """(settings,): the same at one site, once its `pending` settings are answered."""

    def scores(self, allowed: Mask, pending: Sequence[int]) -> Floats:
        sites, gains = self.sites, self.gains()
        site_of, setting_of = sites.places
        for site in set(site_of[list(pending)].tolist()):
            waiting = [setting_of[k] for k in pending if site_of[k] == site]
            if self._waiting.get(site, ([],))[0] != waiting:
                self._waiting[site] = waiting, self.gains_after(site, np.array(waiting))
            gains[site] = self._waiting[site][1]
        # A new height is the way to those above it, so it is worth as much as the best of them.
        # One trial there opens the way, and the rest of a batch is judged on its own merits.
        tops, asked = sites.highest(allowed), self.strongest[self.live].min(axis=0)
        np.maximum.at(asked, site_of[list(pending)], sites.settings[setting_of[list(pending)]])
        for site in np.flatnonzero(tops > asked).tolist():
            top = int(sites.settings.searchsorted(tops[site]))
            gains[site, top] = gains[site, top:].max()
        return np.asarray(np.log(np.maximum(gains, 1e-30))[site_of, setting_of])

    def snapshot(self) -> Snapshot:
        arrays: Snapshot = {"trials": self.trials, "strongest": self.strongest, "live": self.live}
        return {name: array.copy() for name, array in arrays.items()}

    def restore(self, snapshot: Snapshot) -> None:
        self.trials[...], self.strongest[...] = snapshot["trials"], snapshot["strongest"]
        self.live = snapshot["live"].astype(bool)
        self._waiting.clear()


def _rows(sites: Sites, theirs: Space, indices: Ints, responses: Floats) -> Floats:
    """The trials that were at one of these sites, which are matched by their ids and values."""
    site_of = {tuple(sites.stimulus(site).values()): site for site in range(sites.count)}
    names, rows = list(sites.stimulus(0)), []
    for index, response in zip(indices.tolist(), responses.tolist(), strict=True):
        stimulus = theirs.spec.fixed | theirs.stimulus(index)
        site = site_of.get(tuple(stimulus.get(name) for name in names))
        intensity = stimulus.get(sites.factor)
        if site is not None and isinstance(intensity, int | float) and not math.isnan(response):
            rows.append((site, intensity, response))
    return np.array(rows, dtype=float)
