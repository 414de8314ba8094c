"""The BIF paper's Table 1: flat, one-way and two-way models after 100 queries."""

from functools import partial

from stim_sim.bench.harness import Options, Table, mean_and_error, run_seeds
from stim_sim.bench.papers import bif_metrics as metrics
from stim_sim.subjects.catalog import load_subject

_PROBLEMS = ("bif-2d", "bif-3d-printed", "bif-3d-trigonometric")
_PAIRED_TRAINS = "paired_trains_means.csv"


def run(options: Options) -> list[Table]:
    subjects = [load_subject(name) for name in _PROBLEMS[: 1 if options.quick else None]]
    note = "Averaged: R² of the map averaged over the runs. AUC: all the curves, summed."
    if options.data and (options.data / _PAIRED_TRAINS).is_file():
        subjects.append(load_subject(options.data / _PAIRED_TRAINS))
    else:
        note += f" The paired trains are left out: there is no {_PAIRED_TRAINS}."
    named = {f"{subject.name} ({subject.provenance})": subject for subject in subjects}
    queries = metrics.budget(options)
    conditions = {
        (name, method): partial(metrics.measure, subject, settings, queries)
        for name, subject in named.items()
        for method, settings in options.chosen(metrics.METHODS).items()
    }
    results = run_seeds("BIF table", conditions, options.seed_range(metrics.SEEDS), options)
    averaged = [f"averaged {name}" for name in metrics.MEASURES[1:]]
    columns = ["problem", "method", *metrics.MEASURES, *averaged, "global AUC"]
    table = Table("bif_table", f"BIF after {queries} queries", columns, note=note)
    for (name, method), runs in results.items():
        area = mean_and_error([run.curves.sum() for run in runs], 0)
        fits = metrics.averaged_cells(runs, named[name])
        table.rows.append([name, method, *metrics.cells(runs), *fits, area])
    metrics.plot(options.out / "bif_table.png", results)
    return [table]
