"""The optimizer of one session, whatever its method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stimloop.arrays import Floats, Mask, Snapshot, nest, unnest
from stimloop.optimizers.artefacts import Screen, screening_order
from stimloop.optimizers.base import Borrower, Hierarchy, Prediction, Problem, Source, Start, Stream
from stimloop.optimizers.children import child_map
from stimloop.optimizers.confidence import probability_near_best
from stimloop.optimizers.designs import initial
from stimloop.optimizers.guard.ceilings import Ceilings
from stimloop.optimizers.methods import build_optimizer
from stimloop.optimizers.model import ResponseModel
from stimloop.optimizers.transfer.sources import borrowing
from stimloop.space.grid import Space
from stimloop.space.spec import SpaceSpec

VERSION = 1
"""Raised whenever a change makes any method decide differently on the same history."""

TIE = 1e-8
"""Scores this close are equal, and one is drawn at random, so rounding never decides."""
REPLAY_TIE = 1e-6
"""What another machine's arithmetic may move a score by."""
EARLY_TRIALS = 8
MAX_OUTLIERS = 1000


@dataclass(frozen=True)
class Choice:
    index: int
    scores: Floats | None = None

    def ties_with(self, index: int) -> bool:
        """Whether only rounding could have made another stimulus the choice.

        Among exact ties the seed decides, so there another stimulus is a different decision.
        """
        if self.scores is None or index == self.index:
            return index == self.index
        gaps = self.scores.max() - self.scores
        borderline = (gaps > TIE / 100) & (gaps <= REPLAY_TIE)
        return bool(gaps[index] <= REPLAY_TIE and borderline.any())


@dataclass(frozen=True)
class Estimate:
    index: int
    mean: float
    sd: float
    lower: float
    upper: float


