import numpy as np
import pytest
from scipy.stats import multivariate_normal

from stim_sim.bench.harness import Options
from stim_sim.bench.papers import bayesian_gp, begp_functions, hipe_functions
from stim_sim.subjects.families import forrester


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "plot"),
    [(hipe_functions, "hipe_functions.png"), (begp_functions, "begp_regret.png")],
)
def test_a_quick_run_fills_its_tables_and_plots(experiment, plot, tmp_path):
    tables = experiment.run(Options(tmp_path, quick=True))
    for table in tables:
        assert table.rows or table.note.startswith("Left out")
        assert all(len(row) == len(table.columns) for row in table.rows)
        assert "nan" not in table.markdown()
    assert tables[0].rows
    assert (tmp_path / plot).read_bytes().startswith(b"\x89PNG")


def test_the_sampler_agrees_with_weighted_draws_from_the_prior():
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 5)
    y = np.sin(5 * x)
    model = bayesian_gp.BayesianGp(x[:, None], y)
    thetas = rng.normal([-0.75, -5.5, 0], [0.75, 0.75, 0.25], (1500, 3))
    weights = [
        multivariate_normal.pdf(
            y - mean, cov=np.exp(-(((x[:, None] - x) / length) ** 2) / 2) + noise * np.eye(5)
        )
        for length, noise, mean in zip(*np.exp(thetas.T[:2]), thetas[:, 2], strict=True)
    ]
    expected = np.average(thetas, axis=0, weights=weights)
    assert expected[0] < -1.1
    assert model.sample(400, rng).mean(axis=0) == pytest.approx(expected, abs=0.15)


def test_forrester_has_its_known_optimum():
    truth = forrester(np.random.default_rng(0))[0].truth[:, 0]
    assert (truth.argmax(), truth.max()) == pytest.approx((76, 6.02), abs=0.01)
