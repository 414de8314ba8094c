"""Children trained under other parents start a new task, rightly or wrongly matched."""

from functools import partial

from stim_sim.bench.harness import Options, Table, run_seeds
from stim_sim.bench.papers import bif_metrics as metrics
from stim_sim.bench.search import Search
from stim_sim.subjects.problems import bif_2d, bif_modular, bif_polynomial
from stimloop.optimizers.children import export_child
from stimloop.surrogates.problem import Source
from stimloop.surrogates.settings import OptimizerSettings

_EARLY = 20
_DONOR_SEEDS = 10_000  # apart from the new task's, so that they share no noise


def _children(search: Search, queries: int) -> list[Source]:
    search.scores([queries])
    names = [factor.name for factor in search.subject.space.factors]
    return [export_child(search.engine, k, search.subject.name, n) for k, n in enumerate(names)]


def _transfers(settings: OptimizerSettings, queries: int, seed: int) -> dict[str, metrics.Run]:
    (good_x, bad_y), (bad_x, good_y) = (
        _children(Search(task(), settings, seed=k * _DONOR_SEEDS + seed), queries)
        for k, task in enumerate((bif_polynomial, bif_2d), start=1)
    )
    starts = {
        "none": [],
        "one good": [good_x],
        "two good": [good_x, good_y],
        "one bad": [bad_x],
        "two bad": [bad_x, bad_y],
    }
    return {
        name: metrics.measure(bif_modular(), settings, queries, seed, sources)
        for name, sources in starts.items()
    }


def run(options: Options) -> list[Table]:
    queries = metrics.budget(options)
    # A quick run has too few queries for a usual start to reach the second child.
    brief = {"start_trials": 1} if options.quick else {}
    conditions = {
        method: partial(_transfers, settings.model_copy(update=brief), queries)
        for method, settings in options.chosen(metrics.BIFS).items()
    }
    by_method = run_seeds("Modularity", conditions, options.seed_range(metrics.SEEDS), options)
    results = {
        (method, start): [transfers[start] for transfers in seeds]
        for method, seeds in by_method.items()
        for start in seeds[0]
    }
    early = min(_EARLY, queries - 1)
    columns = [f"{name} at {query}" for query in (early, queries) for name in metrics.MEASURES]
    table = Table(
        "bif_modularity",
        "BIF with children from other tasks (synthetic)",
        ["method", "children given", *columns],
        [
            [*key, *metrics.cells(runs, early), *metrics.cells(runs)]
            for key, runs in results.items()
        ],
        "A good child learned the same function under another parent; a bad one, another function.",
    )
    metrics.plot(options.out / "bif_modularity.png", results)
    return [table]
