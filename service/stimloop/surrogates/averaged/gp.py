"""A bank of exact Gaussian processes on the same points, kept current by rank-one steps.

With K the kernel on the points and D the diagonal of noise / count, each member keeps the precision
P = (K + D)^-1 and log det(K + D). At a candidate x, with k = k(points, x),

    mean(x) = k' P y        variance(x) = k(x, x) - k' P k

(Rasmussen and Williams, equations 2.25 and 2.26). Adding, repeating or removing a point changes P
by a matrix of rank one. No response enters P, so one instance serves every muscle, and the
responses may be rescaled between trials at no cost.
"""

import numpy as np
from scipy.linalg.blas import dger

from stimloop.arrays import Floats, Ints
from stimloop.space.grid import Space
from stimloop.space.stimuli import Stimuli
from stimloop.surrogates.averaged.bank import ALL, Members
from stimloop.surrogates.averaged.kernel import Kernel
from stimloop.surrogates.averaged.pending import PendingTrials
from stimloop.surrogates.averaged.projections import OnSample, OnWholeSpace, room_for


class AveragedGP:
    def __init__(
        self, kernel: Kernel, candidates: Stimuli, points: Stimuli, counts: Floats
    ) -> None:
        """Start from `points` in slots 0, 1, ..., with `counts` observations of each.

        `candidates` are the whole space, or else the points and then a sample.
        """
        self.kernel = kernel
        self.noise = kernel.bank.noise
        self.log_noise = np.log(self.noise)
        self.points = points
        gram, slots = kernel.between(points, points), np.arange(points.size)
        self._counts = counts.copy()
        cholesky = np.linalg.cholesky(gram + self.noise[:, None, None] * np.diag(1 / counts))
        root = np.linalg.inv(cholesky)
        self.precision: Floats = root.transpose(0, 2, 1) @ root
        """(members, points, points)"""
        self.log_determinant: Floats = 2 * np.log(cholesky[:, slots, slots]).sum(axis=1)
        self._make_room()
        self._pending: PendingTrials | None = None
        self.candidates = candidates
        self._projection: OnWholeSpace | OnSample
        if isinstance(candidates, Space):
            self._projection = OnWholeSpace(kernel, points)
        else:
            self._projection = OnSample(kernel, points, gram)
            self.look_at(candidates)

    @property
    def size(self) -> int:
        return self.points.size

    def look_at(self, candidates: Stimuli) -> None:
        """Predict at the points and another sample from now on."""
        self.candidates, self._pending = candidates, None
        assert isinstance(self._projection, OnSample)
        self._projection.look_at(candidates.take(np.arange(self.size, candidates.size)))

    def _make_room(self) -> None:
        held, room = len(self.precision[0]), room_for(self.size)
        self._precision = np.zeros((len(self.noise), room, room))
        self._precision[:, :held, :held] = self.precision
        self.precision = self._precision[:, : self.size, : self.size]

    def add(self, slot: int, point: Stimuli) -> None:
        """One observation of a new point, in the next slot or one just emptied."""
        self.points = self.points.put(slot, point)
        if self.size > self._precision.shape[1]:
            self._make_room()
        self.precision = self._precision[:, : self.size, : self.size]
        self._counts = np.concatenate((self._counts[:slot], [1], self._counts[slot + 1 :]))
        column = self.kernel.between(point, self.points)
        self._projection.place(slot, point, self.points, column[:, 0])
        direction = (column @ self.precision)[:, 0]
        spread = column[:, 0, slot] - np.vecdot(column[:, 0], direction) + self.noise
        direction[:, slot] = -1
        self._step(direction, -1 / spread, spread)

    def repeat(self, slot: int, count: float) -> None:
        """One more observation of a point, which now has `count`."""
        direction = self.precision[:, slot].copy()
        self._counts[slot] = count
        change = self.noise * (1 / count - 1 / (count - 1))
        ratio = 1 + change * direction[:, slot]
        self._step(direction, change / ratio, ratio)

    def remove(self, slot: int) -> None:
        direction = self.precision[:, slot].copy()
        self._step(direction, 1 / direction[:, slot], direction[:, slot])
        self.precision[:, slot] = self.precision[:, :, slot] = 0

    def _step(self, direction: Floats, gain: Floats, determinant_ratio: Floats) -> None:
        """precision -= gain * direction direction', and all that follows from it."""
        padded = np.zeros(self._precision.shape[:2])
        padded[:, : self.size] = direction
        # In place through BLAS: several times faster than NumPy's outer product and subtraction.
        blocks = self._precision[:, : self.size].transpose(0, 2, 1)
        for alpha, x, y, block in zip((-gain).tolist(), padded, direction, blocks, strict=True):
            dger(alpha, x, y, 1, 1, block, 1, 1, 1)
        self.log_determinant += np.log(determinant_ratio)
        self._projection.step(direction, gain)
        self._pending = None

    def means(self, weights: Floats, members: Members = ALL) -> Floats:
        """(members, sums, candidates), from (members, sums, points) weights such as y' P."""
        return self._projection.combine(weights, members)

    def variances(self, members: Members = ALL) -> Floats:
        """(members, candidates): the latent function's, relative to the signal's."""
        return self._projection.variances(self.precision, self._counts, members)

    def covariances(self, indices: Ints, members: Members = ALL) -> Floats:
        """(members, indices, indices): the same between some of the candidates."""
        pool = self.candidates.take(indices)
        cross = self.kernel.between(self.points, pool, members)
        explained = cross.transpose(0, 2, 1) @ self.precision[members] @ cross
        return np.asarray(self.kernel.between(pool, pool, members) - explained)

    def share_left(self, member: int, pending: Ints) -> Floats:
        """(candidates,): the share of a member's variance that observing `pending` will leave."""
        members = slice(member, member + 1)
        if not (self._pending and self._pending.leads_to(member, pending)):
            self._pending = PendingTrials(member, self.noise[member], self.candidates.size)
        if len(new := pending[self._pending.count :]):
            stimuli = self.candidates.take(new)
            weights = self.kernel.between(stimuli, self.points, members) @ self.precision[member]
            prior = self.kernel.between(stimuli, self.candidates, members)
            self._pending.add(new, (prior - self.means(weights, members))[0])
        return np.asarray(np.clip(1 - self._pending.explained / self.variances(members)[0], 0, 1))
