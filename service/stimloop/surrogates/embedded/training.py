"""BEGP's slow part: variational training on the past tasks, on GPyTorch."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from gpytorch.constraints import Positive
from gpytorch.kernels import RBFKernel
from torch import Tensor
from torch.nn import Parameter

from stimloop.arrays import Floats, Ints
from stimloop.surrogates.embedded.embedding import Embedding, inputs
from stimloop.surrogates.problem import Problem

_LEAST_NOISE = 1e-4


@dataclass(frozen=True)
class Points:
    """The past tasks' mean responses, each task's standardised."""

    stimuli: Ints
    tasks: Ints
    values: Floats
    counts: Floats


def fit(problem: Problem, points: Points, slots: Ints, rng: np.random.Generator) -> Embedding:
    """Adam on the evidence lower bound, or on the posterior density of point latents.

    Randomness comes from `rng` alone. The kernels' `forward` is called directly, because their
    `__call__` changes process-wide settings, so sessions can train side by side.
    """
    torch.set_num_threads(1)
    model, tuning = _Model(problem, points, slots, rng), problem.tuning.embedding
    adam = torch.optim.Adam(model.parameters(), tuning.rate)
    for step in range(tuning.steps):
        adam.param_groups[0]["lr"] = tuning.rate * min(1, 3 * (1 - step / tuning.steps))
        adam.zero_grad()
        torch.autograd.backward(model.loss(rng))
        adam.step()
    with torch.no_grad():
        return model.freeze()


def gaussian_log_density(values: Tensor, covariance: Tensor) -> Tensor:
    """With its gradient written out, which is cheaper than differentiating a Cholesky factor."""
    with torch.no_grad():
        root = torch.linalg.cholesky(covariance)
        precision = torch.cholesky_inverse(root)
        pull = precision @ values
        slope = (torch.outer(pull, pull) - precision) / 2
        density = -(pull @ values + (2 * math.pi * root.diagonal() ** 2).log().sum()) / 2
    tangent = (slope * covariance).sum() - pull @ values
    return torch.add(density, tangent - tangent.detach())


def _rbf(dimensions: int, length: float) -> RBFKernel:
    on_log_scale = Positive(transform=torch.exp, inv_transform=torch.log)
    kernel = RBFKernel(ard_num_dims=dimensions, lengthscale_constraint=on_log_scale).double()
    kernel.lengthscale = length
    return kernel


def _penalty(deviations: Tensor, spread: Tensor | float) -> Tensor:
    return (deviations / spread).square().sum() / 2


class _Model(torch.nn.Module):
    def __init__(
        self, problem: Problem, points: Points, slots: Ints, rng: np.random.Generator
    ) -> None:
        super().__init__()
        self.x, self.points, self.slots = inputs(problem.space, points.stimuli), points, slots
        self.tuning = problem.tuning.embedding
        self.variational = problem.settings.embedding != "deterministic"
        self.stimulus_kernel = _rbf(self.x.shape[1], 1.0)
        self.latent_kernel = _rbf(slots.shape[1], self.tuning.latent_length)
        self.latent_means = Parameter(torch.tensor(rng.standard_normal(slots.max() + 1)))
        self.latent_log_sds = Parameter(torch.full_like(self.latent_means, math.log(0.1)))
        # Logarithms of ratios to the priors' medians.
        self.log_variances = Parameter(torch.zeros(4, dtype=torch.float64))
        self.log_gains = Parameter(torch.zeros(len(slots) - 1, dtype=torch.float64))
        self.log_noises = Parameter(torch.zeros_like(self.log_gains))

    def loss(self, rng: np.random.Generator) -> Tensor:
        latents: Tensor = self.latent_means
        divergence = _penalty(latents, 1)
        if self.variational:
            sds = self.latent_log_sds.exp()
            latents = latents + sds * torch.tensor(rng.standard_normal(len(sds)))
            divergence = divergence + _penalty(sds, 1) - self.latent_log_sds.sum()
        patch, tuning = self._patch(rng), self.tuning
        length, spread = tuning.latent_length, tuning.length_spread
        return (
            divergence
            - self._log_likelihood(latents, patch) * len(self.x) / len(patch)
            + _penalty(self.log_variances, torch.tensor(tuning.variance_spreads))
            + _penalty(self.stimulus_kernel.raw_lengthscale, spread)
            + _penalty((self.latent_kernel.lengthscale / length).log(), spread)
            + _penalty(self.log_gains, tuning.gain_spread)
            + _penalty(self.log_noises, tuning.noise_spread)
        )

    def freeze(self) -> Embedding:
        values, noises = self._observations(np.arange(len(self.x)))
        known = np.isin(np.arange(len(self.latent_means)), self.slots[:-1])
        sds = self.latent_log_sds.exp().numpy() * self.variational
        return Embedding(
            stimuli=self.points.stimuli,
            tasks=self.points.tasks,
            values=values.numpy(),
            noises=noises.numpy(),
            lengths=self.stimulus_kernel.lengthscale.numpy()[0],
            variances=self._variances().numpy() + np.array([0, 0, 0, _LEAST_NOISE]),
            slots=self.slots.ravel(),
            latent_lengths=self.latent_kernel.lengthscale.numpy()[0],
            latent_means=np.where(known, self.latent_means.detach().numpy(), 0),
            latent_sds=np.where(known, sds, 1),
        )

    def _patch(self, rng: np.random.Generator) -> Ints:
        """The points around a few random ones, whatever their task: a step's cost is bounded,
        and it still sees both neighbouring stimuli and different tasks on the same stimulus."""
        centres = self.x[rng.integers(len(self.x), size=3)]
        distances = ((self.x - centres[:, None]) ** 2).sum(axis=2).min(axis=0)
        return np.lexsort([rng.random(len(self.x)), distances])[: self.tuning.patch_points]

    def _variances(self) -> Tensor:
        return self.log_variances.exp() * torch.tensor(self.tuning.variances, dtype=torch.float64)

    def _observations(self, patch: Ints) -> tuple[Tensor, Tensor]:
        """Values on the common scale, and their noise variances."""
        tasks = torch.tensor(self.points.tasks[patch])
        values = torch.tensor(self.points.values[patch]) * self.log_gains.exp()[tasks]
        noises = self._variances()[3] * self.log_noises.exp()[tasks]
        return values, noises / torch.tensor(self.points.counts[patch]) + _LEAST_NOISE

    def _log_likelihood(self, latents: Tensor, patch: Ints) -> Tensor:
        x, z = torch.tensor(self.x[patch]), latents[torch.tensor(self.slots[:-1])]
        stimuli = torch.tensor(self.points.stimuli[patch])
        tasks = torch.tensor(self.points.tasks[patch])
        smooth, private, offset, _ = self._variances()
        values, noises = self._observations(patch)
        between = smooth * self.stimulus_kernel.forward(x, x)
        between = between + private * (stimuli[:, None] == stimuli)
        membership = torch.nn.functional.one_hot(tasks, len(z)).double()
        alike = membership @ self.latent_kernel.forward(z, z) @ membership.T
        covariance = between * alike + offset * (tasks[:, None] == tasks) + noises.diag()
        return gaussian_log_density(values, covariance) + self.log_gains[tasks].sum()
