"""What trials that are issued but not answered will do to the variance, whatever their answers.

With C the posterior covariance and L L' = C(pending, pending) + noise, observing them lowers the
variance at x by |L^-1 C(pending, x)|^2. A batch grows by one trial at a time, so the rows of
L^-1 C are kept and only the new ones are computed.
"""

import numpy as np
from scipy.linalg import solve_triangular

from stimloop.arrays import Floats, Ints
from stimloop.surrogates.averaged.projections import room_for


class PendingTrials:
    def __init__(self, member: int, noise: float, candidates: int) -> None:
        self._member, self._noise = member, noise
        self._indices: list[int] = []
        self._rows = np.zeros((0, candidates))
        self.explained = np.zeros(candidates)

    @property
    def count(self) -> int:
        return len(self._indices)

    def leads_to(self, member: int, pending: Ints) -> bool:
        return member == self._member and pending[: self.count].tolist() == self._indices

    def add(self, indices: Ints, covariances: Floats) -> None:
        """`covariances` is C(indices, candidates)."""
        held, total = self._rows[: self.count], self.count + len(indices)
        rest = covariances - held[:, indices].T @ held
        try:
            root = np.linalg.cholesky(rest[:, indices] + self._noise * np.eye(len(indices)))
            rows = solve_triangular(root, rest, lower=True, check_finite=False)
        except np.linalg.LinAlgError:  # so little was left to learn that rounding made it negative
            rows = np.zeros_like(rest)
        if total > len(self._rows):
            self._rows = np.pad(held, [(0, room_for(total) - self.count), (0, 0)])
        self._rows[self.count : total] = rows
        self.explained += np.square(rows).sum(axis=0)
        self._indices += indices.tolist()
