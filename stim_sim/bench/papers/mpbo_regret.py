"""MP-BO's regret on its four test functions, with no cap and under each eviction rule."""

from functools import partial
from typing import get_args

import numpy as np

from stim_sim.bench.harness import Options, Table, mean_and_error, plot_curves, run_seeds
from stim_sim.bench.search import Search
from stim_sim.subjects.problems import PROBLEMS
from stimloop.arrays import Floats
from stimloop.surrogates.settings import Eviction, OptimizerSettings

SEEDS = 10
QUERIES = 150
KAPPAS = {"ackley-2": 3, "michalewicz-2": 4, "michalewicz-4": 5, "hartmann-6": 5}
"""The paper's, tuned for each problem with no cap."""
METHODS = {
    "mp_bo": OptimizerSettings(method="gp_ucb", preset="mp_bo"),
    "auto": OptimizerSettings(),
}
_CAP = 20


def problems(options: Options) -> list[str]:
    return list(KAPPAS)[: 1 if options.quick else None]


def regrets(
    problem: str, method: str, cap: int, eviction: Eviction, checkpoints: list[int], seed: int
) -> Floats:
    """How far the recommendation is below the optimum, as a fraction of the function's range."""
    kappa = None if METHODS[method].averaged else KAPPAS[problem]
    changes = {"kappa": kappa, "memory_cap": cap, "eviction": eviction}
    search = Search(PROBLEMS[problem](), METHODS[method].model_copy(update=changes), seed=seed)
    return np.array([1 - score for score in search.scores(checkpoints)])


def run(options: Options) -> list[Table]:
    cap, checkpoints = (3, [3, 5]) if options.quick else (_CAP, list(range(5, QUERIES + 1, 5)))
    memories: dict[str, tuple[int, Eviction]] = {"no cap": (checkpoints[-1], "random")}
    memories |= {rule: (cap, rule) for rule in get_args(Eviction)}
    rows = [
        (method, problem) for method in options.chosen(METHODS) for problem in problems(options)
    ]
    conditions = {
        (method, problem, name): partial(regrets, problem, method, *memory, checkpoints)
        for method, problem in rows
        for name, memory in memories.items()
    }
    results = run_seeds("MP-BO regret", conditions, options.seed_range(SEEDS), options)
    table = Table(
        "mpbo_regret",
        f"Regret after {checkpoints[-1]} queries, by eviction rule at a cap of {cap} (synthetic)",
        ["method", "problem", *memories],
    )
    for row in rows:
        finals = ([curve[-1] for curve in results[*row, name]] for name in memories)
        table.rows.append([*row, *(mean_and_error(samples, 2) for samples in finals)])
    plot_curves(
        options.out / "mpbo_regret.png",
        {", ".join(row): {n: (checkpoints, results[*row, n]) for n in memories} for row in rows},
        xlabel="queries",
        ylabel="regret",
    )
    return [table]
