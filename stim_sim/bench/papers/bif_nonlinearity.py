"""BIF as the parent departs from the sum of its children."""

from functools import partial

from stim_sim.bench.harness import Options, Table, run_seeds
from stim_sim.bench.papers import bif_metrics as metrics
from stim_sim.subjects.problems import NONLINEARITIES, bif_nonlinear

_ALPHAS = (0.25, 5)


def run(options: Options) -> list[Table]:
    subjects = {"additive": bif_nonlinear("exponential", 1)} | {
        f"{family}, alpha {alpha}": bif_nonlinear(family, alpha)
        for family in NONLINEARITIES
        for alpha in _ALPHAS
    }
    queries = metrics.budget(options)
    conditions = {
        (method, name): partial(metrics.measure, subject, settings, queries)
        for method, settings in options.chosen(metrics.BIFS).items()
        for name, subject in subjects.items()
    }
    results = run_seeds("Nonlinearity", conditions, options.seed_range(metrics.SEEDS), options)
    table = Table(
        "bif_nonlinearity",
        f"BIF under nonlinear parents, after {queries} queries (synthetic)",
        ["method", "parent", *metrics.MEASURES],
        [[*key, *metrics.cells(runs)] for key, runs in results.items()],
    )
    metrics.plot(options.out / "bif_nonlinearity.png", results)
    return [table]
