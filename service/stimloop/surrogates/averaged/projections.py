"""From the points of a Gaussian process to its candidates, in one of two ways.

A whole space is the same at every trial, so its variances follow each rank-one step. A sample is
used for one trial, so it is computed afresh, and only for the members that are asked for.
"""

import math

import numpy as np

from stimloop.arrays import Floats
from stimloop.space.stimuli import Stimuli
from stimloop.surrogates.averaged.bank import Members
from stimloop.surrogates.averaged.kernel import Kernel, Rows

GROWTH = 32  # slots are allocated this many at a time


def room_for(slots: int) -> int:
    return GROWTH * max(1, math.ceil(slots / GROWTH))


class OnWholeSpace:
    def __init__(self, kernel: Kernel, points: Stimuli, root: Floats) -> None:
        """`root' root` is the precision."""
        self._kernel = kernel
        self._rows = kernel.rows(points)
        self._make_room(points.size)
        self._variances = kernel.diagonal(kernel.space)
        block = max(1, 2**21 // self._variances.size)
        for start in range(0, points.size, block):
            explained = kernel.combine(self._rows, root[:, start : start + block])
            self._variances -= np.einsum("bpn,bpn->bn", explained, explained)

    def _make_room(self, slots: int) -> None:
        padding = [(0, 0), (0, room_for(slots) - self._rows.left.shape[1]), (0, 0)]
        self._held = Rows._make(a if a is None else np.pad(a, padding) for a in self._rows)

    def place(self, slot: int, point: Stimuli, points: Stimuli) -> None:
        if slot == self._held.left.shape[1]:
            self._make_room(points.size)
        for held, new in zip(self._held, self._kernel.rows(point), strict=True):
            if held is not None and new is not None:
                held[:, slot] = new[:, 0]
        self._rows = Rows._make(a if a is None else a[:, : points.size] for a in self._held)

    def step(self, direction: Floats, gain: Floats) -> None:
        change = self._kernel.combine(self._rows, direction[:, None])[:, 0]
        change *= change
        change *= gain[:, None]
        self._variances += change

    def combine(self, weights: Floats, members: Members) -> Floats:
        return self._kernel.combine(self._rows, weights, members)

    def variances(self, precision: Floats, members: Members) -> Floats:
        return self._variances[members]


class OnSample:
    def __init__(self, kernel: Kernel, points: Stimuli, sample: Stimuli) -> None:
        self._kernel, self._points, self._sample = kernel, points, sample
        self._members = np.arange(len(kernel.bank))
        self._rows: dict[int, Floats] = {}
        self._variances: dict[int, Floats] = {}

    def place(self, slot: int, point: Stimuli, points: Stimuli) -> None:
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
        wanted = self._with_rows(members)
        return np.array([w @ self._rows[member] for w, member in zip(weights, wanted, strict=True)])

    def variances(self, precision: Floats, members: Members) -> Floats:
        wanted = self._with_rows(members)
        if new := [member for member in wanted if member not in self._variances]:
            priors = self._kernel.diagonal(self._sample, np.array(new))
            for member, prior in zip(new, priors, strict=True):
                rows = self._rows[member]
                explained = np.einsum("pn,pn->n", precision[member] @ rows, rows)
                self._variances[member] = np.maximum(prior - explained, 1e-12)
        return np.array([self._variances[member] for member in wanted])
