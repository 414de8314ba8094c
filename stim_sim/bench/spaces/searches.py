"""One session on a landscape: by the service's engine, or by another library with its defaults."""

import logging
import time
import warnings
from typing import Any, NamedTuple

import numpy as np

from stim_sim.bench.others.peer_searches import optuna_study
from stim_sim.subjects.continuous import Landscape
from stimloop.optimizers.engine import Engine
from stimloop.optimizers.guard.guard import Guard
from stimloop.space.limits.spec import Limits
from stimloop.surrogates.problem import Problem, Start
from stimloop.tuning import Guarding


class Outcome(NamedTuple):
    score: float
    """Of the recommendation."""
    step_ms: float
    """The median CPU time of choosing a stimulus and taking in its response."""


class Auto:
    """As a session runs it: intensities start at their lowest and climb."""

    def __init__(self, landscape: Landscape, seed: int) -> None:
        self._space, self._trial = landscape.space, 0
        self._engine = Engine(Problem(self._space, seed=seed), Start())
        self._guard = Guard(self._space, Limits(), Guarding())

    def ask(self) -> int:
        self._trial += 1
        guard = self._guard
        allowed = guard.unforbidden if guard.crawls else guard.targets
        choice = self._engine.suggest(self._trial, lambda s: allowed(s, s.valid))[0]
        target = self._space.subset([choice.index])
        return (guard.onward(target) if guard.climbing else target).number(0)

    def tell(self, number: int, response: float) -> None:
        self._guard.observe(self._trial, self._space.stimulus(number), [response])
        self._engine.observe(self._trial, number, [response])

    def best(self) -> int:
        return self._engine.recommend(lambda s: self._guard.recommendable(s, s.valid))[0].number


class _Peer:
    """Sees each factor as a real number from 0 to 1."""

    def __init__(self, landscape: Landscape) -> None:
        self._space = landscape.space
        self._names = [factor.name for factor in self._space.factors]

    def _nearest(self, point: Any) -> int:
        shares = np.array([[point[name]] for name in self._names])
        levels = (shares * (np.array(self._space.shape)[:, None] - 1)).round().astype(np.intp)
        return self._space.like(levels).number(0)


class Optuna(_Peer):
    """Its Gaussian-process sampler, which suits smooth functions better than its default."""

    def __init__(self, landscape: Landscape, seed: int) -> None:
        super().__init__(landscape)
        self._study = optuna_study(seed)

    def ask(self) -> int:
        self._trial = self._study.ask()
        return self._nearest({name: self._trial.suggest_float(name, 0, 1) for name in self._names})

    def tell(self, number: int, response: float) -> None:
        self._study.tell(self._trial, response)

    def best(self) -> int:
        return self._nearest(self._study.best_params)


class Ax(_Peer):
    def __init__(self, landscape: Landscape, seed: int) -> None:
        import torch
        from ax import Client, RangeParameterConfig
        from ax.utils.common.logger import set_ax_logger_levels

        super().__init__(landscape)
        torch.manual_seed(seed)
        set_ax_logger_levels(logging.ERROR)
        self._client: Any = Client(random_seed=seed)
        self._client.configure_experiment(
            [RangeParameterConfig(name, (0.0, 1.0), "float") for name in self._names]
        )
        self._client.configure_optimization(objective="response")

    def ask(self) -> int:
        ((self._trial, point),) = self._client.get_next_trials(1).items()
        return self._nearest(point)

    def tell(self, number: int, response: float) -> None:
        self._client.complete_trial(self._trial, {"response": response})

    def best(self) -> int:
        return self._nearest(self._client.get_best_parameterization()[0])


SEARCHES: dict[str, type[Auto | Optuna | Ax]] = {"auto": Auto, "Optuna": Optuna, "Ax": Ax}


def session(method: str, landscape: Landscape, trials: int, seed: int) -> Outcome:
    rng, spent_s = np.random.default_rng([seed, 2**31]), np.zeros(trials)
    with warnings.catch_warnings(action="ignore"):
        search = SEARCHES[method](landscape, seed)
        for trial in range(trials):
            started = time.thread_time()
            number = search.ask()
            spent_s[trial] = time.thread_time() - started
            response = landscape.respond(number, rng)
            started = time.thread_time()
            search.tell(number, response)
            spent_s[trial] += time.thread_time() - started
        return Outcome(landscape.score(search.best()), 1000 * float(np.median(spent_s)))
