"""New, empty databases for tests."""

import os
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from stim_sim.bench.ports import reserved_port
from stim_sim.bench.server import POSTGRES_VARIABLE, new_database


def _shared_server():
    if server := os.environ.get(POSTGRES_VARIABLE):
        return server
    pytest.skip(f"needs PostgreSQL: set {POSTGRES_VARIABLE} to a server's URL")


@contextmanager
def private_postgres():
    """The URL of a server that the test may crash, and `.ci/postgres` to do it with."""
    _shared_server()
    if not any(Path("/usr/lib/postgresql").glob("*/bin/initdb")):
        pytest.skip("needs Debian's postgresql package, to start a server of its own")
    script = Path(__file__).parents[2] / ".ci" / "postgres"
    env = os.environ | {"STIMLOOP_POSTGRES_HOME": tempfile.mkdtemp(prefix="stimloop-postgres-")}

    def control(*command):
        return subprocess.check_output([script, *command], env=env, text=True).strip()

    with reserved_port() as port:
        try:
            yield control("start", str(port)), control
        finally:
            control("stop")


def postgres_database(encoding=None):
    """The URL of a database that is dropped afterwards. Skips the test if there is no server."""
    return new_database(_shared_server(), encoding)
