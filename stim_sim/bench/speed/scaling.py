"""The cost of `auto` against the size of the array, of the space and of the session."""

import copy
import math
import tracemalloc

import numpy as np

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.search import Search
from stim_sim.bench.speed.timing import arrays, step_times_ms
from stim_sim.subjects.generated import pulses
from stimloop.surrogates.settings import OptimizerSettings

SHAPES = [(32,), (96,), (256,), (1024,), (32, 32), (96, 96), (320, 320)]
WINDOW = 200


def _held_mb(search: Search) -> float:
    """What the optimizer keeps, measured by copying it. The space is not counted."""
    space = search.problem.space
    search.recommended()  # builds the factorisation, if the last trial dropped it
    tracemalloc.start()
    held = copy.deepcopy(search.engine, {id(space): space})
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del held
    return size / 1e6


def _by_size(options: Options) -> Table:
    shapes, steps = (SHAPES[:2], 4) if options.quick else (SHAPES, 192)
    searches = {shape: Search(arrays(*shape)) for shape in shapes}
    times = step_times_ms("size", searches, steps)
    table = Table(
        "scaling_size",
        "The cost of auto by the size of the space (synthetic subjects)",
        ["electrodes", "stimuli", "median ms", "ratio to 96", "MB held"],
        note=f"Over a session of {steps} steps, on one thread.",
    )
    for shape, search in searches.items():
        median = np.median(times[shape])
        figures = median, median / np.median(times[96,]), _held_mb(search)
        size = [" x ".join(map(str, shape)), f"{math.prod(shape):,}"]
        table.rows.append([*size, *(f"{figure:.2f}" for figure in figures)])
    return table


def _by_length(options: Options) -> Table:
    early, late, window = (4, 8, 2) if options.quick else (500, 10_000, WINDOW)
    cases = {
        "96 electrodes": (arrays(96), OptimizerSettings()),
        "96 electrodes, cap 32": (arrays(96), OptimizerSettings(memory_cap=32)),
        "2,048 pulse settings": (pulses(), OptimizerSettings()),
        "2,048 pulse settings, cap 32": (pulses(), OptimizerSettings(memory_cap=32)),
    }
    table = Table(
        "scaling_length",
        "The cost of auto by the length of the session (synthetic subjects)",
        ["space", f"ms at {early:,}", f"ms at {late:,}", "ratio", "MB held early", "MB held late"],
        note=f"The median of the {window} steps up to each trial, timed in turns on one thread.",
    )
    for name, (subject, settings) in cases.items():
        searches = {trial: Search(subject, settings) for trial in (early, late)}
        for trial, search in searches.items():
            search.scores([trial - window])
        first, last = map(np.median, step_times_ms(name, searches, window).values())
        figures = first, last, last / first, *map(_held_mb, searches.values())
        table.rows.append([name, *(f"{figure:.2f}" for figure in figures)])
    return table


def run(options: Options) -> list[Table]:
    return [_by_size(options), _by_length(options)]
