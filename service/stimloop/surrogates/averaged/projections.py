"""From the points of a Gaussian process to its candidates, in one of two ways.

A whole space is the same at every trial, so its variances follow each rank-one step. A sample is
used for one trial, so it is computed afresh. Either way, only the members that are asked for cost
anything.
"""

import math

import numpy as np

from stimloop.arrays import Floats
from stimloop.space.stimuli import Stimuli
from stimloop.surrogates.averaged.bank import ALL, Members
from stimloop.surrogates.averaged.kernel import Kernel, Rows

GROWTH = 32  # slots are allocated this many at a time
FOLLOWED_STEPS = 12  # a member that is not asked for this long is computed afresh when it is


def room_for(slots: int) -> int:
    return GROWTH * max(1, math.ceil(slots / GROWTH))


class OnWholeSpace:
    def __init__(self, kernel: Kernel, points: Stimuli) -> None:
        self._kernel = kernel
        self._rows = kernel.rows(points)
        self._make_room(points.size)
        self._members = np.arange(len(kernel.bank))
        self._variances = np.zeros((len(kernel.bank), kernel.space.size))
        self._unused = np.full(len(kernel.bank), FOLLOWED_STEPS + 1)
        """Steps since each member's variances were asked for."""

    def _make_room(self, slots: int) -> None:
        padding = [(0, 0), (0, room_for(slots) - self._rows.left.shape[1]), (0, 0)]
        self._held = Rows._make(a if a is None else np.pad(a, padding) for a in self._rows)

    def place(self, slot: int, point: Stimuli, points: Stimuli, column: Floats) -> None:
        if slot == self._held.left.shape[1]:
            self._make_room(points.size)
        for held, new in zip(self._held, self._kernel.rows(point), strict=True):
            if held is not None and new is not None:
                held[:, slot] = new[:, 0]
        self._rows = Rows._make(a if a is None else a[:, : points.size] for a in self._held)

    def step(self, direction: Floats, gain: Floats) -> None:
        self._unused += 1
        (followed,) = (self._unused <= FOLLOWED_STEPS).nonzero()
        if len(followed):
            members = ALL if len(followed) == len(self._members) else followed
            change = self._kernel.combine(self._rows, direction[members, None], members)[:, 0]
            change *= change
            change *= gain[members, None]
            self._variances[members] += change

    def combine(self, weights: Floats, members: Members) -> Floats:
        return self._kernel.combine(self._rows, weights, members)

    def variances(self, precision: Floats, counts: Floats, members: Members) -> Floats:
        if self._unused[members].max() > FOLLOWED_STEPS:
            for member in self._members[members][self._unused[members] > FOLLOWED_STEPS].tolist():
                self._compute(slice(member, member + 1), precision[member])
        self._unused[members] = 0
        return self._variances[members]

    def _compute(self, member: slice, precision: Floats) -> None:
        root = np.asarray(np.linalg.cholesky(precision).T[None], dtype=float)
        self._variances[member] = self._kernel.diagonal(self._kernel.space, member)
        block = max(1, 2**21 // self._kernel.space.size)
        for start in range(0, len(precision), block):
            explained = self._kernel.combine(self._rows, root[:, start : start + block], member)
            self._variances[member] -= np.einsum("bpn,bpn->bn", explained, explained)


class OnSample:
    """The candidates are the points themselves, which cost next to nothing, and then a sample."""

    def __init__(self, kernel: Kernel, points: Stimuli, gram: Floats) -> None:
        self._kernel, self._points = kernel, points
        self._gram = np.pad(gram, [(0, 0), *[(0, room_for(points.size) - points.size)] * 2])
        self._members = np.arange(len(kernel.bank))
        self.look_at(kernel.space.subset([]))

    def look_at(self, sample: Stimuli) -> None:
        self._sample = sample
        self._rows: dict[int, Floats] = {}
        self._variances: dict[int, Floats] = {}

    def place(self, slot: int, point: Stimuli, points: Stimuli, column: Floats) -> None:
        if slot == self._gram.shape[1]:
            self._gram = np.pad(self._gram, [(0, 0), (0, GROWTH), (0, GROWTH)])
        self._gram[:, slot, : points.size] = self._gram[:, : points.size, slot] = column
        self._points, self._rows = points, {}

    def step(self, direction: Floats, gain: Floats) -> None:
        self._variances = {}

    def _with_rows(self, members: Members) -> list[int]:
        wanted: list[int] = self._members[members].tolist()
        if new := [member for member in wanted if member not in self._rows]:
            rows = self._kernel.between(self._points, self._sample, np.array(new))
            self._rows.update(zip(new, rows, strict=True))
        return wanted

    def combine(self, weights: Floats, members: Members) -> Floats:
        size = self._points.size
        total = np.empty((*weights.shape[:2], size + self._sample.size))
        for sums, own, member in zip(total, weights, self._members[members], strict=True):
            sums[:, :size] = own @ self._gram[member, :size, :size]
        if self._sample.size:
            for sums, own, member in zip(total, weights, self._with_rows(members), strict=True):
                sums[:, size:] = own @ self._rows[member]
        return total

    def variances(self, precision: Floats, counts: Floats, members: Members) -> Floats:
        # At a point with noise d and precision p, the formula comes to d - d^2 p.
        noise = self._kernel.bank.noise[members, None] / counts
        at_points = noise - noise * noise * precision.diagonal(axis1=1, axis2=2)[members]
        if not self._sample.size:
            return np.asarray(np.maximum(at_points, 1e-12))
        wanted = self._with_rows(members)
        if new := [member for member in wanted if member not in self._variances]:
            priors = self._kernel.diagonal(self._sample, np.array(new))
            for member, prior in zip(new, priors, strict=True):
                rows = self._rows[member]
                self._variances[member] = prior - np.einsum(
                    "pn,pn->n", precision[member] @ rows, rows
                )
        sample = [self._variances[member] for member in wanted]
        return np.asarray(np.maximum(np.hstack([at_points, sample]), 1e-12))
