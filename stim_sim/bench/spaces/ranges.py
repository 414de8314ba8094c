"""Ranges against a grid of the same ranges, and poles against plain pairs of electrodes."""

from collections.abc import Callable
from functools import partial

from stim_sim.bench.harness import Options, Table, mean_and_error, run_seeds
from stim_sim.bench.spaces.searches import session
from stim_sim.subjects.continuous import Landscape, bipolar, trains

SEEDS = 40
CASES: dict[str, tuple[Callable[[int], Landscape], int]] = {
    "96 x 50 x 50 x 40, as ranges": (trains, 128),
    "96 x 5 x 5 x 5, a grid of them": (partial(trains, values=5), 128),
    "992 bipolar pairs, as poles": (bipolar, 40),
    "the same, as two plain factors": (partial(bipolar, poles=False), 40),
}


def _score(subject: Callable[[int], Landscape], trials: int, seed: int) -> float:
    return session("auto", subject(seed), trials, seed).score


def run(options: Options) -> list[Table]:
    trials = {name: 4 if options.quick else count for name, (_, count) in CASES.items()}
    conditions = {name: partial(_score, CASES[name][0], trials[name]) for name in CASES}
    results = run_seeds("ranges", conditions, options.seed_range(SEEDS), options)
    return [
        Table(
            "ranges",
            "The recommendation's share of the best response (a synthetic subject per seed)",
            ["space", "trials", "seeds", "score"],
            [
                [name, str(trials[name]), str(len(r)), mean_and_error(r)]
                for name, r in results.items()
            ],
            "A grid is scored against the best of the ranges that it is cut from.",
        )
    ]
