import sys

import pytest

from stim_sim.bench import experiments
from stim_sim.bench.durability import kills
from stim_sim.bench.harness import Options
from stim_sim.bench.speed import round_trip


def quick(name, folder, seeds=1):
    options = Options(
        folder, seeds=seeds, quick=True, serve=[sys.executable, "-m", "stimloop", "serve"]
    )
    table, *_ = experiments.run(name, options)
    return [dict(zip(table.columns, row, strict=True)) for row in table.rows]


@pytest.mark.slow
def test_the_round_trip_is_set_against_the_floor(tmp_path, monkeypatch):
    monkeypatch.setattr(round_trip, "find_spec", lambda _name: None)  # Optuna would take a while
    rows = quick("round-trip", tmp_path)
    assert [row["median / floor's"] for row in rows if row["server"] == "floor"] == ["1.00"] * 3
    assert sum(row["server"].startswith("stimloop") for row in rows) == 6
    assert {row["pause (ms)"] for row in rows} == {"0", "10"}


@pytest.mark.slow
def test_each_workers_share_and_cost_are_measured(tmp_path):
    for row in quick("workers", tmp_path):
        assert sum(map(int, row["rigs on each"].split(" + "))) == 4
        assert float(row["server (CPU ms/trial)"]) > 0


@pytest.mark.slow
def test_the_kill_test_finds_no_fault(tmp_path):
    for row in quick("kills", tmp_path, seeds=4):
        assert int(row["requests cut off"]) > 0
        assert int(row["acknowledged trials"]) >= kills.RIGS * kills.SESSION_TRIALS
        assert {row[fault] for fault in kills.FAULTS} == {"0"}


def test_the_kill_test_would_see_each_fault():
    told = [{"trial": k, "stimulus": {"x": k}, "responses": {"a": k}} for k in (1, 2, 3)]
    altered = [*told[:2], told[2] | {"responses": {"a": 0}}]
    otherwise = [*told[:2], told[2] | {"stimulus": {"x": 0}}]
    assert not +kills.faults(told, told, told)
    assert +kills.faults(told, told[:2], told) == {"lost": 1}
    assert +kills.faults(told, told + told[:1], told) == {"repeated": 1}
    assert +kills.faults(told + told[2:], told, told) == {"repeated": 1}
    assert +kills.faults(told, altered, told) == {"altered": 1}
    assert +kills.faults(told, told, otherwise) == {"decided otherwise": 1}


@pytest.mark.slow
def test_32_rigs_at_once_see_no_error(tmp_path):
    assert {row["errors"] for row in quick("load", tmp_path)} == {"0"}


@pytest.mark.slow
def test_a_server_runs_a_session_without_torch(tmp_path):
    assert {"measure": "imports torch", "value": "no"} in quick("footprint", tmp_path)
