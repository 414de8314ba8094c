"""The averaged surrogate against GPyTorch, which is given every trial, unmerged."""

import gpytorch
import numpy as np
import pytest
import torch
from scipy.integrate import quad
from scipy.stats import invgamma, multivariate_normal

from stimloop.files.reading.layouts import grid
from stimloop.space.grid import Space
from stimloop.space.spec import Factor, SpaceSpec
from stimloop.surrogates.averaged.bank import make_bank
from stimloop.surrogates.averaged.gp import AveragedGP
from stimloop.surrogates.averaged.inference import infer
from stimloop.surrogates.averaged.kernel import Kernel
from stimloop.surrogates.averaged.model import AveragedModel
from stimloop.surrogates.problem import Problem
from stimloop.surrogates.settings import OptimizerSettings
from stimloop.tuning import Tuning

TUNING = Tuning()
PRIOR_TRIALS = TUNING.responses.prior_trials
CHANNEL = Factor(name="channel", electrodes=grid(3, 4))
AMPLITUDE = Factor(name="amplitude_ua", values=[10, 20, 40])
SPACES = {
    "array": [CHANNEL],
    "large array": [Factor(name="channel", electrodes=grid(12, 12))],
    "three factors": [CHANNEL, AMPLITUDE, Factor(name="frequency_hz", values=[50, 100])],
}


@pytest.fixture(params=SPACES)
def space(request):
    return Space(SpaceSpec(factors=SPACES[request.param]))


def prior_covariance(space, bank, member, features=None):
    product = torch.ones(space.size, space.size, dtype=torch.float64)
    for factor, (points, levels) in enumerate(zip(space.coordinates, space.levels, strict=True)):
        matern = gpytorch.kernels.MaternKernel(nu=2.5).double()
        matern.lengthscale = torch.tensor(bank.lengthscales[member, factor])
        private, additive = bank.private[member, factor], bank.additive[member, factor]
        own = (1 - private) * matern(torch.tensor(points)).to_dense().detach()
        own += private * torch.eye(len(points), dtype=torch.float64)
        product *= additive + (1 - additive) * own[levels][:, levels]
    product *= (1 - bank.borrowed[member]) / (1 - bank.additive[member].prod())
    if features is not None:
        product += bank.borrowed[member] * torch.tensor(features.T @ features) / len(features)
    return TUNING.responses.offset_variance + product


def gpytorch_posterior(covariance, noise, indices, values):
    class Lookup(gpytorch.kernels.Kernel):
        def forward(self, x1, x2, diag=False, **_):
            block = covariance[x1[:, 0].long()][:, x2[:, 0].long()]
            return block.diagonal() if diag else block

    class Model(gpytorch.models.ExactGP):
        def forward(self, x):
            return gpytorch.distributions.MultivariateNormal(0 * x[:, 0], Lookup()(x))

    likelihood = gpytorch.likelihoods.GaussianLikelihood().double()
    likelihood.noise = torch.tensor(noise)
    model = Model(torch.tensor(indices).double(), torch.tensor(values), likelihood).eval()
    with torch.no_grad():
        posterior = model(torch.arange(len(covariance)).double())
        return posterior.mean.numpy(), posterior.covariance_matrix.numpy()


def merged(indices, values):
    points, where, counts = np.unique(indices, return_inverse=True, return_counts=True)
    means = np.bincount(where, values) / counts
    scatter = np.square(values - means[where]).sum()
    return points, counts.astype(float), (means[None], scatter)


@pytest.mark.parametrize("sources", [0, 3])
def test_each_members_posterior_is_gpytorchs(space, sources):
    rng = np.random.default_rng(0)
    features = rng.standard_normal((sources, space.size)) if sources else None
    bank = make_bank(space, TUNING, sources=bool(sources))
    indices, values = rng.integers(12, size=25) * (space.size // 12), rng.standard_normal(25)
    points, counts, data = merged(indices, values)
    gp = AveragedGP(
        Kernel(space, bank, (lambda at: features[:, at.numbers]) if sources else None),
        space,
        space.take(points),
        counts,
    )
    means, covariances = infer(gp, *data, 25).means, gp.covariances(np.arange(space.size))
    for member in (0, 3, len(bank) - 1):
        prior = prior_covariance(space, bank, member, features)
        mean, covariance = gpytorch_posterior(prior, bank.noise[member], indices, values)
        np.testing.assert_allclose(means[member], mean, atol=1e-6)
        np.testing.assert_allclose(gp.variances()[member], covariance.diagonal(), atol=1e-6)
        np.testing.assert_allclose(covariances[member], covariance, atol=1e-6)


def test_members_are_weighted_by_their_evidence_integrated_numerically():
    space, rng = Space(SpaceSpec(factors=[CHANNEL])), np.random.default_rng(1)
    bank, indices = make_bank(space, TUNING), rng.integers(12, size=14)
    values = np.sin(indices / 2) + 0.3 * rng.standard_normal(14)
    signal = invgamma(PRIOR_TRIALS / 2, scale=PRIOR_TRIALS * TUNING.responses.map_variance / 2)

    def evidence(member):
        gram = prior_covariance(space, bank, member).numpy()[np.ix_(indices, indices)]
        gram += bank.noise[member] * np.eye(14)
        return quad(
            lambda v: multivariate_normal.pdf(values, cov=v * gram) * signal.pdf(v),
            *(0.01, 20),
            epsabs=0,
        )[0]

    expected = np.array([evidence(member) for member in range(len(bank))])
    points, counts, data = merged(indices, values)
    posterior = infer(AveragedGP(Kernel(space, bank), space, space.take(points), counts), *data, 14)
    assert expected.max() > 2 * expected.min()
    np.testing.assert_allclose(posterior.weights, expected / expected.sum(), rtol=1e-4)
    np.testing.assert_allclose(posterior.mean, posterior.weights @ posterior.means)


def test_hundreds_of_rank_one_steps_agree_with_a_new_factorisation(space):
    rng = np.random.default_rng(2)
    model = AveragedModel(Problem(space, OptimizerSettings(memory_cap=9)))
    stepped = model.gp
    for index in rng.integers(space.size, size=200).repeat(2).tolist():
        model.observe(space.subset([index]), rng.random(1))
    fresh = AveragedGP(model.kernel, space, model.points, model.memory.counts)
    assert model.gp is stepped
    assert model.memory.evictions > 20
    for name in ("precision", "log_determinant"):
        np.testing.assert_allclose(getattr(stepped, name), getattr(fresh, name), atol=1e-7)
    np.testing.assert_allclose(stepped.variances(), fresh.variances(), atol=1e-7)


def test_pending_trials_shrink_the_variance_as_observing_them_would(space):
    kernel = Kernel(space, make_bank(space, TUNING))
    before = AveragedGP(kernel, space, space.subset([0, 5]), np.ones(2))
    after = AveragedGP(kernel, space, space.subset([0, 5, 7]), np.array([1.0, 2, 1]))
    expected = after.variances()[2] / before.variances()[2]
    before.share_left(2, np.array([5]))  # a batch grows by one trial at a time
    np.testing.assert_allclose(before.share_left(2, np.array([5, 7])), expected, atol=1e-9)
