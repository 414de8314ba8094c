from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

from stimloop.optimizers.designs.hipe import Draws, Information, select

POOL = np.arange(9)


@pytest.fixture
def draws():
    x = np.array([0, 0.07, 0.2, 0.36, 0.5, 0.55, 0.71, 0.9, 1])
    lengths = np.array([0.1, 0.3, 0.9])[:, None, None]
    return Draws(
        means=np.outer([0, 0.4, -0.3], 1 + x),
        covariances=np.exp(-((x[:, None] - x) ** 2) / (2 * lengths**2)),
        noise=np.array([0.05, 0.2, 0.1]),
        weights=np.array([0.5, 0.3, 0.2]),
    )


def noisy(draws, m, points):
    return draws.covariances[m][np.ix_(points, points)] + draws.noise[m] * np.eye(len(points))


def entropy(draws, m, points):
    return np.linalg.slogdet(2 * np.pi * np.e * noisy(draws, m, points))[1] / 2


def exact_epig(draws, batch):
    return sum(
        weight / len(POOL) * (entropy(draws, m, [t]) + entropy(draws, m, batch))
        - weight / len(POOL) * entropy(draws, m, [*batch, t])
        for m, weight in enumerate(draws.weights)
        for t in POOL
    )


def exact_bald(draws, pair):
    """The mixture's entropy, summed over a fine grid of outcomes, less its components'."""
    axis = np.linspace(-7, 7, 141)
    outcomes = np.stack(np.meshgrid(axis, axis), axis=-1)
    density = sum(
        weight * multivariate_normal(draws.means[m, pair], noisy(draws, m, pair)).pdf(outcomes)
        for m, weight in enumerate(draws.weights)
    )
    mixture = -np.sum(density * np.log(density + 1e-300)) * (axis[1] - axis[0]) ** 2
    return mixture - sum(w * entropy(draws, m, pair) for m, w in enumerate(draws.weights))


def information(draws, outcomes=256):
    return Information(draws, POOL, POOL, 4, np.random.default_rng(0), outcomes)


@pytest.mark.parametrize("batch", [[], [4], [1, 6, 6]])
def test_epig_is_the_mutual_information_with_a_test_point(draws, batch):
    expected = [exact_epig(draws, [*batch, c]) for c in POOL]
    assert information(draws).epig(batch) == pytest.approx(expected, rel=1e-9)


def test_bald_agrees_with_integration_over_all_outcomes(draws):
    expected = [exact_bald(draws, [2, c]) for c in POOL]
    assert np.ptp(expected) > 0.05
    assert information(draws, 20_000).bald([2]) == pytest.approx(expected, abs=0.005)
    assert information(draws).bald([2]) == pytest.approx(expected, abs=0.04)


def test_beta_is_what_the_hyperparameters_tell_about_a_test_point(draws):
    batch, gains = [1, 7], []
    for t in POOL:
        left = [entropy(draws, m, [*batch, t]) - entropy(draws, m, batch) for m in range(3)]
        beliefs = norm(draws.means[:, t], np.exp(left) / np.sqrt(2 * np.pi * np.e))

        def surprise(y, beliefs=beliefs):
            density = draws.weights @ beliefs.pdf(y)
            return -density * np.log(density)

        gains.append(quad(surprise, -8, 8, epsabs=1e-4)[0] - draws.weights @ left)
    assert information(draws).beta(batch) == pytest.approx(np.mean(gains), abs=0.002)


def test_exchanges_find_the_best_pair_where_greedy_does_not(draws):
    values = {pair: exact_epig(draws, list(pair)) for pair in combinations(range(9), 2)}
    best = max(values, key=values.get)
    assert np.argmax(information(draws).epig([])) not in best
    assert tuple(sorted(select(draws, 2, np.random.default_rng(0), criterion="epig"))) == best


@pytest.mark.parametrize("criterion", ["hipe", "bald"])
def test_the_batch_is_near_the_exact_optimum(draws, criterion):
    beta = information(draws).beta([2, 6])
    values = {
        pair: beta * exact_bald(draws, list(pair))
        + (exact_epig(draws, list(pair)) if criterion == "hipe" else 0)
        for pair in combinations(range(9), 2)
    }
    chosen = tuple(sorted(select(draws, 2, np.random.default_rng(0), criterion=criterion)))
    assert values[chosen] >= sorted(values.values())[-3]


def test_the_batch_keeps_to_the_candidates_and_away_from_pending_points(draws):
    rng = np.random.default_rng(0)
    assert select(draws, 1, rng, fixed=[0, 1, 2, 2])[0] > 4
    assert select(draws, 1, rng, fixed=[6, 7, 8])[0] < 4
    assert sorted(select(draws, 5, rng, candidates=[0, 3, 8], fixed=[3])) == [0, 8]
    assert select(draws, 0, rng) == select(draws, 2, rng, candidates=[]) == []


def test_neither_the_unit_nor_an_impossible_draw_changes_the_batch(draws):
    expected = select(draws, 4, np.random.default_rng(1))
    scaled = Draws(
        draws.means * 1e-6, draws.covariances * 1e-12, draws.noise * 1e-12, draws.weights
    )
    assert select(scaled, 4, np.random.default_rng(1)) == expected
    padded = Draws(*(np.concatenate([array, array[:1]]) for array in vars(draws).values()))
    padded = replace(padded, weights=np.r_[draws.weights * 2, 0])
    assert select(padded, 4, np.random.default_rng(1)) == expected
