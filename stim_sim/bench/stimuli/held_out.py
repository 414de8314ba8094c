"""`auto` against the lab recipe, session by session, on the fixed benchmark."""

import hashlib
import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from stim_sim.bench.harness import Options, Table, standard_error
from stim_sim.bench.stimuli import maps, scores, suite_runs
from stim_sim.subjects.base import Subject
from stim_sim.subjects.suite import HELD_OUT, Group
from stimloop.arrays import Floats

QUERIES = (8, 16, 32, 96)
JUDGED = slice(-3, -1)
"""The scores at the last two numbers of queries. What was delivered follows them."""


def _auto(queries: Sequence[int], subject: Subject, muscle: int, seed: int) -> list[float]:
    return maps.session(subject, "auto", queries, muscle, seed)


def kept_recipe_session(
    folder: Path, queries: Sequence[int], subject: Subject, muscle: int, seed: int
) -> Path:
    identity = subject.truth.astype(np.float32).tobytes() + str((queries, muscle, seed)).encode()
    return folder / "recipe-sessions" / f"{hashlib.sha256(identity).hexdigest()[:16]}.json"


def _recipe(
    folder: Path, queries: Sequence[int], subject: Subject, muscle: int, seed: int
) -> list[float]:
    """The recipe is slow and does not change, so a session that has been run is read back."""
    path = kept_recipe_session(folder, queries, subject, muscle, seed)
    if not path.is_file():
        figures = maps.session(subject, "gp_ucb", queries, muscle, seed)
        path.parent.mkdir(exist_ok=True)
        path.with_suffix(".part").write_text(json.dumps(figures), encoding="utf-8")
        path.with_suffix(".part").replace(path)
    return list(json.loads(path.read_text(encoding="utf-8")))


def compare(name: str, groups: Sequence[Group], options: Options) -> list[Table]:
    queries = scores.checkpoints(options, *QUERIES)
    methods = {"auto": partial(_auto, queries), "gp_ucb": partial(_recipe, options.out, queries)}
    table = Table(
        name,
        "Score by number of queries, and the mean score of the stimuli delivered",
        ["subject", "method", "sessions", *map(str, queries), "delivered"],
        note=suite_runs.note(options),
    )
    pairs = []
    for group in suite_runs.sized(groups, options):
        runs = {
            method: suite_runs.measure_all(group, measure, options)
            for method, measure in options.chosen(methods).items()
        }
        if len(runs) == len(methods):
            pairs.append((runs["auto"], runs["gp_ucb"]))
            runs["difference"] = runs["auto"] - runs["gp_ucb"]
        label = suite_runs.label(group, options)
        table.rows += [[label, m, str(len(r)), *scores.cells(r)] for m, r in runs.items()]
    if pairs:
        for method, results in zip(methods, zip(*pairs, strict=True), strict=True):
            table.rows.append(["mean", method, "", *suite_runs.mean_cells(results)])
        table.note += f" {_shortfall(pairs, queries)}"
    return [table]


def _shortfall(pairs: Sequence[tuple[Floats, Floats]], queries: Sequence[int]) -> str:
    losses = [[1 - runs[:, JUDGED].mean(axis=1) for runs in pair] for pair in pairs]
    auto, recipe = np.mean([[loss.mean() for loss in pair] for pair in losses], axis=0)
    ratio = auto / (recipe or 1)
    # By the delta method.
    error = np.linalg.norm([standard_error(ours - ratio * theirs) for ours, theirs in losses])
    error /= len(losses) * (recipe or 1)
    return (
        f"Shortfall (1 less the score) at {queries[-2]} and {queries[-1]} queries: {auto:.3f} "
        f"against the recipe's {recipe:.3f}, which is {100 * (1 - ratio):.0f} ± {100 * error:.0f}% "
        "less."
    )


def run(options: Options) -> list[Table]:
    return compare("held_out", HELD_OUT, options)
