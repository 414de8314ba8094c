import sys

import pytest

from stim_sim.bench import experiments
from stim_sim.bench.harness import Options


@pytest.mark.slow
def test_a_quick_run_races_every_stop(tmp_path):
    serve = [sys.executable, "-m", "stimloop", "serve"]
    (table,) = experiments.run("pause", Options(tmp_path, seeds=1, quick=True, serve=serve))
    assert [row[0] for row in table.rows] == ["pause", "finish", "disable", "tighten", "pause"]
    assert all(len(row) == len(table.columns) and float(row[2]) > 0 for row in table.rows)
