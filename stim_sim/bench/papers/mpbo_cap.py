"""What the size of the memory cap costs, on MP-BO's test functions and on real trials."""

from functools import partial

import numpy as np

from stim_sim.bench.harness import Options, Table, mean_and_error, plot_curves, run_seeds
from stim_sim.bench.papers import mpbo_regret
from stim_sim.bench.search import Search
from stim_sim.subjects.base import Subject
from stim_sim.subjects.catalog import load_subject
from stimloop.arrays import Floats
from stimloop.surrogates.settings import OptimizerSettings

_CAPS = (10, 40, 80)
_CEBUS = "Cebus1_M1_190221.mat"
_CEBUS_CAP = 32
_CEBUS_QUERIES = 96
_CEBUS_METHODS = {"gp_ucb": OptimizerSettings(method="gp_ucb"), **mpbo_regret.METHODS}


def _test_functions(options: Options) -> Table:
    caps, queries = ((3, 4), 5) if options.quick else (_CAPS, mpbo_regret.QUERIES)
    rows = [
        (method, problem)
        for method in options.chosen(mpbo_regret.METHODS)
        for problem in mpbo_regret.problems(options)
    ]
    conditions = {
        (method, problem, cap): partial(
            mpbo_regret.regrets, problem, method, cap, "random", [cap, queries]
        )
        for method, problem in rows
        for cap in caps
    }
    results = run_seeds("Cap size", conditions, options.seed_range(mpbo_regret.SEEDS), options)
    table = Table(
        "mpbo_cap",
        f"Regret when the memory fills, and after {queries} queries (synthetic)",
        ["method", "problem", *(f"cap {cap}, {when}" for cap in caps for when in ("full", "end"))],
    )
    panels = {}
    for row in rows:
        regrets = np.array([results[*row, cap] for cap in caps]).transpose(0, 2, 1)
        table.rows.append([*row, *(mean_and_error(r, 2) for pair in regrets for r in pair)])
        panels[", ".join(row)] = {
            "when the memory fills": (caps, regrets[:, 0].T),
            f"after {queries} queries": (caps, regrets[:, 1].T),
        }
    plot_curves(options.out / "mpbo_cap.png", panels, xlabel="cap", ylabel="regret")
    return table


def _score(subject: Subject, settings: OptimizerSettings, queries: int, seed: int) -> Floats:
    """(muscles,)"""
    searches = (Search(subject, settings, k, seed) for k in range(len(subject.muscles)))
    return np.array([search.scores([queries])[0] for search in searches])


def _cebus(options: Options) -> Table:
    cap, queries = (3, 4) if options.quick else (_CEBUS_CAP, _CEBUS_QUERIES)
    table = Table(
        "mpbo_cap_cebus1",
        f"Score on Cebus1 after {queries} queries (recorded trials)",
        ["method", "no cap", f"cap {cap}", "cost of the cap"],
    )
    if not options.data or not (options.data / _CEBUS).is_file():
        table.note = f"Left out: there is no {_CEBUS}."
        return table
    subject, methods = load_subject(options.data / _CEBUS), options.chosen(_CEBUS_METHODS)
    conditions = {
        (method, size): partial(
            _score, subject, settings.model_copy(update={"memory_cap": size}), queries
        )
        for method, settings in methods.items()
        for size in (queries, cap)
    }
    results = run_seeds("Cebus1", conditions, options.seed_range(mpbo_regret.SEEDS), options)
    for method in methods:
        whole, capped = (np.mean(results[method, size], axis=1) for size in (queries, cap))
        table.rows.append([method, *map(mean_and_error, (whole, capped, whole - capped))])
    table.note = "Means over the muscles. The cost is a difference between runs of the same seed."
    return table


def run(options: Options) -> list[Table]:
    return [_test_functions(options), _cebus(options)]
