"""New, empty databases for tests."""

import os
import secrets
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest
import sqlalchemy as sa


def _shared_server():
    if server := os.environ.get("STIMLOOP_TEST_POSTGRES"):
        return server
    pytest.skip("needs PostgreSQL: set STIMLOOP_TEST_POSTGRES to a server's URL")


@contextmanager
def private_postgres():
    """The URL of a server that the test may crash, and `.ci/postgres` to do it with."""
    _shared_server()
    if not any(Path("/usr/lib/postgresql").glob("*/bin/initdb")):
        pytest.skip("needs Debian's postgresql package, to start a server of its own")
    script = Path(__file__).parents[2] / ".ci" / "postgres"
    env = os.environ | {"STIMLOOP_POSTGRES_HOME": tempfile.mkdtemp(prefix="stimloop-postgres-")}

    def control(command):
        return subprocess.check_output([script, command], env=env, text=True).strip()

    try:
        yield control("start"), control
    finally:
        control("stop")


@contextmanager
def postgres_database():
    """The URL of a database that is dropped afterwards. Skips the test if there is no server."""
    url = sa.make_url(_shared_server()).set(drivername="postgresql")
    name = f"stimloop_test_{secrets.token_hex(6)}"

    def execute(statement):
        with psycopg.connect(url.render_as_string(hide_password=False), autocommit=True) as admin:
            admin.execute(statement)

    execute(f"CREATE DATABASE {name}")
    try:
        yield url.set(database=name).render_as_string(hide_password=False)
    finally:
        execute(f"DROP DATABASE {name} WITH (FORCE)")
