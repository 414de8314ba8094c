"""One simulated session, in process: the engine that the service runs, without the HTTP."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from stim_sim.subjects.base import Subject
from stimloop.optimizers.base import Problem, Source
from stimloop.optimizers.engine import Engine
from stimloop.optimizers.preparation import prepare
from stimloop.optimizers.settings import OptimizerSettings


@dataclass
class Search:
    subject: Subject
    settings: OptimizerSettings = field(default_factory=OptimizerSettings)
    muscle: int = 0
    seed: int = 0
    all_muscles: bool = True
    """Whether the rig reports every muscle, or the target alone."""
    sources: Sequence[Source] = ()

    def __post_init__(self) -> None:
        count = len(self.subject.muscles)
        self._reported = list(range(count)) if self.all_muscles else [self.muscle]
        weights = tuple(float(muscle == self.muscle) for muscle in self._reported)
        self.problem = Problem(self.subject.space, self.settings, self.seed, weights)
        self.allowed = self.subject.space.valid
        tags = {"subject": self.subject.name, "muscle": self.subject.muscles[self.muscle]}
        self.engine = Engine(self.problem, prepare(self.problem, self.allowed, self.sources, tags))
        self.delivered: list[int] = []
        self._noise = np.random.default_rng([self.muscle, self.seed, 2**31])

    def step(self) -> None:
        trial = len(self.delivered) + 1
        choice = self.engine.suggest(trial, self.allowed)
        assert choice is not None, "a search without limits always has a next stimulus"
        responses = self.subject.respond(choice.index, self._noise, self.muscle)
        self.engine.observe(trial, choice.index, responses[self._reported].tolist())
        self.delivered.append(choice.index)

    def until(self, checkpoints: Sequence[int]) -> Iterator[int]:
        """Run on, pausing at each number of queries."""
        for queries in checkpoints:
            while len(self.delivered) < queries:
                self.step()
            yield queries

    def recommended(self) -> int | None:
        best = self.engine.recommend(self.allowed)
        return best[0].index if best else None

    def score(self) -> float:
        return self.subject.score(self.recommended(), self.muscle)

    def scores(self, checkpoints: Sequence[int]) -> list[float]:
        return [self.score() for _ in self.until(checkpoints)]
