"""The most demanding requests, through a real server."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.server import scratch, service
from stimloop_client import Client

Case = tuple[str, Callable[[], object]]


def _spec(rows: int, columns: int, **values: int) -> dict[str, Any]:
    sites = [{"id": k + 1, "position": divmod(k, columns)} for k in range(rows * columns)]
    lists = [{"name": name, "values": list(range(1, count + 1))} for name, count in values.items()]
    space = {"factors": [{"name": "channel", "electrodes": sites}, *lists]}
    return {"subject": "synthetic", "space": space}


def _cases(client: Client, quick: bool) -> Iterator[Case]:
    rng, cut = np.random.default_rng(0), 32 if quick else 1
    session = client.create_session(_spec(8, 12, delay_ms=10, setting=10))

    def answer(count: int) -> None:
        for _ in range(count):
            trial = session.next()
            session.observe(trial, rng.lognormal() / (1 + abs(trial.stimulus["channel"] - 40) / 9))

    def exclude() -> None:
        session.exclude(2, "artefact")
        session.best()

    answer(128 // cut)
    yield "a batch of 256, on 9,600 stimuli", lambda: session.batch(256 // cut)
    answer(872 // cut)
    yield "excluding one of 1,000 trials there", exclude

    counts = {"channel": 2000, "delay_ms": 10, "setting": 10}
    trials = [
        {
            "stimulus": {name: int(rng.integers(1, count + 1)) for name, count in counts.items()},
            "response": rng.lognormal(),
        }
        for _ in range(1500 // cut)
    ]
    large = _spec(40, 50, delay_ms=10, setting=10)
    yield "importing 1,500 trials into 200,000 stimuli", lambda: client.import_trials(large, trials)

    wide, channels = _spec(64 // cut, 64), range(1, 4096 // cut + 1)
    priors = [
        {
            "label": f"map {k}",
            "points": [
                {"stimulus": {"channel": c}, "value": rng.lognormal()} for c in channels[::2]
            ],
        }
        for k in range(64 // cut)
    ]
    yield (
        "64 prior maps on 4,096 electrodes",
        lambda: client.create_session(wide | {"prior_maps": priors}),
    )

    limited = _spec(64 // cut, 64, amplitude_ua=4)
    limited["limits"] = {
        "per_electrode": [{"electrode": c, "max_amplitude_ua": 3} for c in channels]
    }
    yield "4,096 per-electrode limits", lambda: client.create_session(limited)


def run(options: Options) -> list[Table]:
    table = Table("corners", "Seconds for one request (synthetic responses)", ["request", "s"])
    with (
        scratch(options) as folder,
        service(options, folder / "db") as server,
        Client(server.url, token="", timeout_s=900) as client,
    ):
        for name, request in _cases(client, options.quick):
            started = time.perf_counter()
            request()
            table.rows.append([name, f"{time.perf_counter() - started:.2f}"])
    return [table]
