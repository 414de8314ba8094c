"""Which initial design serves the search best, on the real maps."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.search import Search
from stim_sim.bench.stimuli import scores
from stim_sim.subjects.base import Subject
from stimloop.optimizers.designs import initial
from stimloop.optimizers.designs.hipe import Criterion
from stimloop.optimizers.engine import Engine
from stimloop.surrogates.averaged.model import AveragedModel
from stimloop.surrogates.problem import Problem, Start
from stimloop.surrogates.settings import Design
from stimloop.tuning import Designs

STARTS: dict[str, tuple[Design, Criterion] | None] = {
    "none": None,
    "random": ("random", "hipe"),
    "sobol": ("sobol", "hipe"),
    "hipe": ("hipe", "hipe"),
    "epig": ("hipe", "epig"),
    "bald": ("hipe", "bald"),
}


def _session(
    subject: Subject, name: str, queries: Sequence[int], muscle: int, seed: int
) -> list[float]:
    search = Search(subject, muscle=muscle, seed=seed)
    if start := STARTS[name]:
        model, rng = AveragedModel(Problem(subject.space)), np.random.default_rng([muscle, seed])
        design = initial.choose(
            start[0],
            model,
            subject.space,
            subject.space.complete,
            queries[0],
            rng,
            criterion=start[1],
        )
        search.engine = Engine(search.problem, Start(design=design))
    return scores.scores_and_delivery(search, queries)


def run(options: Options) -> list[Table]:
    queries = scores.checkpoints(options, Designs().trials, 16, 32)
    seeds = options.seed_range(scores.SEEDS)
    cases = {
        (label, name): (subject, seeds, partial(_session, subject, name, queries))
        for label, subject in scores.subjects(options, "Cebus1", "Cebus2", "rat1", "rat2").items()
        for name in options.chosen(STARTS)
    }
    return [
        scores.table(
            "starts",
            f"Score of auto by number of queries, the first {queries[0]} from an initial design",
            ["subject", "start", "seeds", *map(str, queries), "delivered"],
            cases,
            options,
        )
    ]
