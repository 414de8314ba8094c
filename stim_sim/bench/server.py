"""A real server in its own process, on a loopback port that is reserved for it."""

import os
import re
import secrets
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Self

import httpx
import psycopg
import sqlalchemy as sa

from stim_sim.bench.harness import Options
from stim_sim.bench.ports import reserved_port

POSTGRES_VARIABLE = "STIMLOOP_TEST_POSTGRES"
"""Holds the URL of a server on which databases may be created and dropped."""
_START_S = 120
_STOP_S = 20


class ServerProcess:
    """Use it as a context manager. After `kill` or `stop`, `start` serves on the same port."""

    process: subprocess.Popen[bytes]

    def __init__(self, command: Sequence[str], env: Mapping[str, str] | None = None) -> None:
        self._held = ExitStack()
        self._scheme, self.port = "http", self._held.enter_context(reserved_port())
        self._command = command
        self._env = {**os.environ, **(env or {})}
        folder = self._held.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        self._log = Path(folder, "server.log")

    @property
    def url(self) -> str:
        return f"{self._scheme}://127.0.0.1:{self.port}"

    @property
    def output(self) -> str:
        """All that the latest process has printed."""
        return self._log.read_text(errors="replace")

    def launch(self) -> None:
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*self._command, "--port", str(self.port)], stdout=log, stderr=log, env=self._env
            )

    def wait_until_healthy(self) -> None:
        deadline = time.monotonic() + _START_S
        with httpx.Client(trust_env=False, verify=False) as http:
            while self.process.poll() is None and time.monotonic() < deadline:
                if announced := re.search(rf"(https?)://[\d.]+:{self.port}\b", self.output):
                    self._scheme = announced[1]
                    try:
                        if http.get(f"{self.url}/health").is_success:
                            return
                    except httpx.TransportError:
                        pass
                time.sleep(0.02)
        self.stop()
        raise RuntimeError(f"the server did not start:\n{self.output}")

    def start(self) -> Self:
        self.launch()
        self.wait_until_healthy()
        return self

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(_STOP_S)
        except subprocess.TimeoutExpired:
            self.kill()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_exception: object) -> None:
        self.stop()
        self._held.close()


def service(options: Options, db: str | Path, workers: int = 1) -> ServerProcess:
    return ServerProcess([*options.serve, "--db", str(db), "--workers", str(workers)])


@contextmanager
def scratch(options: Options) -> Iterator[Path]:
    """Beside the results: the system's temporary folder may be in memory, where fsync is free."""
    with tempfile.TemporaryDirectory(dir=options.out, ignore_cleanup_errors=True) as folder:
        yield Path(folder).resolve()


@contextmanager
def new_database(postgres: str, encoding: str | None = None) -> Iterator[str]:
    """The URL of an empty database on that PostgreSQL server, which is dropped afterwards."""
    url = sa.make_url(postgres).set(drivername="postgresql")
    name = f"stimloop_test_{secrets.token_hex(6)}"

    def execute(statement: str) -> None:
        with psycopg.connect(url.render_as_string(hide_password=False), autocommit=True) as admin:
            admin.execute(statement)

    options = f"ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0" if encoding else ""
    execute(f"CREATE DATABASE {name} {options}")
    try:
        yield url.set(database=name).render_as_string(hide_password=False)
    finally:
        execute(f"DROP DATABASE {name} WITH (FORCE)")
