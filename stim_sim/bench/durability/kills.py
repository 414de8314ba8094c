"""Killing the server at random moments, while rigs run without pause."""

import json
import os
import random
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from http.client import HTTPConnection, HTTPException
from typing import Any

from rich.console import Console
from rich.progress import track

from stim_sim.bench.durability.forked_server import ForkedServer
from stim_sim.bench.harness import Options, Table
from stim_sim.bench.ports import reserved_port
from stim_sim.bench.server import POSTGRES_VARIABLE, new_database, scratch
from stim_sim.rig import Rig
from stim_sim.subjects.catalog import load_subject
from stimloop_client import Trial

RIGS = 4
SESSION_TRIALS = 120
_LONGEST_LIFE_S = 0.03
"""From a server's first reply."""
_SHARE_KILLED_AT_START = 0.1
_PATIENCE_S = 600
FAULTS = ("lost", "repeated", "altered", "decided otherwise", "broken logs")
_COUNTS = ("requests cut off", "stored but not acknowledged", "acknowledged trials")
Json = dict[str, Any]


def run(options: Options) -> list[Table]:
    """`--seeds` is the number of kills on each database."""
    kills, postgres = len(options.seed_range(500)), os.environ.get(POSTGRES_VARIABLE)
    table = Table(
        "kills",
        "Trials through SIGKILLs of the server",
        ["database", "kills", *_COUNTS, *FAULTS],
        note=f"{RIGS} rigs run synthetic sessions of {SESSION_TRIALS} trials. Most kills come "
        f"within {1000 * _LONGEST_LIFE_S:.0f} ms of the server's first reply, and "
        f"{_SHARE_KILLED_AT_START:.0%} while it starts. Each session is then compared with what "
        "its rig was told, and with an unbroken run.",
    )
    databases = {"SQLite": None} | ({"PostgreSQL": postgres} if postgres else {})
    if not postgres:
        table.note += f" PostgreSQL is left out: set {POSTGRES_VARIABLE} to a server's URL."
    for name, url in options.chosen(databases).items():
        with ExitStack() as stack:
            folder = stack.enter_context(scratch(options))
            db = stack.enter_context(new_database(url)) if url else str(folder / "db")
            port = stack.enter_context(reserved_port())
            counts = _endure(ForkedServer(db, port, folder / "log"), kills, name)
        table.rows.append([name, str(kills), *(str(counts[key]) for key in _COUNTS + FAULTS)])
    return [table]


class _Witness:
    """A rig that sends each request until it is answered, and remembers what was acknowledged."""

    def __init__(self, port: int, seed: int) -> None:
        self.sessions: dict[str, list[Json]] = {}
        self.counts: Counter[str] = Counter()
        self.stopping = self.abandoned = False
        self._seed, self._http = seed, HTTPConnection("127.0.0.1", port, timeout=_PATIENCE_S)
        self._headers = {"Content-Type": "application/json"}
        if seed % 2:  # the server stores more about a rig that names itself
            self._headers["Stimloop-Rig"] = f"rig-{seed}"

    def ask(self, path: str, body: Json | None = None, **headers: str) -> tuple[int, Json]:
        method, content = ("POST", json.dumps(body)) if body else ("GET", None)
        while not self.abandoned:
            try:
                self._http.request(method, path, content, self._headers | headers)
                reply = self._http.getresponse()
                status, answer = reply.status, json.loads(reply.read())
            except (OSError, HTTPException) as error:
                self.counts["requests cut off"] += not isinstance(error, ConnectionRefusedError)
                self._http.close()
                time.sleep(0.03)
                continue
            if status >= 300:
                raise RuntimeError(f"{method} {path} was refused: {answer}")
            return status, answer
        raise RuntimeError("the experiment was abandoned")

    def run_session(self) -> list[Json]:
        rig = Rig(load_subject("synthetic"), seed=self._seed)
        key = {"Idempotency-Key": f"{self._seed}-{len(self.sessions)}"}
        id = self.ask("/v1/sessions", rig.spec("auto", SESSION_TRIALS), **key)[1]["id"]
        acknowledged = self.sessions[id] = []
        trial = self.ask(f"/v1/sessions/{id}/next")[1]
        while trial:
            answer = {"trial": trial["trial"], "responses": rig.respond(Trial(**trial))}
            status, reply = self.ask(f"/v1/sessions/{id}/observations", answer)
            acknowledged.append(answer | {"stimulus": trial["stimulus"]})
            self.counts["acknowledged trials"] += 1
            self.counts["stored but not acknowledged"] += status == 200
            trial = reply["next"]
        return acknowledged

    def run(self) -> None:
        while not self.stopping:
            self.run_session()

    def verdict(self) -> Counter[str]:
        """Call it once the kills are over."""
        counts, witnessed = self.counts.copy(), dict(self.sessions)
        unbroken = self.run_session()
        for id, acknowledged in witnessed.items():
            stored = self.ask(f"/v1/sessions/{id}/trials?limit={2 * SESSION_TRIALS}")[1]["items"]
            counts.update(faults(acknowledged, stored, unbroken))
            counts["broken logs"] += not self.ask(f"/v1/sessions/{id}/audit")[1]["intact"]
        self._http.close()
        return counts


def faults(
    acknowledged: Sequence[Json], stored: Sequence[Json], unbroken: Sequence[Json]
) -> Counter[str]:
    by_number = {trial["trial"]: trial for trial in stored}
    found = [(told, by_number.get(told["trial"])) for told in acknowledged]
    numbers = {told["trial"] for told in acknowledged}
    pairs = zip(acknowledged, unbroken, strict=False)
    return Counter(
        {
            "lost": sum(kept is None for _, kept in found),
            "repeated": len(acknowledged) - len(numbers) + len(stored) - len(by_number),
            "altered": sum(bool(kept and kept | told != kept) for told, kept in found),
            "decided otherwise": sum(a["stimulus"] != b["stimulus"] for a, b in pairs),
        }
    )


def _endure(server: ForkedServer, kills: int, label: str) -> Counter[str]:
    chance, witnesses = random.Random(0), [_Witness(server.port, seed) for seed in range(RIGS)]

    def trials() -> int:
        return sum(witness.counts["acknowledged trials"] for witness in witnesses)

    def wait_for_a_trial(running: Sequence[Future[None]]) -> None:
        before = trials()
        while trials() == before:
            for ended in filter(Future.done, running):
                ended.result()
            if not server.process.is_alive():
                raise RuntimeError(f"the server did not start:\n{server.log.read_text()}")
            time.sleep(0.005)

    pool, start_s = ThreadPoolExecutor(RIGS), 0.0
    server.launch()
    try:
        running = [pool.submit(witness.run) for witness in witnesses]
        for _ in track(range(kills), label, console=Console(stderr=True), refresh_per_second=1):
            launched = time.monotonic()
            if chance.random() < _SHARE_KILLED_AT_START:
                time.sleep(chance.uniform(0, start_s))
            else:
                wait_for_a_trial(running)
                start_s = time.monotonic() - launched
                time.sleep(chance.uniform(0, _LONGEST_LIFE_S))
            server.kill()
            server.launch()
        wait_for_a_trial(running)
        for witness in witnesses:
            witness.stopping = True
        for future in running:
            future.result(_PATIENCE_S)
        return sum((witness.verdict() for witness in witnesses), Counter[str]())
    finally:
        for witness in witnesses:
            witness.abandoned = True
        server.kill()
        pool.shutdown()
