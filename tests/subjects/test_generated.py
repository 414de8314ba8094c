import numpy as np
import pytest
from scipy.spatial.distance import cdist

from stim_sim.subjects.catalog import GENERATED, load_subject
from stim_sim.subjects.noise import NOISES

MEANS, PEAKS = np.array([1.0, 8.0]), np.array([10.0, 10.0])


def sample(noise):
    rng = np.random.default_rng(0)
    return np.array([NOISES[noise].draw(MEANS, PEAKS, rng) for _ in range(6000)])


@pytest.mark.parametrize("name", GENERATED)
def test_a_generated_subject_is_labelled_and_follows_its_seed(name):
    subject = load_subject(name, 3)
    assert subject.provenance == "synthetic"
    assert np.array_equal(subject.truth, load_subject(name, 3).truth)
    assert not np.array_equal(subject.truth, load_subject(name, 4).truth)


def test_the_synthetic_cortex_has_the_statistics_of_real_maps():
    figures = []
    for seed in range(20):
        subject = load_subject("synthetic", seed)
        means, points = subject.truth[:, 0], subject.space.points()
        here, adjacent = np.nonzero(np.isclose(cdist(points, points), 1))
        figures.append(
            [
                means.max() / np.median(means),
                (means > (means.max() + means.min()) / 2).sum(),
                np.corrcoef(means[here], means[adjacent])[0, 1],
                np.corrcoef(np.log(subject.truth.T))[0, 1],
            ]
        )
    low, high = np.quantile(figures, [0.1, 0.9], axis=0)
    assert (low >= [3, 1, 0.1, 0.56]).all()
    assert (high <= [49, 11, 0.7, 0.96]).all()


def test_the_best_pulse_is_not_the_strongest_and_depends_on_the_site():
    subject = load_subject("synthetic-pulses")
    means = subject.truth[:, 0].reshape(32, 64)
    assert means.argmax() % 64 != 63
    assert len(set(means.argmax(axis=1))) > 5


@pytest.mark.parametrize("noise", sorted(NOISES.keys() - {"outliers"}))
def test_noise_keeps_the_mean(noise):
    trials = sample(noise)
    assert (abs(trials.mean(axis=0) - MEANS) < 4 * trials.std(axis=0) / 6000**0.5).all()


def test_each_noise_has_its_character():
    assert (sample("log-normal") / MEANS).std() == pytest.approx(0.4, abs=0.02)
    assert (sample("heavy") / MEANS).std() == pytest.approx(0.8, abs=0.05)
    assert np.corrcoef(np.log(sample("correlated").T))[0, 1] == pytest.approx(0.5, abs=0.04)
    assert (sample("additive")[:, 0] < 0).mean() == pytest.approx(0.25, abs=0.03)
    assert (sample("outliers")[:, 0] > 4).mean() == pytest.approx(0.03, abs=0.01)
    assert (sample("threshold") == 0).mean(axis=0) == pytest.approx([0.92, 0.36], abs=0.02)
