"""A step's time and a session's memory, from one array to a space past any integer."""

import tracemalloc

import numpy as np

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.spaces.searches import Auto, session
from stim_sim.bench.speed.timing import arrays
from stim_sim.subjects.base import Subject
from stim_sim.subjects.continuous import FUNCTIONS, Landscape, bipolar, bowl, trains
from stim_sim.subjects.generated import pulses
from stim_sim.subjects.noise import LogNormal

TRIALS = 128
SESSIONS = 3


def _listed(subject: Subject) -> Landscape:
    return Landscape(subject.space, lambda at: subject.truth[at.numbers, 0], LogNormal())


def _peak_mb(landscape: Landscape, trials: int) -> float:
    tracemalloc.start()
    search, rng = Auto(landscape, 0), np.random.default_rng(0)
    for _ in range(trials):
        number = search.ask()
        search.tell(number, landscape.respond(number, rng))
    search.best()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def run(options: Options) -> list[Table]:
    trials = 4 if options.quick else TRIALS
    spaces = {
        "96 electrodes": _listed(arrays(96)),
        "4,096 electrodes": _listed(arrays(4096)),
        "bipolar pairs of 32": bipolar(0),
        "32 x 4 x 4 x 4 pulse settings": _listed(pulses()),
        "96 x 96 pairs": _listed(arrays(96, 96)),
        "96 x 50 x 50 x 40": trains(0),
        "6 ranges of 1,001": FUNCTIONS["hartmann-6"](),
        "12 ranges of 1,001": bowl(12),
    }
    seeds = options.seed_range(SESSIONS)
    steps = [[session("auto", s, trials, seed).step_ms for s in spaces.values()] for seed in seeds]
    medians = np.median(steps, axis=0)
    table = Table(
        "sizes",
        "The cost of auto by the size of the space (synthetic subjects, one response)",
        ["space", "stimuli", "median CPU ms", "ratio to 96 electrodes", "peak MB"],
        note=f"Over sessions of {trials} trials, on one thread.",
    )
    for (name, landscape), median in zip(spaces.items(), medians, strict=True):
        figures = (
            f"{median:.2f}",
            f"{median / medians[0]:.1f}",
            f"{_peak_mb(landscape, trials):.0f}",
        )
        table.rows.append([name, f"{landscape.space.size:.3g}", *figures])
    return [table]
