"""What another worker adds, from the CPU time that the server and the database spend on a trial."""

import os
import time
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from itertools import product

import psutil
import psycopg

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.server import POSTGRES_VARIABLE, new_database, scratch, service
from stim_sim.bench.speed import swarm, timed_rig

RIGS = 32
_COLUMNS = [
    "database",
    "workers",
    "rigs on each",
    "served (trials/s)",
    "server (CPU ms/trial)",
    "database (CPU ms/trial)",
    "rigs (CPU ms/trial)",
    "cores in use",
    "workers that fill a database core",
]


def run(options: Options) -> list[Table]:
    duration_s, postgres = 0.3 if options.quick else 6, os.environ.get(POSTGRES_VARIABLE)
    cores = os.cpu_count() or 1
    table = Table(
        "workers",
        f"{RIGS} rigs that never pause, on {cores} cores",
        _COLUMNS,
        note=f"{duration_s} s a row: {timed_rig.WORKLOAD}, with 6 muscles. The rigs and the "
        "database share the server's machine. SQLite's work counts as the server's.",
    )
    databases = {"SQLite": None} | ({"PostgreSQL": postgres} if postgres else {})
    if not postgres:
        table.note += f" PostgreSQL is left out: set {POSTGRES_VARIABLE} to a server's URL."
    counts = [2] if options.quick else [2**k for k in range(max(2, cores.bit_length()))]
    setups = list(product(options.chosen(databases).items(), counts))
    for (name, url), workers in setups[-1:] if options.quick else setups:
        table.rows.append([name, str(workers), *_measure(options, url, workers, duration_s)])
    return [table]


def _measure(options: Options, postgres: str | None, workers: int, duration_s: float) -> list[str]:
    with ExitStack() as stack:
        folder = stack.enter_context(scratch(options))
        db = stack.enter_context(new_database(postgres)) if postgres else folder / "db"
        token = timed_rig.new_token(db)
        server = stack.enter_context(service(options, db, workers))
        while server.output.count("startup complete") < workers:
            time.sleep(0.05)
        rigs = []
        for seed in range(4 if options.quick else RIGS):
            connection = stack.enter_context(closing(timed_rig.PlainConnection(server.port, token)))
            rigs.append(swarm.EagerRig(connection, seed))
        swarm.run_for(rigs, duration_s / 6)  # opens the database's connections
        servers = _family(psutil.Process(server.process.pid))
        groups = [servers, _postgres_processes(postgres) if postgres else [], [psutil.Process()]]
        before, started = [_cpu_s(group) for group in groups], time.monotonic()
        trials = swarm.run_for(rigs, duration_s)
        took_s = time.monotonic() - started
        spent_s = [_cpu_s(group) - cpu_s for group, cpu_s in zip(groups, before, strict=True)]
        shares = sorted(filter(None, (_rigs_on(process, server.port) for process in servers)))
    return [
        " + ".join(map(str, shares)),
        f"{trials / took_s:.0f}",
        *(f"{1000 * cpu_s / trials:.2f}" if cpu_s else "" for cpu_s in spent_s),
        f"{sum(spent_s) / took_s:.2f}",
        f"{spent_s[0] / spent_s[1]:.1f}" if spent_s[1] else "",
    ]


def _family(parent: psutil.Process) -> list[psutil.Process]:
    return [parent, *parent.children(recursive=True)]


def _postgres_processes(url: str) -> list[psutil.Process]:
    """None of them if it runs on another machine."""
    with psycopg.connect(url) as connection, suppress(psutil.Error):
        backend = psutil.Process(connection.info.backend_pid)
        if backend.name().startswith("postgres"):
            return _family(backend.parent())
    return []


def _cpu_s(processes: Iterable[psutil.Process]) -> float:
    total = 0.0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])  # with children that have ended
    return total


def _rigs_on(process: psutil.Process, port: int) -> int:
    connections = process.net_connections("tcp")
    return sum(c.laddr.port == port and c.status == psutil.CONN_ESTABLISHED for c in connections)
