"""Running the sessions of the fixed benchmark."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stim_sim.bench.harness import Options, run_all, standard_error
from stim_sim.subjects.base import Subject
from stim_sim.subjects.suite import Group
from stimloop.arrays import Floats

Measure = Callable[[Subject, int, int], Sequence[float]]
"""From a subject, a muscle and a seed to the figures of one session."""


def sized(groups: Sequence[Group], options: Options, sessions: int | None = None) -> list[Group]:
    """Those whose data is at hand, with as many sessions as were asked for."""
    return [
        replace(group, sessions=len(options.seed_range(sessions or group.sessions)))
        for group in groups
        if group.available(options.data)
    ]


def label(group: Group, options: Options) -> str:
    if not group.file:
        return group.name
    return f"{group.name} ({group.session(0, options.data)[0].provenance})"


def measure_all(group: Group, measure: Measure, options: Options) -> Floats:
    """(sessions, figures)"""
    runs = [partial(measure, *group.session(k, options.data)) for k in range(group.sessions)]
    return np.array(run_all(group.name, runs, options))


def mean_cells(results: Sequence[Floats]) -> list[str]:
    """Every subject counts the same, however many sessions it has."""
    means = np.mean([runs.mean(axis=0) for runs in results], axis=0)
    errors = np.linalg.norm([standard_error(runs) for runs in results], axis=0) / len(results)
    return [f"{mean:.3f} ± {error:.3f}" for mean, error in zip(means, errors, strict=True)]


def note(options: Options) -> str:
    missing = "" if options.data else " The real recordings were left out: pass --data."
    return f"Mean ± standard error over sessions.{missing}"
