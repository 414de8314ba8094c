"""MP-BO's four test functions as continuous problems, beside Ax and Optuna."""

from functools import partial

import numpy as np
from joblib import Memory

from stim_sim.bench.harness import Options, Table, mean_and_error, run_seeds
from stim_sim.bench.others import peer_searches
from stim_sim.bench.spaces.searches import SEARCHES, Outcome, session
from stim_sim.subjects.continuous import FUNCTIONS

SEEDS = 10
TRIALS = 50


def _session(method: str, function: str, trials: int, seed: int) -> Outcome:
    return session(method, FUNCTIONS[function](), trials, seed)


def run(options: Options) -> list[Table]:
    with_peers = bool(peer_searches.installed()) and not options.quick
    methods = [name for name in options.chosen(SEARCHES) if with_peers or name == "auto"]
    trials = 4 if options.quick else TRIALS
    kept = Memory(options.out / "sessions", verbose=0).cache(_session)
    conditions = {
        (function, method): partial(
            _session if method == "auto" else kept, method, function, trials
        )
        for function in FUNCTIONS
        for method in methods
    }
    results = run_seeds("continuous", conditions, options.seed_range(SEEDS), options)
    table = Table(
        "continuous",
        f"Regret after {trials} trials, as a share of the function's range (synthetic)",
        ["function", "method", "seeds", "regret", "CPU ms per step"],
        note="The other libraries' sessions are slow, and are kept in the output folder for the "
        f"next run. {'' if with_peers else peer_searches.MISSING}",
    )
    for key, outcomes in results.items():
        scores, steps_ms = np.array(outcomes).T
        figures = mean_and_error(1 - scores), f"{np.median(steps_ms):.1f}"
        table.rows.append([*key, str(len(scores)), *figures])
    return [table]
