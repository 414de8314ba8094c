"""The new task's map, given its own responses and the frozen model. Nothing is trained here.

Each hypothesis (a draw of the latents) meets a few noise levels, and every pair is weighted by its
evidence. The rig's unit and baseline are unknown, so a scale and an offset are integrated out.
The mixture is then matched to one Gaussian, which takes one quadratic form per kernel.

Shapes: n stimuli observed, U anchors, V = U + n + 1 basis functions (the kernel at each, and 1).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from stimloop.arrays import Floats, Ints
from stimloop.surrogates.embedded.embedding import Hypotheses
from stimloop.tuning import TaskEmbedding

_OFFSET_VARIANCE = 100.0
_SCALE_NODES = np.linspace(-10, 4, 29)  # lopsided, as large scales weigh most in the variance
_NEGLIGIBLE = 1e-3  # of the largest weight
_CHUNK = 2048


@dataclass(frozen=True)
class Responses:
    """Merged by stimulus, centred, and divided by their spread."""

    stimuli: Ints
    means: Floats
    counts: Floats
    squares: Floats

    @property
    def contrast(self) -> bool:
        return bool(self.means.any() or self.squares.any())


class _Form(NamedTuple):
    """One family's share of the mixture: its mean is `basis @ mean`, and its second moment is
    `power * kernel + basis @ quadratic @ basis.T`."""

    family: "_Family"
    mean: Floats
    power: float
    quadratic: Floats


class Posterior:
    """With `single`, the most probable hypothesis alone: the deterministic embedding."""

    def __init__(
        self,
        hypotheses: Sequence[Hypotheses],
        data: Responses,
        tuning: TaskEmbedding,
        *,
        single: bool,
    ) -> None:
        families = [_Family(group, data, tuning) for group in hypotheses]
        logs = np.concatenate([family.log_weights for family in families])
        weights = np.exp(logs - logs.max())
        if single:
            weights[np.arange(len(weights)) != np.argmax(weights.sum(axis=1))] = 0
        weights[weights < _NEGLIGIBLE * weights.max()] = 0
        weights /= weights.sum()
        shares = np.split(weights, np.cumsum([len(group.means) for group in hypotheses])[:-1])
        pairs = [(f, share) for f, share in zip(families, shares, strict=True) if share.any()]
        self._forms = [family.form(share) for family, share in pairs]
        self.scale = float(np.sqrt(sum(form.power for form in self._forms)))
        self.noise = float(sum(np.sum(share * f.square_scales * f.noises) for f, share in pairs))
        self.likeness = weights.sum(axis=1) @ np.concatenate([h.likeness for h in hypotheses])

    def marginals(self, stimuli: Ints) -> tuple[Floats, Floats]:
        """The mean and the variance, without noise."""
        mean, square = np.zeros((2, len(stimuli)))
        for start in range(0, len(stimuli), _CHUNK):
            part = slice(start, start + _CHUNK)
            for form in self._forms:
                basis = form.family.basis(stimuli[part])
                mean[part] += basis @ form.mean
                square[part] += np.einsum("xv,xv->x", basis @ form.quadratic, basis)
                square[part] += form.power * form.family.variance
        return mean, np.maximum(square - mean**2, 1e-9 * self.scale**2)

    def covariance(self, a: Ints, b: Ints) -> Floats:
        mean_a, mean_b, total = np.zeros(len(a)), np.zeros(len(b)), np.zeros((len(a), len(b)))
        for form in self._forms:
            right = form.family.basis(b)
            mean_b += right @ form.mean
            projected = form.quadratic @ right.T
            for start in range(0, len(a), _CHUNK):
                part = slice(start, start + _CHUNK)
                left = form.family.basis(a[part])
                mean_a[part] += left @ form.mean
                total[part] += left @ projected + form.power * form.family.kernel(a[part], b)
        return total - np.outer(mean_a, mean_b)

    def draws(self, stimuli: Ints, count: int, rng: np.random.Generator) -> Floats:
        """(count, stimuli) joint draws of the map."""
        covariance = self.covariance(stimuli, stimuli)
        root = np.linalg.cholesky(covariance + 1e-6 * self.scale**2 * np.eye(len(stimuli)))
        return np.asarray(
            self.marginals(stimuli)[0] + rng.standard_normal((count, len(stimuli))) @ root.T
        )


class _Family:
    """Hypotheses that share a kernel, weighed against the data. Weights are (D, noise levels)."""

    def __init__(self, hypotheses: Hypotheses, data: Responses, tuning: TaskEmbedding) -> None:
        self._hypotheses, self._data = hypotheses, data
        self.kernel = hypotheses.kernel
        self.variance = self.kernel.smooth + self.kernel.private
        self.noises = np.array([hypotheses.noise, *np.multiply(self.variance, tuning.other_noises)])
        self._offset = _OFFSET_VARIANCE if len(data.stimuli) else 0.0
        self._to_anchors = self.kernel(hypotheses.anchors, data.stimuli)
        self._own = self.kernel(data.stimuli, data.stimuli) + self._offset
        self._expected = hypotheses.means @ self._to_anchors
        self.log_weights = hypotheses.log_priors[:, None] + np.log(tuning.noise_priors)
        self._scales = self.square_scales = np.ones_like(self.log_weights)
        if data.contrast:
            self._weigh(tuning.scale_spread)

    def basis(self, stimuli: Ints) -> Floats:
        centres = np.concatenate([self._hypotheses.anchors, self._data.stimuli])
        return np.hstack([self.kernel(stimuli, centres), np.ones((len(stimuli), 1))])

    def form(self, weights: Floats) -> _Form:
        prior, n = self._hypotheses, len(self._data.stimuli)
        u = len(prior.anchors)
        powers = weights * self.square_scales
        mean, quadratic = np.zeros(u + n + 1), np.zeros((u + n + 1, u + n + 1))
        quadratic[:u, :u] -= np.tensordot(powers.sum(axis=1), prior.explained, 1)
        quadratic[-1, -1] += powers.sum() * self._offset
        for d in np.flatnonzero(weights.any(axis=1)).tolist():
            reach, covariance = self._covariance(d)
            cross = np.hstack([-reach.T, np.eye(n), np.full((n, 1), self._offset)])
            for level in np.flatnonzero(weights[d]).tolist():
                sides = np.column_stack([self._data.means, self._expected[d], cross])
                whitened, _ = self._whiten(covariance, level, sides)
                gain = whitened[:, 2:].T
                # The mean is `fitted + scale * carried`: the data's part, and the past tasks'.
                fitted, carried = gain @ whitened[:, 0], -gain @ whitened[:, 1]
                carried[:u] += prior.means[d]
                scale, weight, power = self._scales[d, level], weights[d, level], powers[d, level]
                centre = fitted + scale * carried
                mean += weight * centre
                both = np.column_stack([centre, carried, gain])
                factors = np.r_[weight, power - weight * scale**2, np.full(n, -power)]
                quadratic += (both * factors) @ both.T
        return _Form(self, mean, float(powers.sum()), quadratic)

    def _covariance(self, draw: int) -> tuple[Floats, Floats]:
        reach = self._hypotheses.explained[draw] @ self._to_anchors
        return reach, self._own - self._to_anchors.T @ reach

    def _whiten(self, covariance: Floats, level: int, sides: Floats) -> tuple[Floats, float]:
        """The data's inverse Cholesky factor times `sides`, and its log determinant."""
        if not len(sides):
            return sides, 0.0
        noisy = covariance + np.diag(self.noises[level] / self._data.counts + 1e-6)
        root = dpotrf(noisy.T, lower=True, clean=False, overwrite_a=True)[0]
        return dtrtrs(root, sides, lower=True)[0], -float(np.log(root.diagonal()).sum())

    def _weigh(self, spread: float) -> None:
        """With t the inverse of the scale, the evidence is the integral over log t of
        t^freedom exp(-(a t^2 - 2 b t + c) / 2), taken on nodes around its peak."""
        data = self._data
        a, b, c, log_determinants = np.zeros((4, *self.log_weights.shape))
        for d, expected in enumerate(self._expected):
            covariance, sides = self._covariance(d)[1], np.column_stack([data.means, expected])
            for level in range(len(self.noises)):
                whitened, log_determinants[d, level] = self._whiten(covariance, level, sides)
                (a[d, level], b[d, level]), (_, c[d, level]) = whitened.T @ whitened
        # Repeats that are exactly equal (a silent electrode) say nothing of the noise elsewhere.
        repeats = np.sum((data.counts - 1)[data.squares > 0])
        freedom = len(data.means) - 1 + repeats
        a += data.squares.sum() / self.noises
        peak = (b + np.sqrt(b**2 + 4 * a * freedom)) / (2 * a)
        t = peak * np.exp(_SCALE_NODES[:, None, None] / np.sqrt(a * peak**2 + freedom))
        logs = freedom * np.log(t) - (a * t**2 - 2 * b * t + c + (np.log(t) / spread) ** 2) / 2
        top = logs.max(axis=0)
        mass = np.exp(logs - top)
        total = mass.sum(axis=0)
        self._scales = (mass / t).sum(axis=0) / total
        self.square_scales = (mass / t**2).sum(axis=0) / total
        self.log_weights = (
            self.log_weights
            + top
            + np.log(total / np.sqrt(a * peak**2 + freedom))
            + log_determinants
            - repeats * np.log(self.noises) / 2
        )
