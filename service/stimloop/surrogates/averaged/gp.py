"""A bank of exact Gaussian processes on the same points, kept current by rank-one steps.

Only what the responses do not affect is kept: the precision (K + noise / count)^-1, its
determinant and the posterior variances. So one instance serves every muscle, and the responses
may be rescaled between trials at no cost.
"""

import math

import numpy as np
from scipy.linalg.blas import dger

from stimloop.arrays import Floats, Ints
from stimloop.surrogates.averaged.kernel import Kernel, Rows

GROWTH = 32  # slots are allocated this many at a time


class AveragedGP:
    def __init__(self, kernel: Kernel, indices: Ints, counts: Floats) -> None:
        """Start from points in slots 0, 1, ...: `counts` observations at each of `indices`."""
        self.kernel = kernel
        self.noise = kernel.bank.noise
        self.log_noise = np.log(self.noise)
        self._hold(kernel.rows(indices), np.zeros((len(self.noise), 0, 0)), len(indices))
        gram = kernel.columns(self.rows, indices)
        slots = np.arange(len(indices))
        gram[:, slots, slots] += self.noise[:, None] / counts
        cholesky = np.linalg.cholesky(gram)
        root = np.linalg.inv(cholesky)
        self.precision[...] = root.transpose(0, 2, 1) @ root
        self.log_determinant: Floats = 2 * np.log(cholesky[:, slots, slots]).sum(axis=1)
        self.variances = kernel.diagonal()
        """(members, stimuli): the latent function's."""
        block = max(1, 2**21 // self.variances.size)
        for start in range(0, len(indices), block):
            explained = kernel.combine(self.rows, root[:, start : start + block])
            self.variances -= np.einsum("bpn,bpn->bn", explained, explained)

    def _hold(self, rows: Rows, precision: Floats, size: int) -> None:
        """Copy the state into arrays with room to spare."""
        room = GROWTH * max(1, math.ceil(size / GROWTH))
        self._precision = np.zeros((len(self.noise), room, room))
        self._precision[:, : precision.shape[1], : precision.shape[2]] = precision
        self._rows = [
            None if part is None else np.pad(part, [(0, 0), (0, room - part.shape[1]), (0, 0)])
            for part in rows
        ]
        self._resize(size)

    def _resize(self, size: int) -> None:
        self.size = size
        self.precision = self._precision[:, :size, :size]
        self.rows = Rows._make(None if part is None else part[:, :size] for part in self._rows)

    def add(self, slot: int, index: int) -> None:
        """One observation of a new point, in the next slot or one just emptied."""
        if slot == self._precision.shape[1]:
            self._hold(self.rows, self.precision, slot + 1)
        elif slot == self.size:
            self._resize(slot + 1)
        point = np.array([index])
        for held, new in zip(self._rows, self.kernel.rows(point), strict=True):
            if held is not None and new is not None:
                held[:, slot] = new[:, 0]
        direction = (self.precision @ self.kernel.columns(self.rows, point))[:, :, 0]
        direction[:, slot] = -1
        spread = self.variances[:, index] + self.noise
        self._step(direction, -1 / spread, spread)

    def repeat(self, slot: int, count: float) -> None:
        """One more observation of a point, which now has `count`."""
        direction = self.precision[:, slot].copy()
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
        change = self.kernel.combine(self.rows, direction[:, None])[:, 0]
        change *= change
        change *= gain[:, None]
        self.variances += change
        self.log_determinant += np.log(determinant_ratio)

    def covariances(self, indices: Ints, members: slice = slice(None)) -> Floats:
        """(members, indices, indices): the latent function's posterior covariance."""
        cross = self.kernel.columns(self.rows, indices, members)
        prior = self.kernel.columns(self.kernel.rows(indices), indices, members)
        return np.asarray(prior - cross.transpose(0, 2, 1) @ self.precision[members] @ cross)

    def share_left(self, member: int, pending: Ints) -> Floats:
        """(stimuli,): the share of a member's variance that observing `pending` will leave."""
        kernel, members = self.kernel, slice(member, member + 1)
        rows = kernel.rows(pending)
        weights = self.precision[member] @ kernel.columns(self.rows, pending, members)[0]
        cross = kernel.combine(rows, np.eye(len(pending))[None], members)[0]
        cross -= kernel.combine(self.rows, weights.T[None], members)[0]
        joint = cross[:, pending] + self.noise[member] * np.eye(len(pending))
        explained = (cross * np.linalg.solve(joint, cross)).sum(axis=0)
        return np.asarray(np.clip(1 - explained / self.variances[member], 0, 1))
