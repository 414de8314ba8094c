"""Whether a long search keeps improving, and whether one recovers from a muted amplifier."""

from collections.abc import Sequence
from functools import partial

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.search import Search
from stim_sim.bench.stimuli import scores, suite_runs
from stim_sim.subjects.base import Subject
from stim_sim.subjects.suite import HELD_OUT

MUTED, AFTERWARDS = 10, 55


def _session(
    queries: Sequence[int], afterwards: int, subject: Subject, muscle: int, seed: int
) -> list[float]:
    search = partial(Search, subject, muscle=muscle, seed=seed)
    return search().scores([afterwards, *queries]) + search(muted=MUTED).scores(
        [MUTED + afterwards]
    )


def run(options: Options) -> list[Table]:
    queries, afterwards = (
        scores.checkpoints(options, 96, 192, 384),
        1 if options.quick else AFTERWARDS,
    )
    columns = [*map(str, [afterwards, *queries]), f"{afterwards} after {MUTED} that read 0"]
    table = Table(
        "recovery",
        "Score of auto by number of queries",
        ["subject", "sessions", *columns],
        note=suite_runs.note(options),
    )
    for group in suite_runs.sized(HELD_OUT, options):
        runs = suite_runs.measure_all(group, partial(_session, queries, afterwards), options)
        table.rows.append([suite_runs.label(group, options), str(len(runs)), *scores.cells(runs)])
    return [table]
