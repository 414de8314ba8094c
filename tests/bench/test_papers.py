"""The quick runs of the BIF and MP-BO experiments, and the measures that they report."""

import re

import numpy as np
import pytest

from stim_sim.bench.harness import Options
from stim_sim.bench.papers import (
    bif_metrics,
    bif_modularity,
    bif_noise,
    bif_nonlinearity,
    bif_table,
    mpbo_cap,
    mpbo_cost,
    mpbo_regret,
)
from stim_sim.subjects.problems import bif_2d


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "rows"),
    [
        (bif_table, 4),
        (bif_modularity, 10),
        (bif_nonlinearity, 14),
        (bif_noise, 9),
        (mpbo_regret, 2),
        (mpbo_cap, 2),
        (mpbo_cost, 4),
    ],
)
def test_a_quick_run_gives_a_full_table_and_a_plot(experiment, rows, tmp_path):
    table = experiment.run(Options(tmp_path, seeds=1, quick=True))[0]
    assert len(table.rows) == rows
    for row in table.rows:
        assert len(row) == len(table.columns)
        assert all(re.fullmatch(r"-|[\d.]+( ± [\d.]+)?", cell) for cell in row[2:])
    assert (tmp_path / f"{table.name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_real_recordings_add_their_rows_for_the_chosen_methods(data_dir, tmp_path):
    options = Options(tmp_path, data_dir, quick=True, methods=["bif", "auto"])
    assert [row[:2] for row in bif_table.run(options)[0].rows] == [
        ["bif-2d (synthetic)", "bif"],
        ["paired_trains (recorded means, synthetic noise)", "bif"],
    ]
    assert [row[0] for row in mpbo_cap.run(options)[1].rows] == ["auto"]


def test_r_squared_ignores_scale_and_gives_a_flat_map_nothing():
    truth = np.array([1.0, 2.0, 3.0])
    assert bif_metrics.r_squared(1e-6 * truth + 1e-5, truth) == pytest.approx(100)
    assert bif_metrics.r_squared(np.array([1.0, 3.0, 2.0]), truth) == pytest.approx(25)
    assert bif_metrics.r_squared(np.zeros(3), truth) == 0


def test_errors_that_cancel_leave_the_averaged_map_exact():
    subject, rng = bif_2d(), np.random.default_rng(0)
    truths = bif_metrics.true_maps(subject)
    errors = [rng.standard_normal(len(truth)) for truth in truths]
    runs = [
        bif_metrics.Run(np.zeros((3, 1)), [t + k * e for t, e in zip(truths, errors, strict=True)])
        for k in (-3, 1, 2)
    ]
    for cell in bif_metrics.averaged_cells(runs, subject):
        mean, error = map(float, cell.split("±"))
        assert mean == 100
        assert error > 1
