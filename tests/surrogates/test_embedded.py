from dataclasses import replace

import gpytorch
import numpy as np
import pytest
import torch
from scipy.stats import multivariate_normal

from stimloop.space.grid import Space
from stimloop.space.spec import Factor, SpaceSpec
from stimloop.surrogates.embedded import posterior as embedded_posterior
from stimloop.surrogates.embedded.embedding import Embedding, inputs, latent_slots
from stimloop.surrogates.embedded.posterior import Posterior, Responses
from stimloop.surrogates.embedded.training import gaussian_log_density
from stimloop.tuning import TaskEmbedding

SPACE = Space(SpaceSpec(factors=[Factor(name="x", values=list(range(12)))]))
ALL = np.arange(12)
MODEL = Embedding(
    stimuli=np.array([0, 3, 5, 9, 3, 7, 11]),
    tasks=np.array([0, 0, 0, 0, 1, 1, 1]),
    values=np.array([-1, 1.2, 0.6, -0.8, 0.3, 1, -1.3]),
    noises=np.linspace(0.02, 0.1, 7),
    lengths=np.array([0.9]),
    variances=np.array([1.1, 0.2, 0.3, 0.05]),
    slots=np.arange(6),
    latent_lengths=np.array([1.5, 2.5]),
    latent_means=np.zeros(6),
    latent_sds=np.ones(6),
)
PAST, NEW = np.array([[[0.5, -1], [-0.7, 0.4]]]), np.array([[[0.4, -0.6], [-1.5, 1]]])


def zero_shot(latent):
    """The new task's mean and covariance from GPyTorch's kernel on (stimulus, latent)."""
    kernel = gpytorch.kernels.RBFKernel(ard_num_dims=3).double()
    kernel.lengthscale = torch.tensor(np.r_[MODEL.lengths, MODEL.latent_lengths])
    stimuli, tasks = np.r_[MODEL.stimuli, ALL], np.r_[MODEL.tasks, [2] * 12]
    points = np.hstack([inputs(SPACE, stimuli), np.vstack([PAST[0], latent])[tasks]])
    both = kernel(torch.tensor(points)).to_dense().detach().numpy()
    k = both * (1.1 + 0.2 * (stimuli[:, None] == stimuli))
    past = k[:7, :7] + 0.3 * (MODEL.tasks[:, None] == MODEL.tasks) + np.diag(MODEL.noises)
    gain = np.linalg.solve(past, k[:7, 7:]).T
    return gain @ MODEL.values, k[7:, 7:] - gain @ k[:7, 7:]


def posterior(stimuli=(), means=(), counts=(), squares=()):
    data = Responses(np.array(stimuli, int), *map(np.array, (means, counts, squares)))
    hypotheses = MODEL.hypotheses(SPACE, PAST, NEW, np.zeros(2))
    return Posterior([hypotheses], data, TaskEmbedding(), single=False)


def assert_matches_mixture(found, weights, means, covariances, tolerance):
    weights, means = np.array(weights) / np.sum(weights), np.array(means)
    mean = weights @ means
    covariance = np.tensordot(weights, covariances, 1) + np.cov(means.T, aweights=weights, ddof=0)
    assert found.marginals(ALL)[0] == pytest.approx(mean, abs=tolerance)
    assert found.marginals(ALL)[1] == pytest.approx(covariance.diagonal(), abs=tolerance)
    assert found.covariance(ALL, ALL[2:5]) == pytest.approx(covariance[:, 2:5], abs=tolerance)


def test_the_zero_shot_prediction_is_the_mixture_over_latents():
    assert_matches_mixture(posterior(), [1, 1], *zip(*map(zero_shot, NEW[0]), strict=True), 1e-6)


def test_the_posterior_agrees_with_a_sum_over_latents_noises_and_scales(monkeypatch):
    monkeypatch.setattr(embedded_posterior, "_CHUNK", 5)
    tried, y = [1, 4, 4, 6, 8, 10], np.array([-0.6, 1.7, 1.3, 0.9, 0, -1.2])
    weights, means, covariances = [], [], []
    for mean, covariance in map(zero_shot, NEW[0]):
        covariance = covariance + 100  # the unknown baseline
        for noise, prior in zip([0.05, 0.039, 0.195, 0.78], [0.55, 0.15, 0.15, 0.15], strict=True):
            seen = covariance[np.ix_(tried, tried)] + noise * np.eye(6)
            gain, density = (
                np.linalg.solve(seen, covariance[tried]).T,
                multivariate_normal(cov=seen),
            )
            for scale in np.exp(np.linspace(-3, 4, 70)):
                surprise = y / scale - mean[tried]
                scale_prior = np.exp(-((np.log(scale) / 0.8) ** 2) / 2)
                weights.append(prior * scale_prior * density.pdf(surprise) / scale**5)
                means.append(scale * (mean + gain @ surprise))
                covariances.append(scale**2 * (covariance - gain @ covariance[tried]))
    merged = [1, 4, 6, 8, 10], [-0.6, 1.5, 0.9, 0, -1.2], [1, 2, 1, 1, 1], [0, 0.08, 0, 0, 0]
    assert_matches_mixture(posterior(*merged), weights, means, covariances, 0.01)


def test_joint_draws_have_the_posterior_covariance():
    found = posterior()
    draws = found.draws(ALL, 40_000, np.random.default_rng(0))
    assert draws.mean(axis=0) == pytest.approx(found.marginals(ALL)[0], abs=0.03)
    assert np.cov(draws.T) == pytest.approx(found.covariance(ALL, ALL), abs=0.04)


def test_tasks_share_a_latent_only_through_a_shared_tag():
    slots = latent_slots([{"subject": "a"}, {"subject": "b"}, {}, {"subject": "a", "muscle": "m"}])
    subject, session = slots[:, :2], slots[:, 2:]
    assert (subject[0] == subject[3]).all()
    assert len(np.unique(subject)) == 6
    assert len(np.unique(session)) == session.size == 12


def test_a_known_tag_keeps_its_latent_and_an_unseen_one_follows_the_prior():
    model = replace(
        MODEL,
        slots=np.array([0, 2, 1, 3, 0, 4]),
        latent_means=np.array([2.0, -2, 1, -1, 0]),
        latent_sds=np.array([0.1, 0.1, 0.1, 0.1, 1]),
    )
    past, new = model.draw_latents(np.random.default_rng(0))
    assert (new[:, :, 0] == past[:, :1, 0]).all()
    assert (new[..., 1].mean(), new[..., 1].std()) == pytest.approx((0, 1), abs=0.25)


def test_the_written_out_gradient_is_that_of_the_log_density():
    x = torch.linspace(0, 1, 6, dtype=torch.float64)
    theta = torch.tensor([0.3, 0.1, 1.4], dtype=torch.float64, requires_grad=True)
    covariance = torch.exp(-(((x[:, None] - x) / theta[0]) ** 2)) + theta[1] * torch.eye(6)
    values = theta[2] * torch.sin(5 * x)
    exact = torch.distributions.MultivariateNormal(0 * x, covariance).log_prob(values)
    ours = gaussian_log_density(values, covariance)
    assert ours.item() == pytest.approx(exact.item())
    gradients = [torch.autograd.grad(v, theta, retain_graph=True)[0] for v in (ours, exact)]
    assert torch.allclose(*gradients)
