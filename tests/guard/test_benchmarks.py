import sys

import numpy as np
import pytest

from stim_sim.bench import experiments
from stim_sim.bench.harness import Options
from stim_sim.subjects.leads import recorded_thresholds


@pytest.mark.slow
@pytest.mark.parametrize("name", experiments.GROUPS["safety"])
def test_a_quick_run_fills_its_table(name, tmp_path):
    serve = [sys.executable, "-m", "stimloop", "serve"]
    (table,) = experiments.run(name, Options(tmp_path, quick=True, serve=serve))
    assert table.rows
    assert all(len(row) == len(table.columns) for row in table.rows)
    assert "nan" not in table.markdown()
    assert "synthetic" in table.markdown()


def test_a_recorded_threshold_lies_between_the_last_silent_current_and_the_next(data_dir):
    first = recorded_thresholds(data_dir / "dbs_mep.csv")[0]
    # In the first patient, contacts 2 and 3 evoke an MEP at 5 mA and none at 3; 1 and 4 never do.
    assert first.tolist() == [np.inf, 4, 4, np.inf]
