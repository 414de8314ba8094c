"""How few stimuli each method needs, on the real maps and the synthetic subjects."""

from collections.abc import Sequence
from functools import partial

from stim_sim.bench.harness import Options, Table, plot_curves
from stim_sim.bench.search import Search
from stim_sim.bench.stimuli import scores
from stim_sim.subjects.base import Subject
from stimloop.surrogates.settings import OptimizerSettings

METHODS = {
    "auto": OptimizerSettings(),
    "auto-one-muscle": OptimizerSettings(),
    "auto-cap-32": OptimizerSettings(memory_cap=32),
    "gp_ucb": OptimizerSettings(method="gp_ucb"),
    "extensive": OptimizerSettings(method="extensive"),
    "greedy": OptimizerSettings(method="greedy"),
}
EVERYWHERE = ("auto", "gp_ucb", "extensive")


def session(
    subject: Subject, method: str, queries: Sequence[int], muscle: int, seed: int
) -> list[float]:
    search = Search(subject, METHODS[method], muscle, seed, all_muscles=method != "auto-one-muscle")
    return scores.scores_and_delivery(search, queries)


def _seeds(method: str, subject: Subject, *, first: bool) -> int:
    """A seed is one session per muscle, so a subject with one muscle needs more of them."""
    single = len(subject.muscles) == 1
    if method == "gp_ucb":
        return scores.SEEDS if first or single else scores.SLOW_SEEDS
    return 6 * scores.SEEDS if single else scores.SEEDS


def run(options: Options) -> list[Table]:
    queries = scores.checkpoints(options, 8, 16, 32, 64, 96)
    subjects = scores.subjects(options, *scores.REAL, "synthetic-pairs", "synthetic-pulses")
    cases = {}
    for number, (label, subject) in enumerate(subjects.items()):
        for method in options.chosen(METHODS):
            if number == 0 or method in EVERYWHERE:
                seeds = options.seed_range(_seeds(method, subject, first=number == 0))
                cases[label, method] = subject, seeds, partial(session, subject, method, queries)
    results = scores.over_muscles("maps", cases, options)
    table = Table(
        "maps",
        "Score by number of queries, and the mean score of the stimuli delivered",
        ["subject", "method", "seeds", *map(str, queries), "delivered"],
        [[*key, str(len(runs)), *scores.cells(runs)] for key, runs in results.items()],
        scores.note(options),
    )
    panels = {
        label: {m: (queries, runs[:, :-1]) for (s, m), runs in results.items() if s == label}
        for label in dict.fromkeys(label for label, _ in results)
    }
    plot_curves(options.out / "maps.png", panels, xlabel="queries", ylabel="score")
    return [table]
