"""Whether the probability that ends a session, and the map's intervals, can be believed."""

from functools import partial

from stim_sim.bench.harness import Options, Table, mean_and_error
from stim_sim.bench.search import Search
from stim_sim.bench.stimuli import suite_runs
from stim_sim.subjects.base import Subject
from stim_sim.subjects.suite import HELD_OUT
from stimloop.surrogates.settings import OptimizerSettings

THRESHOLD = 0.9
PATIENCE = 200
CAPS = {"default": False, "binding": True}


def _session(binding: bool, patience: int, subject: Subject, muscle: int, seed: int) -> list[float]:
    """Whether it stopped, whether it was then right, its length, and the intervals' coverage."""
    cap = {"memory_cap": min(max(subject.space.size // 3, 4), 32)} if binding else {}
    search = Search(subject, OptimizerSettings.model_validate(cap), muscle, seed)
    stopped = any(_sure(search) for _ in search.until(range(1, patience + 1)))
    estimate, truth = search.engine.predict(), subject.truth[:, muscle]
    covered = ((estimate.lower <= truth) & (truth <= estimate.upper))[subject.space.complete]
    return [stopped, stopped and search.score() >= 0.9, len(search.delivered), covered.mean()]


def _sure(search: Search) -> bool:
    best = search.recommended()
    return best is not None and search.engine.confidence(best) >= THRESHOLD


def run(options: Options) -> list[Table]:
    patience = 4 if options.quick else PATIENCE
    table = Table(
        "stopping",
        f"Sessions that stop at a probability of {THRESHOLD}, and the coverage of 90% intervals",
        ["subject", "cap", "sessions", "stopped", "right", "queries", "coverage"],
        note=f"Stopped: within {patience} queries. Right: those of them with a score of 0.9. A "
        f"binding cap is a third of the stimuli, from 4 to 32. {suite_runs.note(options)}",
    )
    for group in suite_runs.sized(HELD_OUT, options):
        for cap, binding in options.chosen(CAPS).items():
            runs = suite_runs.measure_all(group, partial(_session, binding, patience), options)
            stopped, right, length, coverage = runs.T
            counts = (str(int(count)) for count in (len(runs), stopped.sum(), right.sum()))
            cells = mean_and_error(length, 0), mean_and_error(coverage, 2)
            table.rows.append([suite_runs.label(group, options), cap, *counts, *cells])
    return [table]
