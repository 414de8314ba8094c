"""The choice of stimuli, whatever the method."""

from collections.abc import Sequence

import numpy as np

from stimloop.arrays import Floats, Mask
from stimloop.optimizers.base import Problem, Start, Stream
from stimloop.optimizers.choice import Choice, highest
from stimloop.optimizers.designs import hipe
from stimloop.optimizers.published.methods import build_optimizer
from stimloop.sessions.replay.v1.artefacts import Screen, screening_order
from stimloop.sessions.replay.v1.ceilings import Ceilings
from stimloop.sessions.replay.v1.model import ResponseModel
from stimloop.sessions.replay.v1.search import Auto, probability_near_best
from stimloop.sessions.replay.v1.sources import borrowing

EARLY_TRIALS = 8
HIPE_POOL = 160


class Engine:
    def __init__(self, problem: Problem, start: Start, ceilings: dict[int, float]) -> None:
        self._problem, self._start, self._limits = problem, start, ceilings
        self._space = problem.space
        self._weights = np.array(problem.weights)
        self._early: list[list[float]] = []
        self._begin()

    def _begin(self) -> None:
        problem, start = self._problem, self._start
        self._model = ResponseModel(problem, borrowing(problem.space, start.maps))
        averaged = problem.settings.averaged
        self._optimizer = Auto(self._model) if averaged else build_optimizer(problem, start)
        self._screen = Screen(len(self._weights))
        self.ceilings = Ceilings(self._model, self._limits)
        self._extremes = (np.inf, -np.inf)

    def observe(self, index: int, responses: Sequence[float]) -> None:
        if len(self._early) < EARLY_TRIALS:
            self._early.append([index, *responses])
            early = np.array(self._early)
            order = screening_order(early[:, 1:])
            if order != sorted(order):
                self._begin()
                for row in early[order]:
                    self._learn(int(row[0]), row[1:])
                return
        self._learn(index, np.array(responses, dtype=float))

    def _learn(self, index: int, responses: Floats) -> None:
        self.ceilings.observe(index, responses)
        if (held := self._screen.clean(index, responses)) is not None:
            responses = held
        value = float(self._weights @ responses)
        self._extremes = (min(self._extremes[0], value), max(self._extremes[1], value))
        self._optimizer.observe(index, value)
        self._model.observe(index, np.concatenate(([value], responses)))

    def suggest(self, trial: int, size: int, allowed: Mask, pending: list[int]) -> list[Choice]:
        allowed = self.ceilings.narrow(allowed, exploring=True)
        batch: list[Choice] = []
        while len(batch) < size:
            waiting = [*pending, *(choice.index for choice in batch)]
            designing = self._model.memory.seen + len(waiting) < len(self._start.design)
            if size > 1 and self._problem.settings.start == "hipe" and not designing:
                chosen = self._by_hipe(trial + len(batch), size - len(batch), allowed, waiting)
            else:
                chosen = self._designed(allowed, waiting) if designing else []
                chosen = chosen or self._searched(trial + len(batch), allowed, waiting)
            if not chosen:
                break
            batch += chosen
        return batch

    def _designed(self, allowed: Mask, pending: list[int]) -> list[Choice]:
        taken = {*pending, *self._model.memory.indices.tolist()}
        left = self._start.design[self._model.memory.evictions :]
        return [Choice(index) for index in left if allowed[index] and index not in taken][:1]

    def _searched(self, trial: int, allowed: Mask, pending: list[int]) -> list[Choice]:
        allowed = allowed & self._space.complete
        scores = np.where(allowed, self._optimizer.scores(allowed, pending), -np.inf)
        choice = highest(scores, self._space, lambda: self._problem.rng(Stream.TIES, trial))
        return [choice] if choice else []

    def _by_hipe(self, trial: int, size: int, allowed: Mask, pending: list[int]) -> list[Choice]:
        rng, gp = self._problem.rng(Stream.DESIGN, 2, trial), self._model.gp
        candidates = np.flatnonzero(allowed & self._space.complete)
        if not (size := min(size, len(candidates))):
            return []
        if len(candidates) > HIPE_POOL:
            candidates = rng.choice(candidates, HIPE_POOL, replace=False)
        pool = np.r_[candidates, np.array(pending, dtype=int)]
        posterior = self._model.belief(whole=True).posterior
        scales = posterior.scales[:, 0]
        covariances = scales[:, None, None] * gp.covariances(pool)
        means, weights = posterior.means[:, 0, pool], posterior.weights[:, 0]
        draws = hipe.Draws(means, covariances, scales * gp.noise, weights)
        free, fixed = np.arange(len(candidates)), list(range(len(candidates), len(pool)))
        picked = hipe.select(draws, size, rng, candidates=free, tests=free, fixed=fixed)
        return [Choice(int(pool[position])) for position in picked]

    def confidence(self, allowed: Mask) -> float:
        """That the recommendation is near the best; 0 while there is none."""
        if not (allowed.any() and self._extremes[0] < self._extremes[1]):
            return 0.0
        rivals, merit = (
            self.ceilings.narrow(allowed) & self._space.complete,
            self._optimizer.merit(),
        )
        (candidates,) = (rivals & (merit > -np.inf)).nonzero()
        if not len(candidates):
            return 0.0
        ranks = (merit[candidates] / (np.abs(merit[candidates]).max() or 1)).round(10)
        return probability_near_best(self._model, int(candidates[ranks.argmax()]), rivals)
