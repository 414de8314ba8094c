"""The BIF paper's measures of a search, in percent, and the methods that it compares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stim_sim.bench.harness import Options, mean_and_error, plot_curves
from stim_sim.bench.search import Search
from stim_sim.subjects.base import Subject
from stim_sim.subjects.problems import true_children
from stimloop.arrays import Floats
from stimloop.optimizers.children import children
from stimloop.surrogates.problem import Source
from stimloop.surrogates.settings import OptimizerSettings

SEEDS = 10
MEASURES = ("Relative Optimum", "parent R²", "child R²")
HIERARCHIES = {
    "laferriere": OptimizerSettings(method="laferriere"),
    "paper": OptimizerSettings(method="bif", preset="paper"),
    "bif": OptimizerSettings(method="bif"),
}
BIFS = {name: HIERARCHIES[name] for name in ("paper", "bif")}
METHODS = {"gp_ucb": OptimizerSettings(method="gp_ucb"), **HIERARCHIES}


@dataclass(frozen=True)
class Run:
    curves: Floats
    """(measures, queries). A method with no children has no third measure."""
    maps: list[Floats]
    """The parent's last map over the complete stimuli, then each child's."""


def budget(options: Options) -> int:
    """Queries per search, the children's single trials included."""
    return 3 if options.quick else 100


def r_squared(estimate: Floats, truth: Floats) -> float:
    """Pearson's r squared, in percent; 0 for a flat estimate."""
    if np.ptp(estimate) <= 1e-9 * np.abs(estimate).max():
        return 0.0
    return float(100 * np.corrcoef(estimate, truth)[0, 1] ** 2)


def true_maps(subject: Subject) -> list[Floats]:
    return [subject.truth[subject.space.complete, 0], *true_children(subject)]


def _fits(maps: Sequence[Floats], truths: Sequence[Floats]) -> list[float]:
    """The parent's R², then the mean of the children's if there are any."""
    parent, *children = map(r_squared, maps, truths)
    return [parent, float(np.mean(children))] if children else [parent]


def follow(search: Search, queries: int) -> Run:
    """Run a search to its end, measuring it after every query."""
    subject, engine = search.subject, search.engine
    truths, rows = true_maps(subject), []
    for _ in search.until(range(1, queries + 1)):
        maps = [engine.predict().mean[subject.space.complete]]
        if search.settings.method != "gp_ucb":
            maps += [child.mean for child in children(engine)]
        rows.append([100 * search.score(), *_fits(maps, truths)])
    return Run(np.array(rows).T, maps)


def measure(
    subject: Subject,
    settings: OptimizerSettings,
    queries: int,
    seed: int,
    sources: Sequence[Source] = (),
) -> Run:
    return follow(Search(subject, settings, seed=seed, sources=sources), queries)


def cells(runs: Sequence[Run], query: int | None = None) -> list[str]:
    """Each of `MEASURES` after a query, by default the last, with its standard error."""
    values = np.array([run.curves[:, query - 1 if query else -1] for run in runs])
    return _padded([mean_and_error(samples, 1) for samples in values.T], len(MEASURES))


def averaged_cells(runs: Sequence[Run], subject: Subject) -> list[str]:
    """Parent and child R² of the maps averaged over the runs, with jackknife standard errors."""

    def fits(some: Sequence[Run]) -> list[float]:
        maps = [np.mean(same, axis=0) for same in zip(*(run.maps for run in some), strict=True)]
        return _fits(maps, true_maps(subject))

    left_out = [fits([*runs[:k], *runs[k + 1 :]] or runs) for k in range(len(runs))]
    errors = np.std(left_out, axis=0) * np.sqrt(len(runs) - 1)
    return _padded([f"{r:.1f} ± {e:.1f}" for r, e in zip(fits(runs), errors, strict=True)], 2)


def _padded(texts: list[str], count: int) -> list[str]:
    return texts + ["-"] * (count - len(texts))


def plot(path: Path, results: Mapping[tuple[str, str], Sequence[Run]]) -> None:
    """From runs by (group, label): a row of panels per group, with a curve per label."""
    panels: dict[str, dict[str, tuple[Floats, Floats]]] = {}
    for (group, label), runs in results.items():
        curves = np.stack([run.curves for run in runs], axis=1)
        for name, samples in zip(MEASURES, curves, strict=False):
            queries = np.arange(1.0, samples.shape[1] + 1)
            panels.setdefault(f"{group}: {name}", {})[label] = queries, samples
    plot_curves(path, panels, xlabel="queries", ylabel="percent")
