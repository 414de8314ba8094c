"""Scoring a method on a subject: every muscle as the target, over many seeds."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from stim_sim.bench.harness import Options, Table, mean_and_error, run_all
from stim_sim.bench.search import Search
from stim_sim.subjects.base import Subject
from stim_sim.subjects.catalog import GENERATED, load_subject
from stimloop.arrays import Floats

K = TypeVar("K")
Key = TypeVar("Key", bound=tuple[str, ...])

SEEDS = 30
SLOW_SEEDS = 10
REAL = {
    "Cebus1": "Cebus1_M1_190221.mat",
    "Cebus2": "Cebus2_M1_200123_means.csv",
    "rat1": "rat1_M1_190716_means.csv",
    "rat2": "rat2_M1_190617_means.csv",
    "paired trains": "paired_trains_means.csv",
}

Trial = Callable[[int, int], Sequence[float]]
"""From a muscle and a seed to the figures of one simulated session."""


def subjects(options: Options, *names: str) -> dict[str, Subject]:
    """Those that can be had, labelled with their provenance; the synthetic one if none can."""
    found = {}
    for name in names:
        if name in GENERATED:
            found[name] = load_subject(name)
        elif options.data and (path := options.data / REAL[name]).is_file():
            subject = load_subject(path)
            found[f"{name} ({subject.provenance})"] = subject
    found = found or {"synthetic": load_subject("synthetic")}
    return dict(list(found.items())[:1]) if options.quick else found


def note(options: Options) -> str:
    missing = "" if options.data else " The real recordings were left out: pass --data."
    return f"Mean over muscles and seeds, ± the standard error over seeds.{missing}"


def checkpoints(options: Options, *queries: int) -> Sequence[int]:
    return (2, 4) if options.quick else queries


def scores_and_delivery(search: Search, queries: Sequence[int]) -> list[float]:
    """The score at each number of queries, then the mean score of all that was delivered."""
    scores = search.scores(queries)
    delivered = [search.subject.score(index, search.muscle) for index in search.delivered]
    return [*scores, float(np.mean(delivered))]


def over_muscles(
    label: str, cases: Mapping[K, tuple[Subject, Iterable[int], Trial]], options: Options
) -> dict[K, Floats]:
    """For each case, (seeds, figures): the mean over the subject's muscles."""
    plan = {
        key: [
            [partial(trial, muscle, seed) for muscle in _muscles(subject, options)]
            for seed in seeds
        ]
        for key, (subject, seeds, trial) in cases.items()
    }
    runs = [run for seeds in plan.values() for muscles in seeds for run in muscles]
    results = iter(run_all(label, runs, options))
    return {
        key: np.array([[next(results) for _ in muscles] for muscles in seeds]).mean(axis=1)
        for key, seeds in plan.items()
    }


def table(
    name: str,
    title: str,
    columns: Sequence[str],
    cases: Mapping[Key, tuple[Subject, Iterable[int], Trial]],
    options: Options,
) -> Table:
    """A row per case: its key, its number of seeds and its figures."""
    results = over_muscles(name, cases, options)
    rows: list[Sequence[str]] = [[*key, str(len(r)), *cells(r)] for key, r in results.items()]
    return Table(name, title, columns, rows, note(options))


def _muscles(subject: Subject, options: Options) -> range:
    return range(1 if options.quick else len(subject.muscles))


def cells(samples: Floats) -> list[str]:
    return [mean_and_error(column) for column in samples.T]
