"""BEGP on its paper's toy and Forrester families, and on Cebus1 with other muscles as sources."""

import copy
from functools import partial
from itertools import product

import numpy as np

from stim_sim.bench.harness import Options, Table, mean_and_error, plot_curves, run_all
from stim_sim.bench.search import Search
from stim_sim.subjects.base import Subject
from stim_sim.subjects.catalog import load_subject
from stim_sim.subjects.families import FAMILIES
from stimloop.arrays import Floats
from stimloop.optimizers.published.model import PublishedModel
from stimloop.surrogates.problem import Source
from stimloop.surrogates.settings import OptimizerSettings

_VARIATIONAL = OptimizerSettings(method="begp")
_DETERMINISTIC = OptimizerSettings(method="begp", embedding="deterministic")
_BY_PROBABILITY = OptimizerSettings(method="begp", acquisition="probability_of_best")
# Each is its settings, and whether it is given the past tasks.
_MODELS = {
    "BEGP": (_VARIATIONAL, True),
    "deterministic embedding": (_DETERMINISTIC, True),
    "plain GP": (_VARIATIONAL, False),
}
_POINTS_PER_TASK = 5
_EVALUATIONS = range(1, 11)
_SHOWN = (1, 2, 3, 5, 10)
_TRAINING_SIZES = (2, 3, 5, 10)
_RECORDING = "Cebus1_M1_190221.mat"
_QUERIES = (4, 8, 16, 32, 96)
_CASES = {
    "five muscles, expected improvement": (_VARIATIONAL, "swept"),
    "five muscles, probability of best": (_BY_PROBABILITY, "swept"),
    "five muscles, shuffled": (_VARIATIONAL, "shuffled"),
    "none": (_VARIATIONAL, "none"),
}


def run(options: Options) -> list[Table]:
    return [*_families(options), _recorded(options)]


def _families(options: Options) -> list[Table]:
    seeds = options.seed_range(30)[: 1 if options.quick else None]
    cases = list(product(list(FAMILIES)[: 1 if options.quick else None], _MODELS))
    runs = [partial(_family_run, *case, seed) for case in cases for seed in seeds]
    results = iter(run_all("BEGP, toy and Forrester", runs, options))
    regret = Table(
        "begp_regret",
        "BEGP on synthetic tasks: regret of the best evaluation, as a share of the range",
        ["family", "model", *(f"after {count}" for count in _SHOWN)],
        note=f"Mean ± standard error (median), {len(seeds)} seeds. The first evaluation is chosen "
        "with no data from the task.",
    )
    calibration = Table(
        "begp_calibration",
        "BEGP on synthetic tasks: calibration after random evaluations",
        ["family", "model", "measure", *(f"after {count}" for count in _TRAINING_SIZES)],
        note=f"Mean ± standard error (median), {len(seeds)} seeds, over the points not evaluated. "
        "A lower negative log density is better.",
    )
    panels: dict[str, dict[str, tuple[range, Floats]]] = {}
    for family, model in cases:
        regrets, coverages, losses = map(
            np.array, zip(*(next(results) for _ in seeds), strict=True)
        )
        panels.setdefault(family, {})[model] = (_EVALUATIONS, regrets)
        regret.rows.append([family, model, *(_summary(regrets[:, n - 1], 3) for n in _SHOWN)])
        calibration.rows += [
            [family, model, "90% coverage", *(mean_and_error(c, 2) for c in coverages.T)],
            [family, model, "negative log density", *(_summary(c, 2) for c in losses.T)],
        ]
    plot_curves(
        options.out / "begp_regret.png",
        {family: dict(curves) for family, curves in panels.items()},
        xlabel="evaluations",
        ylabel="regret (share of the range)",
    )
    return [regret, calibration]


def _summary(samples: Floats, digits: int) -> str:
    return f"{mean_and_error(samples, digits)} ({np.median(samples):.{digits}f})"


def _family_run(family: str, model: str, seed: int) -> tuple[Floats, Floats, Floats]:
    """The regret after each evaluation; the coverage and the loss after each training size."""
    rng = np.random.default_rng(seed)
    current, *past = FAMILIES[family](rng)
    space, truth = current.space, current.truth[:, 0]
    tried = [rng.choice(space.size, _POINTS_PER_TASK, replace=False) for _ in past]
    sources = [
        Source(task.muscles[0], space, indices, task.truth[indices, 0])
        for task, indices in zip(past, tried, strict=True)
    ]
    settings, transfer = _MODELS[model]
    search = Search(current, settings, seed=seed, sources=sources if transfer else ())
    engine = copy.deepcopy(search.engine)
    # There is no noise, so no model is left to waste an evaluation on a repeat.
    search.allowed = lambda stimuli: ~np.isin(stimuli.numbers, search.delivered)
    regrets = []
    for _ in search.until(_EVALUATIONS):
        regrets.append(1 - max(map(current.score, search.delivered)))

    order, coverages, losses = rng.permutation(space.size), [], []
    for count, index in enumerate(order[: max(_TRAINING_SIZES)].tolist(), start=1):
        engine.observe(count, index, [truth[index]])
        if count in _TRAINING_SIZES:
            assert isinstance(engine.model, PublishedModel)
            p, unseen = engine.model.method.predict(), order[count:]
            coverages.append(((p.lower <= truth) & (truth <= p.upper))[unseen].mean())
            loss = (((truth - p.mean) / p.sd) ** 2 + np.log(2 * np.pi * p.sd**2)) / 2
            losses.append(loss[unseen].mean())
    return np.array(regrets), np.array(coverages), np.array(losses)


def _recorded(options: Options) -> Table:
    queries = _QUERIES[:1] if options.quick else _QUERIES
    columns = ["sources", *(f"{count} queries" for count in queries)]
    table = Table("begp_cebus1", "`begp` on Cebus1 (recorded trials): score", columns)
    if options.data is None or not (options.data / _RECORDING).is_file():
        table.note = f"Left out: it needs {_RECORDING} in the data folder."
        return table
    subject = load_subject(options.data / _RECORDING)
    tasks = list(product(options.seed_range(3), range(len(subject.muscles))))
    tasks, cases = (tasks[:1], list(_CASES)[:1]) if options.quick else (tasks, list(_CASES))
    runs = [partial(_recorded_run, subject, c, *task, queries) for c in cases for task in tasks]
    scores = np.reshape(run_all("BEGP, Cebus1", runs, options), (len(cases), len(tasks), -1))
    for case, rows in zip(cases, scores, strict=True):
        table.rows.append([case, *map(mean_and_error, rows.T)])
    table.note = (
        f"Mean ± standard error of {len(tasks)} runs, each muscle in turn the target. The sources "
        "are one sweep of the array that recorded the other muscles."
    )
    return table


def _recorded_run(
    subject: Subject, case: str, seed: int, muscle: int, queries: tuple[int, ...]
) -> list[float]:
    settings, kind = _CASES[case]
    rng, everything = np.random.default_rng([seed, muscle]), np.arange(subject.space.size)
    sweep = np.array([subject.respond(index, rng) for index in everything.tolist()])
    if kind == "shuffled":
        sweep = rng.permutation(sweep)
    tags = {"subject": subject.name, "session": "sweep"}
    sources = [
        Source(name, subject.space, everything, sweep[:, k], {**tags, "muscle": name})
        for k, name in enumerate(subject.muscles)
        if k != muscle and kind != "none"
    ]
    return Search(subject, settings, muscle, seed, False, sources).scores(queries)
