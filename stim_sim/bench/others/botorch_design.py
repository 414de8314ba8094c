"""An initial design from BoTorch's HIPE, maximised by gradients in the cube as in the paper."""

import warnings
from typing import Any

import numpy as np
import torch
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.posteriors.fully_bayesian import MCMC_DIM, GaussianMixturePosterior
from botorch.sampling import SobolQMCNormalSampler
from botorch_community.acquisition.bayesian_active_learning import (
    qHyperparameterInformedPredictiveExploration,
)
from gpytorch.kernels import RBFKernel
from gpytorch.likelihoods import GaussianLikelihood

from stim_sim.bench.papers.bayesian_gp import BayesianGp
from stim_sim.bench.papers.hipe_functions import DESIGN_DRAWS, Effort, sobol_points
from stimloop.arrays import Floats

_FAR_AWAY = 1e3
_OUTCOMES = 64
_ITERATIONS = 60


class PriorDraws(SingleTaskGP):  # type: ignore[misc,unused-ignore]
    """Draws from `BayesianGp`'s prior, in the form of BoTorch's fully Bayesian models.

    Those have a Matérn kernel and other priors. A model needs one point, which is put too far
    away to say anything of the cube.
    """

    _is_fully_bayesian = _is_ensemble = True

    def __init__(self, thetas: Floats) -> None:
        draws, dimensions = torch.Size([len(thetas)]), thetas.shape[1] - 2
        super().__init__(
            torch.full((*draws, 1, dimensions), _FAR_AWAY, dtype=torch.float64),
            torch.zeros((*draws, 1, 1), dtype=torch.float64),
            likelihood=GaussianLikelihood(batch_shape=draws),
            covar_module=RBFKernel(ard_num_dims=dimensions, batch_shape=draws),
            outcome_transform=None,
        )
        values = torch.tensor(thetas)
        self.covar_module.lengthscale = values[:, None, :-2].exp()
        self.likelihood.noise = values[:, -2:-1].exp()
        self.mean_module.constant = values[:, -1]
        self.requires_grad_(False)

    def posterior(self, X: torch.Tensor, *args: Any, **kwargs: Any) -> GaussianMixturePosterior:
        each = super().posterior(X.unsqueeze(MCMC_DIM), *args, **kwargs)
        return GaussianMixturePosterior(each.distribution)


def botorch_hipe(dimensions: int, effort: Effort, rng: np.random.Generator) -> Floats:
    """(batch, dimensions), beginning with the centre of the cube."""
    centre = torch.full((1, dimensions), 0.5, dtype=torch.float64)
    bounds = torch.cat([centre - 0.5, centre + 0.5])
    thetas = BayesianGp(np.zeros((0, dimensions)), np.zeros(0)).sample(DESIGN_DRAWS, rng)
    torch.manual_seed(int(rng.integers(2**31)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the far point, and of the limit on iterations
        criterion = qHyperparameterInformedPredictiveExploration(
            PriorDraws(thetas),
            torch.tensor(sobol_points(effort.tests, dimensions, rng)),
            bounds,
            SobolQMCNormalSampler(torch.Size([_OUTCOMES])),
            X_pending=centre,
            beta_tuning_samples=2,
        )
        points, _ = optimize_acqf(
            criterion,
            bounds,
            q=effort.batch - 1,
            num_restarts=1,
            raw_samples=4,
            options={"maxiter": _ITERATIONS},
            retry_on_optimization_warning=False,
        )
    return np.asarray(torch.cat([centre, points]).numpy())
