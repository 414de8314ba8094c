"""What yesterday's session is worth once the map has moved, and what other subjects' are."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from stim_sim.bench.harness import Options, Table, run_all
from stim_sim.bench.search import Search
from stim_sim.bench.stimuli import scores, suite_runs
from stim_sim.subjects.base import Subject
from stim_sim.subjects.moved import shifted, turned_round
from stim_sim.subjects.regimes import REGIMES
from stim_sim.subjects.suite import HELD_OUT, Group
from stimloop.surrogates.problem import Source

EARLIER_QUERIES = 48
EARLIER = ("none", "moved", "unmoved", "turned round")
GROUPS = ("Cebus2", "rat1", "TMS", "synthetic-sparse", "synthetic-noisy")


def session_as_source(subject: Subject, muscle: int, seed: int, queries: int) -> Source:
    """The target muscle's trials in an adaptive session."""
    search = Search(subject, muscle=muscle, seed=seed, all_muscles=False)
    search.scores([queries])
    tags = {"subject": subject.name, "muscle": subject.muscles[muscle]}
    values = np.array(search.responses)[:, 0]
    return Source("earlier", subject.space, np.array(search.delivered), values, tags)


def earlier_day(today: Subject, kind: str, seed: int) -> Subject:
    if kind == "turned round":
        return turned_round(today)
    if kind == "unmoved":
        return today
    if today.name in REGIMES:
        return REGIMES[today.name](seed, 1)
    return shifted(today, np.random.default_rng([seed, 2**29]))


def _session(
    group: Group, kind: str, queries: Sequence[int], options: Options, number: int
) -> list[float]:
    today, muscle, seed = group.session(number, options.data)
    sources = []
    if kind != "none":
        length = queries[-1] if options.quick else EARLIER_QUERIES
        sources = [session_as_source(earlier_day(today, kind, seed), muscle, seed + 2**28, length)]
    return Search(today, muscle=muscle, seed=seed, sources=sources).scores(queries)


def run(options: Options) -> list[Table]:
    queries = scores.checkpoints(options, 8, 16, 32, 96)
    table = Table(
        "days",
        f"Score of auto by number of queries, after one session of {EARLIER_QUERIES} trials",
        ["subject", "the earlier map", "sessions", *map(str, queries)],
        note=f"Every move is synthetic. {suite_runs.note(options)}",
    )
    groups = suite_runs.sized([group for group in HELD_OUT if group.name in GROUPS], options)
    for kind in options.chosen(dict.fromkeys(EARLIER)):
        results = []
        for group in groups:
            runs = [
                partial(_session, group, kind, queries, options, k) for k in range(group.sessions)
            ]
            results.append(np.array(run_all(f"{group.name}, {kind}", runs, options)))
            cells = scores.cells(results[-1])
            table.rows.append([suite_runs.label(group, options), kind, str(group.sessions), *cells])
        table.rows.append(["mean", kind, "", *suite_runs.mean_cells(results)])
    return [table]
