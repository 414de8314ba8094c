"""What a server costs to start, to hold sessions in, and to take one up again after a crash."""

import re
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import psutil

from stim_sim.bench.harness import Options, Table, mean_and_error
from stim_sim.bench.server import ServerProcess, scratch, service
from stim_sim.bench.speed import timed_rig
from stim_sim.bench.speed.timed_rig import PlainConnection, TimedRig
from stimloop.store.tables import snapshots


def run(options: Options) -> list[Table]:
    table = Table(
        "footprint",
        "Start-up, memory and resuming",
        ["measure", "value"],
        note=f"One worker on SQLite: {timed_rig.WORKLOAD}, with 6 muscles. Memory is resident. "
        "Resuming is the first round trip after a kill and a restart; it replays the trials since "
        "the latest snapshot. ± is the standard error.",
    )
    with scratch(options) as folder:
        db = folder / "db"
        token = timed_rig.new_token(db)
        with service(options, db) as server:
            table.rows += _memory(server, token, options)
            table.rows += _restarts(server, db, token, options)
        table.rows.append(["imports torch", "yes" if _imports_torch(options, db, token) else "no"])
    return [table]


def _memory(server: ServerProcess, token: str, options: Options) -> list[list[str]]:
    count, trials = (4, 10) if options.quick else (64, 96)
    resident_mb = []
    with closing(PlainConnection(server.port, token)) as connection:
        for sessions in (1, count):  # the first also pays for what is loaded on first use
            for seed in range(sessions):
                rig = TimedRig(connection, seed)
                for _ in range(trials):
                    rig.step()
            resident_mb.append(psutil.Process(server.process.pid).memory_info().rss / 1e6)
    before, after = resident_mb
    return [
        ["memory with one session (MB)", f"{before:.0f}"],
        [f"for each of {count} more, at {trials} trials (MB)", f"{(after - before) / count:.2f}"],
    ]


def _restarts(server: ServerProcess, db: Path, token: str, options: Options) -> list[list[str]]:
    rows, start_s = [], []
    with closing(PlainConnection(server.port, token)) as connection:
        rig = TimedRig(connection)
        for length in (20,) if options.quick else (450, 500, 10_000, 10_450):
            while rig.trial.trial <= length:
                rig.step()
            time.sleep(0 if options.quick else 1)  # for a snapshot that is being written
            resume_ms, behind = [], length - _trials_in_snapshot(db, rig.id)
            for _ in options.seed_range(5):
                server.kill()
                connection.close()
                started = time.perf_counter()
                server.start()
                start_s.append(time.perf_counter() - started)
                resume_ms.append(rig.step())
            name = f"resuming at {length:,} trials, {behind} since a snapshot (ms)"
            rows.append([name, mean_and_error(resume_ms, 0)])
    return [*rows, ["start-up, until `/health` answers (s)", mean_and_error(start_s, 2)]]


def _trials_in_snapshot(db: Path, session_id: str) -> int:
    with closing(sqlite3.connect(db)) as database:
        query = f"SELECT sequence FROM {snapshots.name} WHERE session = ?"
        found = database.execute(query, [session_id]).fetchone()
    return int(found[0]) // 2 - 1 if found else 0  # two events to begin, and two a trial


def _imports_torch(options: Options, db: Path, token: str) -> bool:
    """By the end of a session's first trial."""
    traced = ServerProcess([*options.serve, "--db", str(db)], {"PYTHONPROFILEIMPORTTIME": "1"})
    with traced, closing(PlainConnection(traced.port, token)) as connection:
        TimedRig(connection).step()
        return bool(re.search(r"\| +torch$", traced.output, re.MULTILINE))
