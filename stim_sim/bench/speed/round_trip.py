"""The durable HTTP round trip, beside its floor and Optuna."""

import random
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import httpx
import numpy as np

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.server import ServerProcess, scratch, service
from stim_sim.bench.speed import timed_rig
from stim_sim.bench.speed.timed_rig import Connection, PlainConnection, TimedRig, percentiles, timed
from stim_sim.subjects.catalog import load_subject

FLOOR = "floor"
OPTUNA = "Optuna GPSampler on SQLite, no HTTP"
_OPTUNA_SESSIONS = 3
_OPTUNA_RANDOM_TRIALS = 10


class HttpxConnection:
    """What the Python client is built on."""

    def __init__(self, port: int, token: str) -> None:
        self._http = httpx.Client(
            base_url=f"http://127.0.0.1:{port}",
            headers=timed_rig.headers(token),
            timeout=60,
            trust_env=False,
        )

    def post(self, path: str, body: bytes) -> Any:
        return self._http.post(path, content=body).raise_for_status().json()

    def close(self) -> None:
        self._http.close()


CLIENTS: dict[str, type[HttpxConnection | PlainConnection]] = {
    "httpx": HttpxConnection,
    "http.client": PlainConnection,
}


def run(options: Options) -> list[Table]:
    trials, seeds = 16 if options.quick else 96, options.seed_range(20)
    samples: dict[str, dict[str, list[float]]] = {client: defaultdict(list) for client in CLIENTS}
    optuna: list[float] = []
    with scratch(options) as folder:
        token = timed_rig.new_token(folder / "db")
        empty = ServerProcess(
            [sys.executable, "-m", "stim_sim.bench.speed.floor", str(folder / "floor")]
        )
        with service(options, folder / "db") as server, empty:
            for seed in seeds:
                for client, connect in CLIENTS.items():
                    with (
                        closing(connect(server.port, token)) as to_server,
                        closing(connect(empty.port, token)) as to_floor,
                    ):
                        _interleave(_steps(to_server, to_floor, seed), trials, samples[client])
                if seed < _OPTUNA_SESSIONS and find_spec("optuna"):
                    optuna += _optuna_ms(folder / "optuna", seed, trials)
    note = (
        f"{len(seeds)} sessions of {trials} trials: {timed_rig.WORKLOAD}, on SQLite. The requests "
        "are interleaved in random order. The floor is an empty FastAPI route with one synchronous "
        "insert; on the event loop it saves a thread's hop, and blocks every other request. "
    ) + (
        f"Optuna has one muscle, and its {_OPTUNA_RANDOM_TRIALS} random first trials are left out."
        if optuna
        else "Optuna is left out: install the `peers` extra."
    )
    return [_table(samples, optuna, note)]


def _steps(server: Connection, floor: Connection, seed: int) -> dict[str, Callable[[], float]]:
    return {
        FLOOR: lambda: timed(floor, "/thread", b"{}")[0],
        "floor, on the event loop": lambda: timed(floor, "/loop", b"{}")[0],
        "stimloop, 1 muscle": TimedRig(server, seed, muscles=1).step,
        "stimloop, 6 muscles": TimedRig(server, seed, muscles=6).step,
    }


def _interleave(
    steps: dict[str, Callable[[], float]], trials: int, samples: dict[str, list[float]]
) -> None:
    steps[FLOOR]()  # connects, as creating the sessions did
    turns, chance = [(steps[name], samples[name]) for name in steps], random.Random(0)
    for _ in range(trials):
        chance.shuffle(turns)
        for step, ms in turns:
            ms.append(step())


def _optuna_ms(db: Path, seed: int, trials: int) -> list[float]:
    """From telling one response to holding the next position, on the same subject."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    subject, rng = load_subject("synthetic"), np.random.default_rng(seed)
    positions = np.array([e.position for e in subject.space.factors[0].electrodes or ()])
    axes = [np.unique(axis) for axis in positions.T]
    grid = {
        f"axis{k}": optuna.distributions.IntDistribution(0, len(axis) - 1)
        for k, axis in enumerate(axes)
    }
    with warnings.catch_warnings(action="ignore"):
        sampler = optuna.samplers.GPSampler(seed=seed, n_startup_trials=_OPTUNA_RANDOM_TRIALS)
        study = optuna.create_study(
            storage=f"sqlite:///{db}", sampler=sampler, direction="maximize"
        )
        trial, ms = study.ask(grid), []
        for _ in range(trials):
            asked = [axis[trial.params[name]] for name, axis in zip(grid, axes, strict=True)]
            nearest = int(np.linalg.norm(positions - asked, axis=1).argmin())
            response = float(subject.respond(nearest, rng)[0])
            started = time.perf_counter()
            study.tell(trial, response)
            trial = study.ask(grid)
            ms.append(1000 * (time.perf_counter() - started))
    return ms[_OPTUNA_RANDOM_TRIALS:]


def _table(samples: dict[str, dict[str, list[float]]], optuna: list[float], note: str) -> Table:
    columns = ["client", "server", "median (ms)", "p99 (ms)", "median / floor's", "p99 / floor's"]
    table = Table("round-trip", "The durable round trip", [*columns, "Optuna / median"], note=note)
    for client, by_server in samples.items():
        for name, ms in by_server.items():
            ratios = np.percentile(ms, [50, 99]) / np.percentile(by_server[FLOOR], [50, 99])
            lead = f"{np.median(optuna) / np.median(ms):.1f}" if optuna else ""
            shown = [*percentiles(ms, 50, 99), *(f"{ratio:.2f}" for ratio in ratios)]
            table.rows.append([client, name, *shown, "" if name.startswith(FLOOR) else lead])
    if optuna:
        table.rows.append(["", OPTUNA, *percentiles(optuna, 50, 99), "", "", ""])
    return table
