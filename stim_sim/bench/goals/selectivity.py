"""Selectivity and pattern, against the plain search on weights that know the muscles' scales."""

from functools import partial

import numpy as np

from stim_sim.bench.goals import visit
from stim_sim.bench.harness import Options, Table, mean_and_error, run_seeds
from stim_sim.bench.stimuli.scores import note, subjects
from stim_sim.subjects.base import Subject
from stimloop.arrays import Floats
from stimloop.optimizers.engine import Estimate

SUBJECTS = ("Cebus1", "rat1", "rat2")
"""The goals were tuned on Cebus2 and the synthetic subjects."""
QUERIES = (32, 96)
COLUMNS = [
    "selectivity",
    "weights told the scales",
    "coverage",
    "stated near best",
    "near best",
    "pattern",
    "a guess at it",
]


def _recommended(
    subject: Subject, objective: object, muscle: int, seed: int, queries: tuple[int, ...]
) -> list[tuple[Estimate, float]]:
    """The recommendation and its stated confidence, at each number of queries."""
    session, respond = (
        visit.start_on(subject, objective, seed),
        visit.responder(subject, seed, muscle),
    )
    found = []
    for count in queries:
        (best,) = visit.run(session, respond, count).engine.recommend()
        found.append((best, session.engine.confidence(best.number)))
    return found


def _figures(subject: Subject, queries: tuple[int, ...], seed: int) -> Floats:
    """(queries, COLUMNS), over each muscle as the target."""
    peaks, muscles = subject.truth.max(axis=0), subject.muscles
    shares, rows = subject.truth / peaks, []
    for k, target in enumerate(muscles):
        signs = np.where(np.arange(len(muscles)) == k, 1, -1 / (len(muscles) - 1))
        index = shares @ signs
        # A mix that the subject can make: what its most selective stimulus gives.
        wanted = shares[index.argmax()].clip(0, 1)
        distance = np.sqrt(((shares - wanted) ** 2).mean(axis=1))
        objectives = (
            {"selectivity": {"target": target}},
            {"weights": dict(zip(muscles, (signs / peaks).tolist(), strict=True))},
            {"pattern": dict(zip(muscles, wanted.tolist(), strict=True))},
        )
        runs = [_recommended(subject, objective, k, seed, queries) for objective in objectives]
        for (ours, sure), (told, _), (mix, _) in zip(*runs, strict=True):
            shortfall = index.max() - index[ours.number]
            rows.append(
                [
                    shortfall,
                    index.max() - index[told.number],
                    ours.lower <= index[ours.number] <= ours.upper,
                    sure,
                    shortfall <= 0.1 * np.ptp(index),
                    distance[mix.number],
                    distance.mean(),
                ]
            )
    return np.asarray(np.reshape(rows, (len(muscles), len(queries), -1)).mean(axis=0))


def run(options: Options) -> list[Table]:
    queries = (4, 6) if options.quick else QUERIES
    chosen = subjects(options, *SUBJECTS)
    conditions = {name: partial(_figures, subject, queries) for name, subject in chosen.items()}
    title = "Shortfall from the best selectivity index, and RMS distance from a pattern"
    table = Table("selectivity", title, ["subject", "queries", *COLUMNS], note=note(options))
    for name, rows in run_seeds("selectivity", conditions, options.seed_range(6), options).items():
        for count, samples in zip(queries, np.transpose(rows, (1, 2, 0)), strict=True):
            table.rows.append([name, str(count), *map(mean_and_error, samples)])
    return [table]
