"""HIPE against other initial designs, on its paper's test functions and under its paper's model."""

from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.special import logsumexp

from stim_sim.bench.harness import Options, Table, mean_and_error, run_all, standard_error
from stim_sim.bench.papers.bayesian_gp import BayesianGp
from stim_sim.subjects.functions import ackley, hartmann6
from stimloop.arrays import Floats
from stimloop.optimizers.designs import hipe

Design = Literal["random", "sobol"] | hipe.Criterion


class _Function(NamedTuple):
    on_unit_cube: Callable[[Floats, np.random.Generator], Floats]
    dimensions: int
    noise_sd: float
    standardise: bool = True
    """False where the responses are on the model's own scale."""


class Effort(NamedTuple):
    batch: int
    candidates: int
    tests: int
    posterior_draws: int


def _from_prior(x: Floats, rng: np.random.Generator) -> Floats:
    """A function that the model describes well, as a sum of random waves."""
    lengths = np.exp(BayesianGp(x[:0], np.zeros(0)).sample(1, rng)[0, :-2])
    phases = (x / lengths) @ rng.standard_normal((len(lengths), 256)) + rng.uniform(
        0, 2 * np.pi, 256
    )
    return np.asarray(np.cos(phases) @ rng.normal(0, np.sqrt(2 / 256), 256))


FUNCTIONS = {
    "Hartmann-6 with 6 dummy inputs": _Function(lambda x, _: hartmann6(x[:, :6]), 12, 0.5),
    "Hartmann-6": _Function(lambda x, _: hartmann6(x), 6, 0.5),
    "Ackley-4": _Function(lambda x, _: ackley(65.536 * (x - 0.5)), 4, 2.0),
    "drawn from the prior, 12 inputs": _Function(_from_prior, 12, 0.064, standardise=False),
}
_DESIGNS: dict[Design, str] = {
    "random": "random",
    "sobol": "Sobol",
    "epig": "EPIG alone",
    "bald": "BALD alone",
    "hipe": "HIPE",
}
FULL, QUICK = Effort(16, 256, 256, 96), Effort(4, 32, 32, 4)
DESIGN_DRAWS = 12
_HELD_OUT = 1024


def run(options: Options) -> list[Table]:
    seeds = options.seed_range(30)
    effort = QUICK if options.quick else FULL
    names = list(FUNCTIONS)[: 1 if options.quick else None]
    runs = [partial(_one_run, *case, effort) for case in product(names, _DESIGNS, seeds)]
    results = np.reshape(run_all("HIPE", runs, options), (len(names), len(_DESIGNS), len(seeds), 2))
    table = Table(
        "hipe_functions",
        f"Initial designs on synthetic functions: prediction after {effort.batch} points",
        ["function", "design", "log likelihood", "HIPE less this", "RMSE", "HIPE less this"],
        note=f"Mean ± standard error, {len(seeds)} seeds. The log likelihood (higher is better) is "
        "per held-out noisy response; the RMSE is against the function. Differences are paired: a "
        "seed fixes the noise and the held-out points.",
    )
    for name, by_design in zip(names, results, strict=True):
        for label, scores in zip(_DESIGNS.values(), by_design, strict=True):
            row = [name, label]
            for own, lead in zip(scores.T, (by_design[-1] - scores).T, strict=True):
                row += [mean_and_error(own), "" if label == "HIPE" else mean_and_error(lead)]
            table.rows.append(row)
    _plot(options.out / "hipe_functions.png", names, results[..., 0])
    return [table]


def _plot(path: Path, names: list[str], likelihoods: Floats) -> None:
    figure = Figure(figsize=(4 * len(names), 3), layout="constrained")
    for number, (name, runs) in enumerate(zip(names, likelihoods, strict=True), start=1):
        axes = figure.add_subplot(1, len(names), number, xlabel="predictive log likelihood")
        axes.set_title(name, fontsize="medium")
        axes.errorbar(runs.mean(axis=1), [*_DESIGNS.values()], xerr=standard_error(runs.T), fmt="o")
    figure.savefig(path, dpi=120)


def _one_run(name: str, design: Design, seed: int, effort: Effort) -> tuple[float, float]:
    rng = np.random.default_rng([seed, 0])
    x = design_points(design, FUNCTIONS[name].dimensions, effort, rng)
    return predict_from(x, name, seed, effort)


def predict_from(x: Floats, name: str, seed: int, effort: Effort) -> tuple[float, float]:
    """The log likelihood and the RMSE of the model, given the function's responses at `x`."""
    function, dimensions, noise_sd, standardise = FUNCTIONS[name]
    rng = np.random.default_rng([seed, 1])
    held_out = sobol_points(_HELD_OUT, dimensions, rng)
    values = function(np.vstack([x, held_out]), rng)
    y, responses = np.split(values + noise_sd * rng.standard_normal(len(values)), [len(x)])
    centre, spread = (y.mean(), y.std(ddof=1)) if standardise else (0.0, 1.0)
    model = BayesianGp(x, (y - centre) / spread)
    means, variances = model.marginals(model.sample(effort.posterior_draws, rng), held_out)
    means, variances = centre + spread * means, spread**2 * variances
    logs = -((responses - means) ** 2 / variances + np.log(2 * np.pi * variances)) / 2
    likelihood = np.mean(logsumexp(logs, axis=0) - np.log(len(logs)))
    return likelihood, np.sqrt(np.mean((means.mean(axis=0) - values[len(x) :]) ** 2))


def design_points(
    design: Design, dimensions: int, effort: Effort, rng: np.random.Generator
) -> Floats:
    """Every design begins with the centre of the cube."""
    centre, size = np.full((1, dimensions), 0.5), effort.batch - 1
    if design == "random":
        return np.vstack([centre, rng.random((size, dimensions))])
    if design == "sobol":
        return np.vstack([centre, sobol_points(size, dimensions, rng)])
    # In many dimensions nearly every Sobol point is near a face, where the criteria are low. So
    # candidates are drawn in towards the centre by varied amounts.
    reach = rng.uniform(0.3, 1, (effort.candidates, 1))
    candidates = centre + reach * (sobol_points(effort.candidates, dimensions, rng) - centre)
    pool = np.vstack([centre, candidates, sobol_points(effort.tests, dimensions, rng)])
    prior = BayesianGp(pool[:0], np.zeros(0))
    chosen = hipe.select(
        prior.draws(prior.sample(DESIGN_DRAWS, rng), pool),
        size,
        rng,
        candidates=np.arange(1, 1 + len(candidates)),
        tests=np.arange(1 + len(candidates), len(pool)),
        fixed=[0],
        criterion=design,
    )
    return pool[[0, *chosen]]


def sobol_points(count: int, dimensions: int, rng: np.random.Generator) -> Floats:
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimensions, rng=rng).random_base2((count - 1).bit_length())[:count])
