import csv
import subprocess
import sys

import pytest

from stim_sim.bench import experiments
from stim_sim.bench.harness import Options
from stimloop.errors import InvalidInput


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [*experiments.GROUPS["stimuli"], *experiments.GROUPS["goals"], "step", "scaling"]
)
def test_a_quick_run_fills_its_tables(name, tmp_path):
    for table in experiments.run(name, Options(tmp_path, quick=True)):
        assert table.rows
        assert all(len(row) == len(table.columns) for row in table.rows)
        assert "nan" not in table.markdown()
        assert "synthetic" in table.markdown()


def test_the_command_prints_and_saves_its_table(tmp_path, data_dir):
    options = ["--methods", "auto,extensive", "--quick", "--data", data_dir, "--out", tmp_path]
    command = [sys.executable, "-m", "stimloop", "bench", "maps", *options]
    assert "Cebus1 (recorded trials)" in subprocess.check_output(command, encoding="utf-8")
    with (tmp_path / "maps.csv").open(encoding="utf-8") as file:
        assert [row["method"] for row in csv.DictReader(file)] == ["auto", "extensive"]


def test_an_unknown_experiment_is_refused_with_the_choices():
    with pytest.raises(InvalidInput, match=r"no experiment 'map'.*maps"):
        experiments.resolve(["map"])
