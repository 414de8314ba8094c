"""The time of one query as a session grows, with and without a memory cap."""

import time

import numpy as np
from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

from stim_sim.bench.harness import Options, Table, plot_curves
from stim_sim.bench.papers.mpbo_regret import METHODS
from stim_sim.bench.search import Search
from stim_sim.subjects.problems import PROBLEMS

_PROBLEM = "michalewicz-2"


def run(options: Options) -> list[Table]:
    cap, window, checkpoints = (3, 2, [4, 8]) if options.quick else (20, 20, [50, 150, 300, 600])
    searches = {
        (method, name): Search(
            PROBLEMS[_PROBLEM](), settings.model_copy(update={"memory_cap": size})
        )
        for method, settings in options.chosen(METHODS).items()
        for name, size in (("no cap", checkpoints[-1]), (f"cap {cap}", cap))
    }
    times_ms: dict[tuple[str, str], list[float]] = {key: [] for key in searches}
    windows = range(checkpoints[-1] // window)
    with threadpool_limits(1):
        # The searches take turns, so that a change in the machine's load falls on all of them.
        for _ in track(windows, "Cost per query", console=Console(stderr=True)):
            for key, search in searches.items():
                for _ in range(window):
                    started = time.perf_counter()
                    search.step()
                    times_ms[key].append(1000 * (time.perf_counter() - started))
    table = Table(
        "mpbo_cost",
        f"Milliseconds per query on {_PROBLEM} (synthetic)",
        ["method", "memory", *(f"query {query}" for query in checkpoints), "last / first"],
        note=f"The median of the {window} queries up to each, on one thread.",
    )
    panels: dict[str, dict[str, tuple[list[int], list[list[float]]]]] = {}
    for (method, name), series in times_ms.items():
        medians = [float(np.median(series[query - window : query])) for query in checkpoints]
        growth = f"{medians[-1] / medians[0]:.2f}"
        table.rows.append([method, name, *(f"{median:.2f}" for median in medians), growth])
        panels.setdefault(method, {})[name] = checkpoints, [medians]
    plot_curves(options.out / "mpbo_cost.png", panels, xlabel="query", ylabel="ms per query")
    return [table]
