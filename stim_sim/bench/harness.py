"""What every experiment needs: its options, parallel runs, tables and plots."""

import csv
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
from joblib import Parallel, delayed, parallel_config
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from rich.console import Console
from rich.progress import track

K = TypeVar("K")
T = TypeVar("T")


@dataclass(frozen=True)
class Options:
    out: Path
    data: Path | None = None
    """The folder of real recordings. An experiment says which rows it left out without it."""
    seeds: int | None = None
    quick: bool = False
    """A smoke run of a few seconds, whose figures mean nothing."""
    jobs: int = os.cpu_count() or 1
    serve: Sequence[str] = ()
    """The command that starts a server."""
    methods: Sequence[str] = ()
    """Run only the methods that have these names in the tables. Empty runs them all."""

    def seed_range(self, default: int) -> range:
        return range(self.seeds or (2 if self.quick else default))

    def chosen(self, methods: Mapping[str, T]) -> dict[str, T]:
        return {name: m for name, m in methods.items() if not self.methods or name in self.methods}


@dataclass
class Table:
    name: str
    """The stem of the files that it is saved in."""
    title: str
    columns: Sequence[str]
    rows: list[Sequence[str]] = field(default_factory=list)
    note: str = ""

    def markdown(self) -> str:
        lines = [self.columns, ["---"] * len(self.columns), *self.rows]
        body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        return f"### {self.title}\n\n{body}\n\n{self.note}".rstrip() + "\n"

    def save(self, folder: Path) -> None:
        (folder / f"{self.name}.md").write_text(self.markdown(), encoding="utf-8")
        with (folder / f"{self.name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([self.columns, *self.rows])


def run_all(label: str, runs: Sequence[Callable[[], T]], options: Options) -> list[T]:
    """The results of independent runs, in order, with a progress bar."""
    with parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(1 if options.quick else options.jobs, return_as="generator")
        results = pool(delayed(run)() for run in runs)
        return list(track(results, label, total=len(runs), console=Console(stderr=True)))


def run_seeds(
    label: str, conditions: Mapping[K, Callable[[int], T]], seeds: range, options: Options
) -> dict[K, list[T]]:
    """Each condition's results, one per seed."""
    runs = [partial(condition, seed) for condition in conditions.values() for seed in seeds]
    results = iter(run_all(label, runs, options))
    return {key: [next(results) for _ in seeds] for key in conditions}


def standard_error(samples: ArrayLike) -> np.ndarray:
    """Of the mean over the first axis."""
    values = np.asarray(samples, dtype=float)
    return np.asarray(values.std(axis=0, ddof=min(1, len(values) - 1)) / np.sqrt(len(values)))


def mean_and_error(samples: ArrayLike, digits: int = 3) -> str:
    values = np.asarray(samples, dtype=float)
    return f"{values.mean():.{digits}f} ± {standard_error(values):.{digits}f}"


def plot_curves(
    path: Path,
    panels: Mapping[str, Mapping[str, tuple[ArrayLike, ArrayLike]]],
    *,
    xlabel: str,
    ylabel: str,
) -> None:
    """A panel per title, and in it a curve per label, from x values and (runs, x) samples."""
    if not panels:
        return
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(4.5 * columns, 3.4 * rows), layout="constrained")
    for number, (title, curves) in enumerate(panels.items(), start=1):
        axes = figure.add_subplot(rows, columns, number, xlabel=xlabel, ylabel=ylabel)
        axes.set_title(title, fontsize="medium")
        for label, (x, samples) in curves.items():
            mean, error = np.asarray(samples, dtype=float).mean(axis=0), standard_error(samples)
            axes.plot(x, mean, label=label)
            axes.fill_between(np.asarray(x), mean - error, mean + error, alpha=0.2)
        axes.legend(fontsize="small")
    figure.savefig(path, dpi=120)
