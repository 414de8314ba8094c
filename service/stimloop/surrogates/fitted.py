"""An exact Gaussian process on GPyTorch, with point hyperparameters found by gradient steps."""

import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import gpytorch
import numpy as np
import torch
from gpytorch.constraints import GreaterThan, Interval
from gpytorch.kernels import AdditiveKernel, MaternKernel, ScaleKernel

from stimloop.arrays import Floats
from stimloop.interruption import checkpoint
from stimloop.resumable import Resumable

GPYTORCH_LOCK = threading.Lock()
"""Hold it for each short GPyTorch computation, which flips process-wide settings as it runs."""

_RAW_LIMIT = 10.0  # further out, a constraint's gradient vanishes and the parameter is stuck
_CHOLESKY_POINTS = 2**16  # above its own limit GPyTorch approximates, with the global generator
_LEAST_VARIANCE = 1e-12

torch.set_num_threads(1)


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """A Matérn kernel with Gaussian noise. Bounds are (lowest, highest or None)."""

    learning_rate: float
    steps: int = 10
    smoothness: float = 2.5
    ard: bool = False
    scaled: bool = True
    """Whether the kernel's variance is learned. Otherwise it is 1."""
    constant_mean: bool = False
    lengthscale: tuple[float, float | None] = (0.01, None)
    noise_variance: tuple[float, float | None] = (1e-4, None)


def _constraint(lowest: float, highest: float | None) -> Any:
    return GreaterThan(lowest) if highest is None else Interval(lowest, highest)


class _Model(gpytorch.models.ExactGP):  # type: ignore[misc]
    def __init__(self, recipe: Recipe, widths: Sequence[int]) -> None:
        noise = _constraint(*recipe.noise_variance)
        super().__init__(
            None, None, gpytorch.likelihoods.GaussianLikelihood(noise_constraint=noise)
        )
        means = gpytorch.means
        self.mean = means.ConstantMean() if recipe.constant_mean else means.ZeroMean()
        self.materns = [
            MaternKernel(
                nu=recipe.smoothness,
                ard_num_dims=stop - start if recipe.ard else None,
                active_dims=range(start, stop) if len(widths) > 1 else None,
                lengthscale_constraint=_constraint(*recipe.lengthscale),
            )
            for start, stop in pairwise(accumulate(widths, initial=0))
        ]
        terms = [ScaleKernel(matern) if recipe.scaled else matern for matern in self.materns]
        self.kernel = AdditiveKernel(*terms) if len(terms) > 1 else terms[0]

    def forward(self, x: torch.Tensor) -> Any:
        return gpytorch.distributions.MultivariateNormal(self.mean(x), self.kernel(x))


class FittedGp(Resumable):
    """A sum of kernels, each on the next `widths` columns of the inputs.

    Its only state is its hyperparameters: every call is given the data, x (n, columns) and y (n,).
    """

    kept = "parameters"

    def __init__(self, recipe: Recipe, widths: Sequence[int]) -> None:
        self._recipe = recipe
        self._model = _Model(recipe, widths).double()

    @property
    def noise_variance(self) -> float:
        return float(self._model.likelihood.noise.item())

    @property
    def lengthscales(self) -> list[Floats]:
        """Per kernel, (1, columns) with ARD and (1, 1) without."""
        return [matern.lengthscale.detach().numpy() for matern in self._model.materns]

    @lengthscales.setter
    def lengthscales(self, values: list[Floats]) -> None:
        for matern, value in zip(self._model.materns, values, strict=True):
            matern.lengthscale = torch.tensor(value)

    def train(self, x: Floats, y: Floats) -> None:
        """The recipe's Adam steps, from the last hyperparameters and with no momentum kept."""
        model, inputs, targets = self._model, torch.tensor(x), torch.tensor(y)
        model.set_train_data(inputs, targets, strict=False)
        model.train()
        evidence = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)
        adam = torch.optim.Adam(model.parameters(), lr=self._recipe.learning_rate)
        for _ in range(self._recipe.steps):
            checkpoint()
            adam.zero_grad()
            with GPYTORCH_LOCK, gpytorch.settings.max_cholesky_size(_CHOLESKY_POINTS):
                (-evidence(model(inputs), targets)).backward()
            adam.step()
        for parameter in model.parameters():
            parameter.data.clamp_(-_RAW_LIMIT, _RAW_LIMIT)

    @torch.no_grad()
    def posterior(self, x: Floats, y: Floats, blocks: Iterable[Floats]) -> tuple[Floats, Floats]:
        """The mean and standard deviation, noise left out, at the points of all the blocks.

        Calling the model would also build the covariance between all those points.
        """
        model, inputs = self._model, torch.tensor(x)
        if len(y):
            with GPYTORCH_LOCK:
                prior = model.likelihood(model.forward(inputs))
                root = torch.linalg.cholesky(prior.covariance_matrix)
            residuals = torch.tensor(y) - prior.mean
            whitened = torch.linalg.solve_triangular(root, residuals[:, None], upper=False)[:, 0]
        means, variances = [], []
        for block in map(torch.tensor, blocks):
            with GPYTORCH_LOCK:
                mean, variance = model.mean(block), model.kernel(block, diag=True)
                cross = model.kernel(inputs, block).to_dense() if len(y) else None
            if cross is not None:
                cross = torch.linalg.solve_triangular(root, cross, upper=False)
                mean, variance = mean + whitened @ cross, variance - cross.square().sum(dim=0)
            means.append(mean.detach().numpy())
            variances.append(variance.clamp_min(_LEAST_VARIANCE).numpy())
        return np.concatenate(means), np.sqrt(np.concatenate(variances))

    @property
    def parameters(self) -> dict[str, Floats]:
        return {name: raw.detach().numpy() for name, raw in self._model.named_parameters()}

    @parameters.setter
    def parameters(self, values: dict[str, Floats]) -> None:
        for name, raw in self._model.named_parameters():
            raw.data.copy_(torch.tensor(values[name]))
