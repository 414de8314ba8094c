"""Many rigs on one server, and what a slow request costs a rig beside it."""

import json
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from http.client import HTTPException

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.server import POSTGRES_VARIABLE, new_database, scratch, service
from stim_sim.bench.speed import timed_rig
from stim_sim.bench.speed.timed_rig import PlainConnection, TimedRig, percentiles
from stimloop_client import Trial

RIGS = 32
RATES_HZ = (10, 20)
"""Of each rig."""
Connect = Callable[[], PlainConnection]


def run(options: Options) -> list[Table]:
    return [_many_rigs(options), _neighbours(options)]


@contextmanager
def _connections(options: Options, postgres: str | None, workers: int) -> Iterator[Connect]:
    """To a new server on a new database."""
    with ExitStack() as stack:
        folder = stack.enter_context(scratch(options))
        db = stack.enter_context(new_database(postgres)) if postgres else folder / "db"
        token = timed_rig.new_token(db)
        server = stack.enter_context(service(options, db, workers))
        yield lambda: stack.enter_context(closing(PlainConnection(server.port, token)))


def _many_rigs(options: Options) -> Table:
    duration_s, postgres = 1 if options.quick else 20, os.environ.get(POSTGRES_VARIABLE)
    columns = ["database", "workers", "offered (trials/s)", "served (trials/s)", "errors"]
    table = Table(
        "load",
        f"{RIGS} rigs at once",
        [*columns, "median (ms)", "p90 (ms)", "p99 (ms)", "worst (ms)"],
        note=f"{duration_s} s a row: {timed_rig.WORKLOAD}, with 6 muscles. The rigs and the "
        "database share the server's machine.",
    )
    setups: list[tuple[str, str | None, int]] = [("SQLite", None, 1), ("SQLite", None, 2)]
    if postgres:
        setups += [("PostgreSQL", postgres, 1), ("PostgreSQL", postgres, 2)]
    else:
        table.note += f" PostgreSQL is left out: set {POSTGRES_VARIABLE} to a server's URL."
    for name, url, workers in setups[:: 2 if options.quick else 1]:
        with _connections(options, url, workers) as connect:
            for rate_hz in RATES_HZ:
                rigs = [TimedRig(connect(), seed) for seed in range(RIGS)]
                table.rows.append([name, str(workers), *_drive(rigs, rate_hz, duration_s)])
    return table


def _drive(rigs: list[TimedRig], rate_hz: int, duration_s: float) -> list[str]:
    period_s, started = 1 / rate_hz, time.perf_counter()
    end = started + duration_s

    def pace(number: int) -> list[float | None]:
        """Each request's milliseconds; None for an error."""
        outcomes: list[float | None] = []
        due = started + period_s * number / len(rigs)
        while max(due, now := time.perf_counter()) < end:
            time.sleep(max(0, due - now))
            due += period_s
            try:
                outcomes.append(rigs[number].step())
            except (OSError, HTTPException):
                outcomes.append(None)
        return outcomes

    with ThreadPoolExecutor(len(rigs)) as pool:
        outcomes = [outcome for each in pool.map(pace, range(len(rigs))) for outcome in each]
    ms = [outcome for outcome in outcomes if outcome is not None]
    return [
        str(len(rigs) * rate_hz),
        f"{len(ms) / max(duration_s, time.perf_counter() - started):.0f}",
        str(len(outcomes) - len(ms)),
        *percentiles(ms or [float("nan")], 50, 90, 99, 100),
    ]


def _neighbours(options: Options) -> Table:
    table = Table(
        "load-neighbours",
        "One rig's round trip during another client's slow request",
        ["the other request", "it took (s)", "median (ms)", "p99 (ms)", "worst (ms)"],
        note="One worker on SQLite. The rig pauses 10 ms between trials.",
    )
    with _connections(options, None, 1) as connect, ThreadPoolExecutor(1) as pool:
        rig, other = TimedRig(connect()), connect()

        def beside(name: str, request: Callable[[], object]) -> None:
            started, slow = time.perf_counter(), pool.submit(request)
            ms = [rig.step()]
            while not slow.done():
                time.sleep(0.01)
                ms.append(rig.step())
            slow.result()
            took = f"{time.perf_counter() - started:.1f}"
            table.rows.append([name, took, *percentiles(ms, 50, 99, 100)])

        beside("none", partial(time.sleep, 0.2 if options.quick else 5))
        for count in (300,) if options.quick else (5000, 50_000):
            request = partial(other.post, "/v1/imports/trials", _past(rig, count))
            beside(f"importing {count:,} trials", request)
        if not options.quick:
            spec = rig.spec | {"optimizer": {"method": "begp"}, "learn_from": [rig.id]}
            for name in ("the first `begp` session, which loads torch", "a later `begp` session"):
                beside(name, partial(other.post, "/v1/sessions", json.dumps(spec).encode()))
    return table


def _past(rig: TimedRig, count: int) -> bytes:
    sites = rig.spec["space"]["factors"][0]["electrodes"]
    trials = [Trial(k + 1, {"channel": sites[k % len(sites)]["id"]}) for k in range(count)]
    past = [{"stimulus": trial.stimulus, "responses": rig.responses(trial)} for trial in trials]
    return json.dumps({"spec": rig.spec, "trials": past}).encode()
