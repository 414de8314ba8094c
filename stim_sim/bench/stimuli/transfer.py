"""What an earlier sweep is worth, and what a misleading one costs."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.search import Search
from stim_sim.bench.stimuli import scores
from stim_sim.subjects.base import Subject
from stim_sim.subjects.moved import Rearranged, turned_round
from stimloop.surrogates.problem import Source

SOURCES = ("none", "other muscles", "every muscle", "shuffled", "moved hotspot")


def sweep(subject: Subject, muscles: Sequence[int], rng: np.random.Generator) -> list[Source]:
    """An earlier session that tried each stimulus once and recorded only `muscles`."""
    indices = np.flatnonzero(subject.space.complete)
    responses = np.array([subject.respond(index, rng, muscles[0]) for index in indices.tolist()])
    names = subject.muscles
    return [
        Source(names[k], subject.space, indices, responses[:, k], {"muscle": names[k]})
        for k in muscles
    ]


def sources(subject: Subject, kind: str, target: int, seed: int) -> list[Source]:
    rng = np.random.default_rng([target, seed, 2**30])
    everything = range(len(subject.muscles))
    others = [muscle for muscle in everything if muscle != target]
    match kind:
        case "other muscles":
            return sweep(subject, others, rng)
        case "every muscle":
            return sweep(subject, everything, rng)
        case "shuffled":
            order = rng.permutation(subject.space.size)
            return sweep(Rearranged.of(subject, order), others, rng)
        case "moved hotspot":
            return sweep(turned_round(subject), everything, rng)
    return []


def _session(
    subject: Subject, kind: str, queries: Sequence[int], muscle: int, seed: int
) -> list[float]:
    earlier = sources(subject, kind, muscle, seed)
    search = Search(subject, muscle=muscle, seed=seed, sources=earlier)
    return [*search.scores(queries), max(search.engine.model.trust(), default=0)]


def run(options: Options) -> list[Table]:
    queries = scores.checkpoints(options, 8, 16, 32, 96)
    seeds = options.seed_range(scores.SEEDS)
    cases = {
        (label, kind): (subject, seeds, partial(_session, subject, kind, queries))
        for label, subject in scores.subjects(options, "Cebus1", "Cebus2").items()
        for kind in options.chosen(dict.fromkeys(SOURCES))
    }
    return [
        scores.table(
            "transfer",
            "Score of auto by number of queries, after one earlier sweep",
            ["subject", "the sweep recorded", "seeds", *map(str, queries), "highest trust"],
            cases,
            options,
        )
    ]
