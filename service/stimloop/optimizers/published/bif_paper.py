"""Bidirectional Information Flow (Guerra et al.) as published, and its one-way baseline.

Each factor has a child. The children's upper bounds make the parent's prior mean, and each of the
parent's responses is shared out among the children. `laferriere` leaves out the second half.
"""

from collections.abc import Sequence

import numpy as np

from stimloop.arrays import Floats, Ints, Mask
from stimloop.optimizers.published.fitted_map import FittedMap, magnitude
from stimloop.resumable import Resumable
from stimloop.surrogates.fitted import Recipe
from stimloop.surrogates.interface import Prediction
from stimloop.surrogates.memory import Memory
from stimloop.surrogates.problem import ChildSeed, Problem, Start

_CHILD = Recipe(learning_rate=0.1, smoothness=0.5, constant_mean=True)
_PARENT = Recipe(learning_rate=0.01, scaled=False)
_GAMMA = 3.0
_KAPPA_WITH_ELECTRODES = 4.0
_KAPPA_WITHOUT = 9.5
_START_TRIALS = 6
_SPAN = 2.0  # of each factor, in the lengthscale's units, as in the paper's planar problems
_STREAMS = ("real", "inferred", "seeded")


def _min_max(values: Floats) -> Floats:
    if not len(values) or not np.ptp(values):
        return np.full(len(values), 0.5)
    return np.asarray((values - values.min()) / np.ptp(values))


class _Child(Resumable):
    """One factor's map. Its streams differ in scale, so each is kept and rescaled by itself."""

    kept = "map streams"

    def __init__(self, problem: Problem, factor: int, coordinates: Floats) -> None:
        self.map = FittedMap(_CHILD, [coordinates], (len(coordinates),))
        self.streams = {
            name: Memory(problem, merge=False, level=level)
            for level, name in enumerate(_STREAMS, start=1 + factor * len(_STREAMS))
        }

    def seed(self, seed: ChildSeed) -> None:
        """Take another child's data without its counts, and train as long as a start would."""
        for level, value in zip(seed.levels, seed.values, strict=True):
            self.streams["seeded"].add(level, value)
        self.map.condition(*self.data())
        for _ in range(_START_TRIALS):
            self.map.train()

    def learn(self, stream: str, level: int, value: float) -> None:
        self.map.remember(self.streams[stream], level, value)
        self.map.condition(*self.data())
        self.map.train()

    def data(self) -> tuple[Ints, Floats]:
        memories = self.streams.values()
        levels = np.concatenate([memory.indices for memory in memories])
        return levels, np.concatenate([_min_max(memory.means[0]) for memory in memories])

    def bound(self) -> Floats:
        return self.map.counted_ucb(_GAMMA)


class PaperBif(Resumable):
    kept = "_memory _parent _children"

    def __init__(self, problem: Problem, start: Start) -> None:
        settings, space = problem.settings, problem.space
        electrodes = any(factor.electrodes for factor in space.factors)
        kappa = _KAPPA_WITH_ELECTRODES if electrodes else _KAPPA_WITHOUT
        self._kappa = kappa if settings.kappa is None else settings.kappa
        self._one_way = settings.method == "laferriere"
        self._start_trials = settings.start_trials or _START_TRIALS
        self._space = space
        coordinates = [c * (_SPAN / (c.max() or 1)) for c in space.coordinates]
        self._children = [_Child(problem, k, c) for k, c in enumerate(coordinates)]
        self._alone = np.array([space.alone(k) for k in range(len(coordinates))])
        self._memory = Memory(problem, merge=False)
        self._parent = FittedMap(_PARENT, coordinates, space.shape, additive=True)
        for seed in start.children:
            self._children[seed.factor].seed(seed)
        self._condition()

    def observe(self, index: int, value: float) -> None:
        levels = self._space.levels[:, index].tolist()
        if self._alone[:, index].any():
            for k in np.flatnonzero(self._alone[:, index]).tolist():
                self._children[k].learn("real", levels[k], value)
            self._condition()
            return
        self._parent.remember(self._memory, index, value)
        for k, share in self._shares(index).items():
            if self._takes_credit(self._children[k]):
                self._children[k].learn("inferred", levels[k], share * value)
        self._condition()
        self._parent.gp.lengthscales = [c.map.gp.lengthscales[0] for c in self._children]
        self._parent.train()

    def scores(self, allowed: Mask, pending: Sequence[int]) -> Floats:
        for_parent = [index for index in pending if not self._alone[:, index].any()]
        return self._parent.counted_ucb(self._kappa, for_parent)

    def merit(self) -> Floats:
        return np.where(self._space.complete, self._parent.posterior()[0], -np.inf)

    def predict(self) -> Prediction:
        """The parent's map, but a child's own where its factor was tried alone."""
        singles = [child.streams["real"].means[0] for child in self._children]
        unit = magnitude(self._memory.means[0] if self._memory.size else np.concatenate(singles))
        mean, sd = (unit * moment for moment in self._parent.posterior())
        for k, values in enumerate(singles):
            if len(values):
                levels, relative = self._space.levels[k, self._alone[k]], self.child(k)
                mean[self._alone[k]] = values.min() + np.ptp(values) * relative.mean[levels]
                sd[self._alone[k]] = (np.ptp(values) or unit) * relative.sd[levels]
        return Prediction.gaussian(mean, sd)

    def child(self, factor: int) -> Prediction:
        return Prediction.gaussian(*self._children[factor].map.posterior())

    def child_data(self, factor: int) -> tuple[Ints, Floats]:
        return self._children[factor].data()

    def _shares(self, index: int) -> dict[int, float]:
        """Per factor present, a softmax of its child's bound there relative to its highest."""
        weights = {}
        for k in np.flatnonzero(self._space.present[:, index]).tolist():
            bound = self._children[k].bound()
            weights[k] = float(np.exp(bound[self._space.levels[k, index]] / magnitude(bound)))
        return {k: weight / sum(weights.values()) for k, weight in weights.items()}

    def _takes_credit(self, child: _Child) -> bool:
        """A one-way child does so only to start, and only when it has nothing else to start on."""
        if not self._one_way:
            return True
        real, inferred, seeded = (child.streams[name].seen for name in _STREAMS)
        return not real and not seeded and inferred < self._start_trials

    def _condition(self) -> None:
        total = np.zeros(self._space.size)
        for child, levels in zip(self._children, self._space.levels, strict=True):
            total += np.append(child.bound(), 0)[levels]
        values = self._memory.means[0]
        prior_mean = total / magnitude(total)
        self._parent.condition(self._memory.indices, values / magnitude(values), prior_mean)
