"""Other Bayesian optimization libraries, set up for one noisy array. Needs the `peers` extra.

Each sees the electrodes' rows and columns, learns its own noise level, starts with a few random
trials, and recommends the tried electrode with the highest posterior mean.
"""

import logging
import warnings
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np

from stim_sim.bench.search import Search

STARTUP_TRIALS = 5
KAPPA = 4.0  # the lab recipe's
MISSING = 'The other libraries were left out: install them with pip install ".[peers]".'


class _Peer(Search):
    def __post_init__(self) -> None:
        self.all_muscles = False
        super().__post_init__()
        self._places = self.subject.space.points().round()
        self._last = {f"x{k}": int(top) for k, top in enumerate(self._places.max(axis=0))}
        self._values: list[float] = []
        self._begin()

    def _begin(self) -> None:
        import torch

        torch.manual_seed(1000 * self.seed + self.muscle)

    def step(self) -> None:
        with warnings.catch_warnings(action="ignore"):
            super().step()

    def _observe(self, index: int, responses: list[float]) -> None:
        self._values += responses

    def _nearest(self, place: list[float]) -> int:
        """The grid has a few places with no electrode."""
        return int(np.linalg.norm(self._places - place, axis=1).argmin())

    def _posterior(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and sd at every electrode, from BoTorch's default model."""
        import torch
        from botorch.fit import fit_gpytorch_mll
        from botorch.models import SingleTaskGP
        from gpytorch.mlls import ExactMarginalLogLikelihood

        points = torch.tensor(self._places / self._places.max(axis=0))
        values = torch.tensor(self._values, dtype=torch.float64)[:, None]
        model = SingleTaskGP(points[self.delivered], values)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        with torch.no_grad():
            posterior = model.posterior(points)
            return posterior.mean[:, 0].numpy(), posterior.variance[:, 0].sqrt().numpy()

    def recommended(self) -> int | None:
        with warnings.catch_warnings(action="ignore"):
            return self.delivered[self._posterior()[0][self.delivered].argmax()]


class BoTorchSearch(_Peer):
    """An upper confidence bound over the electrodes themselves."""

    def _suggest(self) -> int:
        if len(self.delivered) < STARTUP_TRIALS:
            order = np.random.default_rng([self.muscle, self.seed]).permutation(len(self._places))
            return int(order[len(self.delivered)])
        mean, sd = self._posterior()
        return int((mean + KAPPA * sd).argmax())


def optuna_study(seed: int, storage: str | None = None, **sampler_options: int) -> Any:
    """With GPSampler and its own acquisition."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        sampler = optuna.samplers.GPSampler(seed=seed, **sampler_options)
    return optuna.create_study(storage=storage, direction="maximize", sampler=sampler)


@dataclass
class OptunaSearch(_Peer):
    storage: str | None = None
    """A database's URL. By default the study is in memory."""

    def _begin(self) -> None:
        seed = 1000 * self.seed + self.muscle
        self._study = optuna_study(seed, self.storage, n_startup_trials=STARTUP_TRIALS)

    def _suggest(self) -> int:
        self._trial = self._study.ask()
        return self._nearest([self._trial.suggest_int(x, 0, top) for x, top in self._last.items()])

    def _observe(self, index: int, responses: list[float]) -> None:
        super()._observe(index, responses)
        self._study.tell(self._trial, responses[0])


class AxSearch(_Peer):
    """The default strategy. Its parameters are continuous, so that it may repeat an electrode."""

    def _begin(self) -> None:
        from ax import Client, RangeParameterConfig
        from ax.utils.common.logger import set_ax_logger_levels

        super()._begin()
        set_ax_logger_levels(logging.ERROR)
        self._client: Any = Client(random_seed=1000 * self.seed + self.muscle)
        self._client.configure_experiment(
            [RangeParameterConfig(x, (-0.49, top + 0.49), "float") for x, top in self._last.items()]
        )
        self._client.configure_optimization(objective="response")
        self._client.configure_generation_strategy(initialization_budget=STARTUP_TRIALS)

    def _suggest(self) -> int:
        ((self._number, place),) = self._client.get_next_trials(1).items()
        return self._nearest([place[x] for x in self._last])

    def _observe(self, index: int, responses: list[float]) -> None:
        super()._observe(index, responses)
        self._client.complete_trial(self._number, {"response": responses[0]})


def installed() -> dict[str, type[Search]]:
    if not all(find_spec(library) for library in ("optuna", "botorch", "ax")):
        return {}
    return {"Optuna": OptunaSearch, "BoTorch": BoTorchSearch, "Ax": AxSearch}
