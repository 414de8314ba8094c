"""New, empty databases for tests."""

import os
import secrets
from contextlib import contextmanager

import psycopg
import pytest
import sqlalchemy as sa


@contextmanager
def postgres_database():
    """The URL of a database that is dropped afterwards. Skips the test if there is no server."""
    server = os.environ.get("STIMLOOP_TEST_POSTGRES")
    if not server:
        pytest.skip("needs PostgreSQL: set STIMLOOP_TEST_POSTGRES to a server's URL")
    url = sa.make_url(server).set(drivername="postgresql")
    name = f"stimloop_test_{secrets.token_hex(6)}"

    def execute(statement):
        with psycopg.connect(url.render_as_string(hide_password=False), autocommit=True) as admin:
            admin.execute(statement)

    execute(f"CREATE DATABASE {name}")
    try:
        yield url.set(database=name).render_as_string(hide_password=False)
    finally:
        execute(f"DROP DATABASE {name} WITH (FORCE)")
