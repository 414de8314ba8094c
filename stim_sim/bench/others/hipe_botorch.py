"""BoTorch's HIPE beside ours and Sobol, on the same functions, model, noise and held-out points."""

from functools import partial
from importlib.util import find_spec

import numpy as np

from stim_sim.bench.harness import Options, Table, mean_and_error, run_all
from stim_sim.bench.papers import hipe_functions as ours
from stimloop.errors import InvalidInput

DIMENSIONS = 12
FUNCTIONS = [name for name, f in ours.FUNCTIONS.items() if f.dimensions == DIMENSIONS]
DESIGNS = ("Sobol", "our HIPE", "BoTorch's HIPE")


def _one_seed(seed: int, effort: ours.Effort) -> list[list[tuple[float, float]]]:
    """(functions, designs): the log likelihood and the RMSE. A design serves every function."""
    from stim_sim.bench.others.botorch_design import botorch_hipe

    rng = partial(np.random.default_rng, [seed, 0])
    designs = [
        ours.design_points("sobol", DIMENSIONS, effort, rng()),
        ours.design_points("hipe", DIMENSIONS, effort, rng()),
        botorch_hipe(DIMENSIONS, effort, rng()),
    ]
    return [[ours.predict_from(x, name, seed, effort) for x in designs] for name in FUNCTIONS]


def run(options: Options) -> list[Table]:
    if not find_spec("botorch"):
        raise InvalidInput('this experiment needs BoTorch: pip install "stimloop[peers]"')
    seeds, effort = options.seed_range(30), ours.QUICK if options.quick else ours.FULL
    results = np.array(run_all("HIPE", [partial(_one_seed, s, effort) for s in seeds], options))
    table = Table(
        "hipe_botorch",
        f"Two implementations of HIPE on synthetic functions, after {effort.batch} points",
        ["function", "design", "log likelihood", "less Sobol's", "RMSE", "less Sobol's"],
        note=f"Mean ± standard error, {len(seeds)} seeds. Differences are paired.",
    )
    for name, by_design in zip(FUNCTIONS, results.transpose(1, 2, 3, 0), strict=True):
        for label, measures in zip(DESIGNS, by_design, strict=True):
            row = [name, label]
            for own, sobol in zip(measures, by_design[0], strict=True):
                row += [
                    mean_and_error(own),
                    "" if label == "Sobol" else mean_and_error(own - sobol),
                ]
            table.rows.append(row)
    return [table]
