"""What is known about the objective and each muscle, on the averaged surrogate."""

from dataclasses import dataclass

import numpy as np

from stimloop.arrays import Floats, Snapshot
from stimloop.optimizers.base import Z_90, Prediction, Problem
from stimloop.optimizers.memory import Memory
from stimloop.surrogates.averaged import AveragedGP
from stimloop.surrogates.bank import make_bank
from stimloop.surrogates.kernel import Kernel
from stimloop.surrogates.warp import Warp

REFRESH_TRIALS = 1000  # rounding in the rank-one steps never builds up for longer
PRIOR_TRIALS = 2.0
PRIOR_VARIANCE = 0.3


@dataclass(frozen=True)
class Belief:
    """The posterior of one response on its warped scale."""

    warp: Warp
    weights: Floats
    """(members,) posterior probabilities."""
    scales: Floats
    """(members,) signal variances."""
    means: Floats
    """(members, stimuli)"""
    mean: Floats
    variance: Floats
    noise: float

    def prediction(self) -> Prediction:
        sd = np.sqrt(self.variance)
        mean = self.warp.backward(self.mean)
        lower, upper = (self.warp.backward(self.mean + z * sd) for z in (-Z_90, Z_90))
        return Prediction(mean, (upper - lower) / (2 * Z_90), lower, upper)


class ResponseModel:
    """Response 0 is the objective, and response 1 + m is muscle m."""

    def __init__(self, problem: Problem, features: Floats | None = None) -> None:
        self.problem = problem
        self.memory = Memory(problem, merge=True, width=1 + len(problem.weights))
        bank = make_bank(problem.space, sources=features is not None)
        self.kernel = Kernel(problem.space, bank, features)
        self._gp: AveragedGP | None = None
        self._beliefs: dict[int, Belief] = {}

    @property
    def gp(self) -> AveragedGP:
        """Built when first needed, so that taking in a long history is cheap."""
        if self._gp is None:
            self._gp = AveragedGP(self.kernel, self.memory.indices, self.memory.counts)
        return self._gp

    def observe(self, index: int, values: Floats) -> None:
        self._beliefs.clear()
        slot, repeat, evicted = self.memory.add(index, values)
        if self.memory.seen % REFRESH_TRIALS == 0:
            self._gp = None
        if self._gp is None:
            return
        if repeat:
            self._gp.repeat(slot, self.memory.counts[slot])
            return
        if evicted:
            self._gp.remove(slot)
        self._gp.add(slot, index)

    def belief(self, response: int = 0) -> Belief:
        if response not in self._beliefs:
            self._beliefs[response] = self._infer(response)
        return self._beliefs[response]

    def _infer(self, response: int) -> Belief:
        gp, memory = self.gp, self.memory
        y = memory.means[response]
        warp = Warp.spanning(y.min(), y.max()) if len(y) else Warp.spanning(0, 0)
        z = warp.forward(y)
        centre = z.mean() if len(z) else 0.0
        z -= centre
        within = (memory.squares[response] / (y - warp.origin) ** 2).sum()
        total = memory.counts.sum()
        alpha = gp.precision @ z
        misfit = alpha @ z + within / gp.noise + PRIOR_TRIALS * PRIOR_VARIANCE
        evidence = -0.5 * (
            gp.log_determinant
            + (total - len(z)) * np.log(gp.noise)
            + (total + PRIOR_TRIALS) * np.log(misfit)
        )
        weights = np.exp(evidence - evidence.max())
        weights /= weights.sum()
        scales = misfit / (total + PRIOR_TRIALS)
        means = self.kernel.combine(gp.rows, alpha[:, None])[:, 0] + centre
        mean = weights @ means
        variance = (weights * scales) @ gp.variances + weights @ (means - mean) ** 2
        noise = float((weights * scales) @ gp.noise)
        return Belief(warp, weights, scales, means, mean, np.maximum(variance, 1e-12), noise)

    def snapshot(self) -> Snapshot:
        return self.memory.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        self.memory.restore(snapshot)
        self._gp = None
        self._beliefs.clear()
