import subprocess
import sys

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from stimloop.errors import StimloopError
from stimloop.store import tables
from stimloop.store.database import database_url, open_database
from stimloop.store.migrations import VERSION_TABLE

OPEN_ON_CUE = """
import sys
from stimloop.store.database import Database, open_database
print("ready", flush=True)
open_database(input()).close()
"""


def test_the_migrations_build_the_declared_schema(replica):
    with replica().database.connect() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, tables.metadata) == []


@pytest.mark.slow
def test_several_processes_start_on_one_new_database(database_location):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    workers = [
        subprocess.Popen([sys.executable, "-c", OPEN_ON_CUE], text=True, **pipes) for _ in range(3)
    ]
    for worker in workers:
        worker.stdout.readline()
    for worker in workers:
        print(database_location, file=worker.stdin, flush=True)
    assert [(worker.communicate()[1], worker.returncode) for worker in workers] == [("", 0)] * 3


def test_a_database_from_a_newer_release_is_refused_untouched(database_location, sql):
    sql(f"UPDATE {VERSION_TABLE} SET version_num = '9999'")
    with pytest.raises(StimloopError, match=r"newer release.*Upgrade stimloop"):
        open_database(database_location)
    assert sql(f"SELECT version_num FROM {VERSION_TABLE}") == [("9999",)]


def test_another_programs_tables_are_left_alone(database_location):
    other = sa.create_engine(database_url(database_location))
    with other.begin() as connection:
        for table in ("alembic_version", "sessions", "events"):
            connection.execute(sa.text(f"CREATE TABLE {table} (version_num VARCHAR(32))"))
            connection.execute(sa.text(f"INSERT INTO {table} VALUES ('theirs')"))
    open_database(database_location).close()
    with other.connect() as connection:
        for table in ("alembic_version", "sessions", "events"):
            assert connection.execute(sa.text(f"SELECT * FROM {table}")).all() == [("theirs",)]
        assert connection.scalar(sa.text(f"SELECT count(*) FROM {VERSION_TABLE}")) == 1
    other.dispose()


def test_a_failed_transaction_leaves_nothing(replica, sql):
    row = {"id": "a", "subject": "s", "state": "active", "created_at": "now"}
    with pytest.raises(ZeroDivisionError), replica().database.transaction() as connection:
        connection.execute(tables.sessions.insert(), row)
        raise ZeroDivisionError
    assert sql("SELECT * FROM stimloop_sessions") == []


def test_what_is_not_a_database_is_refused_with_the_cause(tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("a lab's notes, and no database " * 20)
    for location, cause in [
        (notes, "not a database"),
        (tmp_path, "unable to open"),
        (":memory:", "would be lost"),
        ("mysql://host/db", "SQLite file or a postgresql"),
    ]:
        with pytest.raises(StimloopError, match=cause):
            open_database(str(location))
    assert notes.read_text().startswith("a lab's notes")


def test_a_path_may_hold_any_character(tmp_path):
    path = tmp_path / "new folder" / "50% dose #2 é.db"
    open_database(str(path)).close()
    assert path.is_file()
