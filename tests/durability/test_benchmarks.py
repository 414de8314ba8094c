import sys

from stim_sim.bench import experiments
from stim_sim.bench.harness import Options
from stim_sim.bench.speed import round_trip


def quick(name, folder):
    options = Options(
        folder, seeds=1, quick=True, serve=[sys.executable, "-m", "stimloop", "serve"]
    )
    table, *_ = experiments.run(name, options)
    return [dict(zip(table.columns, row, strict=True)) for row in table.rows]


def test_the_round_trip_is_set_against_the_floor(tmp_path, monkeypatch):
    monkeypatch.setattr(round_trip, "find_spec", lambda _name: None)  # Optuna would take a while
    rows = quick("round-trip", tmp_path)
    assert [row["median / floor's"] for row in rows if row["server"] == "floor"] == ["1.00"] * 2
    assert sum(row["server"].startswith("stimloop") for row in rows) == 4


def test_32_rigs_at_once_see_no_error(tmp_path):
    assert {row["errors"] for row in quick("load", tmp_path)} == {"0"}


def test_a_server_runs_a_session_without_torch(tmp_path):
    assert {"measure": "imports torch", "value": "no"} in quick("footprint", tmp_path)
