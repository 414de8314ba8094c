"""Whether the probability that ends a session, and the map's intervals, can be believed."""

from functools import partial

import numpy as np

from stim_sim.bench.harness import Options, Table, mean_and_error
from stim_sim.bench.search import Search
from stim_sim.bench.stimuli import scores
from stim_sim.subjects.base import Subject

THRESHOLD = 0.9
PATIENCE = 300


def _stop(subject: Subject, patience: int, muscle: int, seed: int) -> list[float]:
    """Whether the session stopped, whether it stopped and was right, and its length."""
    search = Search(subject, muscle=muscle, seed=seed, until_sure=True)
    for queries in search.until(range(1, patience + 1)):
        best = search.recommended()
        if best is None or (search.engine.probability_near_best(best) or 0) < THRESHOLD:
            continue
        truth = subject.truth[:, muscle]
        return [1, truth[best] >= 0.9 * truth[subject.space.complete].max(), queries]
    return [0, 0, patience]


def _coverage(subject: Subject, queries: list[int], muscle: int, seed: int) -> list[float]:
    search, truth = Search(subject, muscle=muscle, seed=seed), subject.truth[:, muscle]
    maps = (search.engine.predict() for _ in search.until(queries))
    return [((m.lower <= truth) & (truth <= m.upper))[subject.space.complete].mean() for m in maps]


def _session(
    subject: Subject, patience: int, queries: list[int], muscle: int, seed: int
) -> list[float]:
    return _stop(subject, patience, muscle, seed) + _coverage(subject, queries, muscle, seed)


def run(options: Options) -> list[Table]:
    queries = list(scores.checkpoints(options, 16, 32, 96))
    patience = 4 if options.quick else PATIENCE
    subjects = scores.subjects(options, "Cebus1", "Cebus2", "rat1", "rat2")
    cases = {
        label: (
            subject,
            options.seed_range(scores.SLOW_SEEDS if number else scores.SEEDS),
            partial(_session, subject, patience, queries),
        )
        for number, (label, subject) in enumerate(subjects.items())
    }
    table = Table(
        "stopping",
        f"Sessions that stop at a probability of {THRESHOLD}, and the coverage of 90% intervals",
        ["subject", "seeds", "stopped", "right", "queries", *(f"coverage at {n}" for n in queries)],
        note=f"Stopped: within {patience} queries. Right: the share of those whose recommendation "
        f"has 90% of the best mean response. {scores.note(options)}",
    )
    for label, runs in scores.over_muscles("stopping", cases, options).items():
        stopped, right, length = runs.T[:3]
        share = "-"
        if stopped.any():
            ratio = right.sum() / stopped.sum()  # its standard error is by the delta method
            share = mean_and_error(ratio + (right - ratio * stopped) / np.mean(stopped))
        cells = [mean_and_error(stopped), share, mean_and_error(length, 0)]
        table.rows.append([label, str(len(runs)), *cells, *scores.cells(runs[:, 3:])])
    return [table]
