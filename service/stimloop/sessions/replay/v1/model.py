"""What is known about the objective and each muscle, on the averaged surrogate."""

from dataclasses import dataclass

import numpy as np

from stimloop.arrays import Floats
from stimloop.optimizers.base import Problem
from stimloop.optimizers.memory import Memory
from stimloop.sessions.replay.v1.bank import make_bank
from stimloop.sessions.replay.v1.inference import SOFTENING, Parts, Posterior, Warp, infer, split
from stimloop.sessions.replay.v1.sources import Borrowing
from stimloop.surrogates.averaged.gp import AveragedGP
from stimloop.surrogates.averaged.kernel import Kernel

REFRESH_TRIALS = 1000  # rounding in the rank-one steps never builds up for longer
FADES_PER_HALF_LIFE = 8
WHOLE_VARIANCE = 0.3
SPLIT_VARIANCES = (0.25, 0.07)
"""Prior signal variances on the warped scale: of a response, or of its common part and the rest."""
TRIM_REPEATS = 3
TRIM_EXCESS = 1.5


@dataclass(frozen=True)
class Belief:
    """The posterior of one response. `targets` and `posterior` are relative to `centre`."""

    warp: Warp
    centre: float
    targets: Floats
    posterior: Posterior

    def response(self, z: Floats) -> Floats:
        """In the rig's units."""
        return self.warp.backward(z + self.centre)


class ResponseModel:
    """Response 0 is the objective, and response 1 + m is muscle m."""

    def __init__(self, problem: Problem, borrowing: Borrowing | None = None) -> None:
        self.problem = problem
        self.borrowing = borrowing
        self.memory = Memory(problem, merge=True, width=1 + len(problem.weights))
        bank = make_bank(problem.space, sources=borrowing is not None)
        features = (lambda at: borrowing.features[:, at.numbers]) if borrowing else None
        self.kernel = Kernel(problem.space, bank, features)
        self._follows = (bank.borrowed > 0)[:, None, None]
        self._peaks = np.zeros((1 + len(problem.weights), self.memory.cap))
        self._helpers = np.array([False, *(weight == 0 for weight in problem.weights)])
        # Earlier maps say all that the other muscles would, and for every stimulus.
        self._shares = bool(self._helpers.any()) and borrowing is None
        self._gp: AveragedGP | None = None
        self._beliefs: dict[tuple[int, bool], Belief] = {}

    @property
    def gp(self) -> AveragedGP:
        """Built when first needed, so that taking in a long history is cheap."""
        if self._gp is None:
            points = self.problem.space.take(self.memory.indices)
            self._gp = AveragedGP(self.kernel, self.problem.space, points, self.memory.counts)
        return self._gp

    def observe(self, index: int, values: Floats) -> None:
        self._beliefs.clear()
        if half_life := self.problem.settings.half_life_trials:
            # In stages, because each costs a new factorisation.
            stage = max(1, half_life // FADES_PER_HALF_LIFE)
            if self.memory.seen % stage == 0:
                self.memory.fade(0.5 ** (stage / half_life))
                self._gp = None
        slot, repeat, evicted = self.memory.add(index, values)
        self._peaks[:, slot] = np.maximum(self._peaks[:, slot], values) if repeat else values
        if self.memory.seen % REFRESH_TRIALS == 0:
            self._gp = None
        if self._gp is None:
            return
        if repeat:
            self._gp.repeat(slot, self.memory.counts[slot])
            return
        if evicted:
            self._gp.remove(slot)
        self._gp.add(slot, self.problem.space.subset([index]))

    def belief(self, response: int = 0, *, whole: bool = False) -> Belief:
        """With `whole`, the posterior has one part: the other muscles are left out."""
        weights = self.problem.weights
        if response and weights[response - 1] == 1 and weights.count(0) == len(weights) - 1:
            response = 0
        key = response, self._shares and not (response or whole) and self.memory.size > 0
        if key not in self._beliefs:
            self._beliefs[key] = self._infer(*key)
        return self._beliefs[key]

    def _infer(self, response: int, share: bool) -> Belief:
        memory = self.memory
        rows = slice(None) if share else slice(response, response + 1)
        y, kept = self._trimmed(rows)
        ends = (
            zip(y.min(axis=1).tolist(), y.max(axis=1).tolist(), strict=True) if y.size else [(0, 0)]
        )
        warps = [Warp.spanning(*pair) for pair in ends]
        origins, units = np.array(warps).T[:, :, None]
        shifted = y - origins
        z = np.log(shifted / units)
        centres = z.sum(axis=1, keepdims=True) / max(memory.size, 1)
        z -= centres
        # The repeats' scatter is kept in the rig's units; the warp's slope converts it.
        slopes = kept / shifted
        if share:
            mix = split(z, self._helpers)
            gradients = slopes.T[:, None] * mix
            scatter = np.vecdot(gradients @ memory.scatter, gradients).sum(axis=0)
            parts = Parts(mix @ z, scatter, np.array(SPLIT_VARIANCES))
        else:
            scatter = np.vecdot(memory.scatter[:, response, response] * slopes, slopes)
            parts = Parts(z, scatter, np.array([WHOLE_VARIANCE]))
        priors = at_points = None
        if self.borrowing:
            priors = self._follows * self.borrowing.guide(memory.indices, z[0])
            at_points = priors.take(memory.indices, 2)
        posterior = infer(self.gp, parts, float(memory.counts.sum()), priors, at_points)
        return Belief(warps[0], float(centres[0, 0]), z[0], posterior)

    def _trimmed(self, rows: slice) -> tuple[Floats, Floats | float]:
        """The points' means with a lone spike among the repeats cut down, and the spread kept."""
        means, counts = self.memory.means[rows], self.memory.counts
        if self.problem.settings.half_life_trials or not means.size:
            return means, 1.0  # a faded mean no longer holds its peak
        lift = (self._peaks[rows, : self.memory.size] - means) * (counts >= TRIM_REPEATS)
        drop = lift / np.maximum(counts - 1, 1)
        rest = np.abs(means - drop)
        spike = lift + drop
        excess = spike - TRIM_EXCESS * (rest + SOFTENING * rest.max(axis=1, keepdims=True))
        cut = (excess > 0) & rest.any(axis=1, keepdims=True)
        if not cut.any():
            return means, 1.0
        excess *= cut
        return means - excess / counts, 1 - excess / np.where(cut, spike, 1)
