"""BIF on the paper's 2D problem as the noise grows."""

from functools import partial

from stim_sim.bench.harness import Options, Table, run_seeds
from stim_sim.bench.papers import bif_metrics as metrics
from stim_sim.subjects.problems import bif_2d

_NOISES = (0.1, 0.3, 0.5)


def run(options: Options) -> list[Table]:
    queries = metrics.budget(options)
    conditions = {
        (method, str(noise)): partial(metrics.measure, bif_2d(noise), settings, queries)
        for method, settings in options.chosen(metrics.HIERARCHIES).items()
        for noise in _NOISES
    }
    results = run_seeds("Noise", conditions, options.seed_range(metrics.SEEDS), options)
    table = Table(
        "bif_noise",
        f"BIF under noise, after {queries} queries (synthetic)",
        ["method", "noise", *metrics.MEASURES],
        [[*key, *metrics.cells(runs)] for key, runs in results.items()],
        "Noise is a standard deviation, as a fraction of the function's range.",
    )
    metrics.plot(options.out / "bif_noise.png", results)
    return [table]
