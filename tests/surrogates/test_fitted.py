from concurrent.futures import ThreadPoolExecutor

import gpytorch
import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from stimloop.surrogates.fitted import FittedGp, Recipe

MATERN = {
    0.5: lambda r: np.exp(-r),
    2.5: lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
}


def sample(size=15):
    rng = np.random.default_rng(0)
    x = rng.integers(0, 4, (size, 3)).astype(float)
    return x, np.sin(x[:, 0]) + 0.3 * x[:, 2] + 0.1 * rng.standard_normal(size)


def prior(gp, recipe, widths):
    """The constant mean and the kernel, written out in NumPy."""
    raw = gp.parameters
    scales = [np.logaddexp(0, value) for name, value in raw.items() if "outputscale" in name]
    scales = scales if recipe.scaled else [1] * len(widths)
    columns = np.split(np.arange(sum(widths)), np.cumsum(widths)[:-1])

    def kernel(a, b):
        return sum(
            scale * MATERN[recipe.smoothness](cdist(a[:, own] / length, b[:, own] / length))
            for scale, length, own in zip(scales, gp.lengthscales, columns, strict=True)
        )

    return float(raw.get("mean.raw_constant", 0)), kernel


@pytest.mark.parametrize(
    ("recipe", "widths"),
    [
        (Recipe(learning_rate=0.1, ard=True), [3]),
        (Recipe(learning_rate=0.1, smoothness=0.5, constant_mean=True), [3]),
        (Recipe(learning_rate=0.1, scaled=False), [2, 1]),
    ],
)
def test_training_raises_the_evidence_and_the_posterior_is_exact(recipe, widths):
    (x, y), gp = sample(), FittedGp(recipe, widths)
    evidence = []
    for _ in range(2):
        gp.train(x, y)
        constant, kernel = prior(gp, recipe, widths)
        covariance = kernel(x, x) + gp.noise_variance * np.eye(len(x))
        evidence.append(multivariate_normal.logpdf(y - constant, cov=covariance))
    assert evidence[1] > evidence[0] + 0.1

    at = np.random.default_rng(1).uniform(0, 3, (9, 3))
    mean, sd = gp.posterior(x, y, [at[:4], at[4:]])
    gain = np.linalg.solve(covariance, kernel(x, at)).T
    np.testing.assert_allclose(mean, constant + gain @ (y - constant), atol=1e-6)
    np.testing.assert_allclose(sd**2, np.diag(kernel(at, at) - gain @ kernel(x, at)), atol=1e-6)

    mean, sd = gp.posterior(x[:0], y[:0], [at])
    np.testing.assert_allclose(mean, constant)
    np.testing.assert_allclose(sd**2, np.diag(kernel(at, at)))


def test_hyperparameters_stay_within_their_bounds():
    recipe = Recipe(learning_rate=5, ard=True, lengthscale=(0.1, 3), noise_variance=(0.009, 0.011))
    gp = FittedGp(recipe, [3])
    gp.train(*sample())
    assert 0.009 <= gp.noise_variance <= 0.011
    assert gp.lengthscales[0].min() >= 0.1
    assert gp.lengthscales[0].max() == pytest.approx(3, abs=0.01)


def test_a_large_memory_leaves_the_global_generator_alone():
    before = torch.get_rng_state()
    FittedGp(Recipe(learning_rate=0.1, steps=1), [3]).train(*sample(801))
    assert torch.equal(torch.get_rng_state(), before)


def test_threads_agree_to_the_bit_and_leave_the_settings_as_they_were():
    def fit(_):
        (x, y), gp = sample(), FittedGp(Recipe(learning_rate=0.1), [2, 1])
        gp.train(x, y)
        return np.concatenate(gp.posterior(x, y, [x])).tolist()

    limit = gpytorch.settings.max_cholesky_size.value()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(fit, range(8))) == [fit(0)] * 8
    assert gpytorch.settings.lazily_evaluate_kernels.on()
    assert gpytorch.settings.max_cholesky_size.value() == limit
