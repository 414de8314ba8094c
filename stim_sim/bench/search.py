"""One simulated session, in process: the engine that the service runs, without the HTTP."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from stim_sim.subjects.base import Subject
from stimloop.optimizers.engine import Engine
from stimloop.optimizers.preparation import prepare
from stimloop.space.stimuli import Allowed, anything
from stimloop.surrogates.problem import Problem, Source
from stimloop.surrogates.settings import OptimizerSettings
from stimloop.tuning import Judging, Tuning


@dataclass
class Search:
    subject: Subject
    settings: OptimizerSettings = field(default_factory=OptimizerSettings)
    muscle: int = 0
    seed: int = 0
    all_muscles: bool = True
    """Whether the rig reports every muscle, or the target alone."""
    sources: Sequence[Source] = ()
    muted: int = 0
    """How many first trials read 0."""

    def __post_init__(self) -> None:
        count = len(self.subject.muscles)
        self._reported = list(range(count)) if self.all_muscles else [self.muscle]
        weights = tuple(float(muscle == self.muscle) for muscle in self._reported)
        # A baseline runs as published, so it keeps its silent first trials.
        as_published = Tuning(judging=Judging(muted_ratio=math.inf, hum_ratio=math.inf))
        tuning = Tuning() if self.settings.averaged else as_published
        self.problem = Problem(self.subject.space, self.settings, self.seed, weights, tuning=tuning)
        self.allowed: Allowed = anything
        tags = {"subject": self.subject.name, "muscle": self.subject.muscles[self.muscle]}
        self.engine = Engine(self.problem, prepare(self.problem, self.allowed, self.sources, tags))
        self.delivered: list[int] = []
        self.responses: list[list[float]] = []
        self.step_ms = 0.0
        """The optimizer's share of the latest step, without the subject's."""
        self._noise = np.random.default_rng([self.muscle, self.seed, 2**31])

    def step(self) -> None:
        started = time.perf_counter()
        index = self._suggest()
        spent_s = time.perf_counter() - started
        responses = self.subject.respond(index, self._noise, self.muscle)[self._reported].tolist()
        if len(self.delivered) < self.muted:
            responses = [0.0] * len(responses)
        self.delivered.append(index)
        self.responses.append(responses)
        started = time.perf_counter()
        self._observe(index, responses)
        self.step_ms = 1000 * (spent_s + time.perf_counter() - started)

    def _suggest(self) -> int:
        (choice,) = self.engine.suggest(len(self.delivered) + 1, self.allowed)
        return choice.index

    def _observe(self, index: int, responses: list[float]) -> None:
        self.engine.observe(len(self.delivered), index, responses)

    def until(self, checkpoints: Sequence[int]) -> Iterator[int]:
        """Run on, pausing at each number of queries."""
        for queries in checkpoints:
            while len(self.delivered) < queries:
                self.step()
            yield queries

    def recommended(self) -> int | None:
        best = self.engine.recommend(self.allowed)
        return best[0].number if best else None

    def score(self) -> float:
        return self.subject.score(self.recommended(), self.muscle)

    def scores(self, checkpoints: Sequence[int]) -> list[float]:
        return [self.score() for _ in self.until(checkpoints)]
