"""Whether the default holds up under other kinds of trial-to-trial noise."""

from dataclasses import replace
from functools import partial

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.stimuli import maps, scores
from stim_sim.subjects.means import MeanSubject
from stim_sim.subjects.noise import NOISES

RECIPE_SEEDS = 3


def run(options: Options) -> list[Table]:
    queries = scores.checkpoints(options, 32, 96)
    seeds = {"auto": scores.SEEDS, "gp_ucb": RECIPE_SEEDS}
    cases = {}
    for label, subject in scores.subjects(options, "Cebus2", "rat1").items():
        assert isinstance(subject, MeanSubject)
        for name in ("heavy", "correlated", "additive", "outliers", "threshold"):
            noisy = replace(subject, noise=NOISES[name])
            for method, count in options.chosen(seeds).items():
                trial = partial(maps.session, noisy, method, queries)
                cases[label, name, method] = noisy, options.seed_range(count), trial
    return [
        scores.table(
            "noise",
            "Score by number of queries, under synthetic noise of other kinds",
            ["subject", "noise", "method", "seeds", *map(str, queries), "delivered"],
            cases,
            options,
        )
    ]