class Engine:
    """A deterministic function of (problem, start, observations). Not thread-safe."""

    def __init__(self, problem: Problem, start: Start) -> None:
        self._problem = problem
        self._start = start
        self._weights = np.array(problem.weights)
        self._early: list[list[float]] = []
        self._begin()

    def _begin(self) -> None:
        problem = self._problem
        self._model = ResponseModel(problem, borrowing(problem.space, self._start.maps))
        self._optimizer = build_optimizer(problem, self._start, self._model)
        self._screen = Screen(len(self._weights))
        self._ceilings = Ceilings(self._model)
        self._extremes = (np.inf, -np.inf)
        self.outliers: list[int] = []
        """Trials whose response was flagged as an artefact (an early one can be flagged later)."""

    def observe(self, trial: int, index: int, responses: Sequence[float]) -> None:
        """One finite response per muscle. To forget a trial, build a new engine without it."""
        if len(self._early) < EARLY_TRIALS:
            self._early.append([trial, index, *responses])
            early = np.array(self._early)
            order = screening_order(early[:, 2:])
            if order != sorted(order):
                self._begin()
                for row in early[order]:
                    self._learn(int(row[0]), int(row[1]), row[2:])
                return
        self._learn(trial, index, np.array(responses, dtype=float))

    def _learn(self, trial: int, index: int, responses: Floats) -> None:
        self._ceilings.observe(index, responses)
        if (held := self._screen.clean(index, responses)) is not None:
            self.outliers = [*self.outliers[1 - MAX_OUTLIERS :], trial]
            responses = held
        value = float(self._weights @ responses)
        self._extremes = (min(self._extremes[0], value), max(self._extremes[1], value))
        self._optimizer.observe(index, value)
        self._model.observe(index, np.concatenate(([value], responses)))

    def suggest(self, trial: int, allowed: Mask, pending: Sequence[int] = ()) -> Choice | None:
        """The stimulus for a trial; None if none is allowed and likely to keep the ceilings."""
        allowed = self._ceilings.narrow(allowed, exploring=True)
        if self._designing(pending):
            taken = {*pending, *(int(index) for index in self._model.memory.indices)}
            for index in self._start.design[self._model.memory.evictions :]:
                if allowed[index] and index not in taken:
                    return Choice(index)
        allowed = self._searchable(allowed)
        scores = np.where(allowed, self._optimizer.scores(allowed, pending), -np.inf)
        top = scores.max()
        if top == -np.inf:
            return None
        (ties,) = (scores >= top - TIE).nonzero()
        drawn = self._problem.rng(Stream.TIES, trial).integers(len(ties)) if len(ties) > 1 else 0
        return Choice(int(ties[drawn]), scores)

    def _designing(self, pending: Sequence[int]) -> bool:
        return self._model.memory.seen + len(pending) < len(self._start.design)

    def _searchable(self, allowed: Mask) -> Mask:
        return allowed & self._problem.space.complete

    def suggest_batch(
        self, trial: int, size: int, allowed: Mask, pending: Sequence[int] = ()
    ) -> list[Choice]:
        """The stimuli for `size` trials numbered from `trial`; empty where `suggest` gives None.

        A session that starts by HIPE also has each later batch chosen jointly by HIPE.
        """
        batch: list[Choice] = []
        waiting = list(pending)
        while len(batch) < size:
            if size > 1 and self._problem.settings.start == "hipe" and not self._designing(waiting):
                free = self._searchable(self._ceilings.narrow(allowed, exploring=True))
                rng = self._problem.rng(Stream.DESIGN, 2, trial + len(batch))
                joint = initial.choose("hipe", self._model, free, size - len(batch), rng, waiting)
                chosen = [Choice(index) for index in joint]
            else:
                choice = self.suggest(trial + len(batch), allowed, waiting)
                chosen = [choice] if choice else []
            if not chosen:
                break
            batch += chosen
            waiting += [choice.index for choice in chosen]
        return batch

    def recommend(self, allowed: Mask, count: int = 1) -> list[Estimate]:
        """The best stimulus, then its runners-up. Empty while there is no contrast."""
        if not self._extremes[0] < self._extremes[1]:
            return []
        merit = self._optimizer.merit()
        (candidates,) = (
            self._searchable(self._ceilings.narrow(allowed)) & (merit > -np.inf)
        ).nonzero()
        if not len(candidates):
            return []
        ranks = (merit[candidates] / (np.abs(merit[candidates]).max() or 1)).round(10)
        best = candidates[np.argsort(-ranks, kind="stable")[:count]].tolist()
        p = self._optimizer.predict()
        return [Estimate(k, *(float(a[k]) for a in (p.mean, p.sd, p.lower, p.upper))) for k in best]

    def probability_near_best(self, index: int, allowed: Mask) -> float:
        """That the stimulus's mean response is within 10% of the best allowed one's."""
        rivals = self._searchable(self._ceilings.narrow(allowed))
        return probability_near_best(self._model, index, rivals)

    def predict(self, muscle: int | None = None) -> Prediction:
        """The objective, or one muscle, over the whole space, in the rig's units."""
        if muscle is None:
            return self._optimizer.predict()
        return self._model.belief(1 + muscle).prediction()

    def within_ceilings(self) -> Mask:
        """Stimuli that are not likely to break a muscle's ceiling."""
        return self._ceilings.narrow(np.ones(self._problem.space.size, dtype=bool))

    def children(self) -> list[Prediction]:
        """One map per factor over its levels (null left out); empty for a single factor."""
        factors = len(self._problem.space.factors)
        return [self._child(factor) for factor in range(factors)] if factors > 1 else []

    def _child(self, factor: int) -> Prediction:
        if isinstance(self._optimizer, Hierarchy):
            return self._optimizer.child(factor)
        return child_map(self._model, factor)

    def export_child(self, factor: int, label: str, name: str) -> Source:
        """This session's child as a source for the factor called `name` in another."""
        if isinstance(self._optimizer, Hierarchy):
            levels, values = self._optimizer.child_data(factor)
        else:
            values = self._child(factor).mean
            levels = np.arange(len(values) if self._model.memory.size else 0)
        renamed = self._problem.space.factors[factor].model_copy(
            update={"name": name, "optional": False}
        )
        space = Space(SpaceSpec.model_construct(factors=[renamed], fixed={}))
        return Source(label, space, levels, values[: len(levels)], child=True)

    def trust(self) -> list[float]:
        """From 0 to 1 for each of `start.maps`: how much that source is being relied on."""
        if isinstance(self._optimizer, Borrower):
            return self._optimizer.trust()
        return [0.0] * len(self._start.maps)

    def _parts(self) -> dict[str, Screen | Ceilings | ResponseModel]:
        return {"screen": self._screen, "ceilings": self._ceilings, "model": self._model}

    def snapshot(self) -> Snapshot:
        arrays = nest("optimizer", self._optimizer.snapshot())
        for name, part in self._parts().items():
            arrays |= nest(name, part.snapshot())
        return arrays | {
            "early": np.array(self._early, dtype=float),
            "extremes": np.array(self._extremes),
            "outliers": np.array(self.outliers, dtype=int),
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._optimizer.restore(unnest("optimizer", snapshot))
        for name, part in self._parts().items():
            part.restore(unnest(name, snapshot))
        self._early = snapshot["early"].tolist()
        self._extremes = tuple(snapshot["extremes"].tolist())
        self.outliers = snapshot["outliers"].tolist()
