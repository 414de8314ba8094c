"""The durable HTTP round trip, beside its floor and Optuna."""

import random
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import numpy as np

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.others.peer_searches import STARTUP_TRIALS, OptunaSearch
from stim_sim.bench.server import ServerProcess, scratch, service
from stim_sim.bench.speed import timed_rig
from stim_sim.bench.speed.timed_rig import Connection, PlainConnection, TimedRig, percentiles, timed
from stim_sim.subjects.catalog import load_subject

FLOOR = "floor"
OPTUNA = "Optuna GPSampler on SQLite, no HTTP"
_OPTUNA_SESSIONS = 2
_TURN = 16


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


class Condition(NamedTuple):
    client: str
    pause_ms: int
    """Before each request, as while a rig stimulates."""


CLIENTS: dict[str, type[HttpxConnection | PlainConnection]] = {
    "httpx": HttpxConnection,
    "http.client": PlainConnection,
}
CONDITIONS = [Condition("httpx", 0), Condition("http.client", 0), Condition("http.client", 10)]
Samples = dict[str, list[float]]


def run(options: Options) -> list[Table]:
    trials, seeds = _TURN if options.quick else 96, options.seed_range(10)
    samples: dict[Condition, Samples] = {condition: defaultdict(list) for condition in CONDITIONS}
    optuna: list[float] = []
    with scratch(options) as folder:
        token = timed_rig.new_token(folder / "db")
        empty = ServerProcess(
            [sys.executable, "-m", "stim_sim.bench.speed.floor", str(folder / "floor")]
        )
        with service(options, folder / "db") as server, empty:
            for seed, condition in product(seeds, CONDITIONS):
                with (
                    closing(CLIENTS[condition.client](server.port, token)) as to_server,
                    closing(CLIENTS[condition.client](empty.port, token)) as to_floor,
                ):
                    steps = _steps(to_server, to_floor, seed)
                    _take_turns(steps, trials, condition.pause_ms, samples[condition])
        for seed in seeds[:_OPTUNA_SESSIONS] if find_spec("optuna") else ():
            optuna += _optuna_ms(folder / "optuna", seed, trials)
    note = (
        f"{len(seeds)} sessions of {trials} trials: {timed_rig.WORKLOAD}, on SQLite. The servers "
        f"take turns of {_TURN} requests in random order. The floor is an empty FastAPI route with "
        "one synchronous insert; on the event loop it saves a thread's hop, and blocks every other "
        "request. "
    ) + (
        f"Optuna has one muscle, and its {STARTUP_TRIALS} random first trials are left out."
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


def _take_turns(
    steps: dict[str, Callable[[], float]], trials: int, pause_ms: int, samples: Samples
) -> None:
    steps[FLOOR]()  # connects, as creating the sessions did
    turns, chance = [(steps[name], samples[name]) for name in steps], random.Random(0)
    for _ in range(trials // _TURN):
        chance.shuffle(turns)
        for (step, ms), _ in product(turns, range(_TURN)):
            if pause_ms:
                time.sleep(pause_ms / 1000)
            ms.append(step())


def _optuna_ms(db: Path, seed: int, trials: int) -> list[float]:
    """Asking for a position and telling its response, on the same subject."""
    search = OptunaSearch(load_subject("synthetic"), seed=seed, storage=f"sqlite:///{db}")
    return [search.step_ms for _ in search.until(range(STARTUP_TRIALS + 1, trials + 1))]


def _table(samples: dict[Condition, Samples], optuna: list[float], note: str) -> Table:
    columns = ["client", "pause (ms)", "server", "median (ms)", "p99 (ms)"]
    columns += ["median / floor's", "p99 / floor's", "Optuna / median"]
    table = Table("round-trip", "The durable round trip", columns, note=note)
    for (client, pause_ms), by_server in samples.items():
        for name, ms in by_server.items():
            ratios = np.percentile(ms, [50, 99]) / np.percentile(by_server[FLOOR], [50, 99])
            is_compared = optuna and not name.startswith(FLOOR)
            lead = f"{np.median(optuna) / np.median(ms):.1f}" if is_compared else ""
            shown = [*percentiles(ms, 50, 99), *(f"{ratio:.2f}" for ratio in ratios)]
            table.rows.append([client, str(pause_ms), name, *shown, lead])
    if optuna:
        table.rows.append(["", "", OPTUNA, *percentiles(optuna, 50, 99), "", "", ""])
    return table
