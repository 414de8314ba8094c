"""The `alembic` command, on a copy of the checkout's configuration and scripts."""

import shutil
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.config import main

from stimloop.store import migrations, tables
from stimloop.store.database import open_database
from tests.fixtures.freeze import SCHEMAS

HEAD = SCHEMAS[-1]


@pytest.fixture
def alembic(database_location, tmp_path, monkeypatch, capfd):
    shutil.copytree(migrations.FOLDER, tmp_path / "migrations")
    shutil.copy(Path(__file__).parents[2] / "pyproject.toml", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STIMLOOP_DB", database_location)
    monkeypatch.setattr("alembic.config.Config.print_stdout", lambda _, text, *a: print(text, *a))

    def run(*arguments):
        main(list(arguments))
        return capfd.readouterr().out

    return run


def test_the_usual_commands(alembic, database_location):
    assert alembic("current") == ""
    alembic("upgrade", "head")
    assert f"{HEAD} (head)" in alembic("current")
    assert "<base> -> 0001" in alembic("history")
    assert "CREATE TABLE stimloop_events" in alembic("upgrade", "0001", "--sql")
    alembic("downgrade", "base")
    assert alembic("current") == ""
    open_database(database_location).close()
    assert "No new upgrade operations" in alembic("check")


def test_a_new_revision_is_numbered_and_spares_other_programs_tables(alembic, sql, tmp_path):
    sql("CREATE TABLE animals (name TEXT)")
    sql("DROP INDEX stimloop_sessions_created")
    alembic("revision", "--autogenerate", "-m", "an index")
    script = (tmp_path / f"migrations/versions/{int(HEAD) + 1:04}_an_index.py").read_text()
    assert ("stimloop_sessions_created" in script, "animals" in script) == (True, False)
    alembic("upgrade", "head")
    assert "No new upgrade operations" in alembic("check")


def test_a_downgrade_deletes_no_session(alembic, database_location):
    row = {"id": "a", "subject": "s", "state": "active", "created_at": "now"}
    with closing(open_database(database_location)) as database:
        database.write(tables.sessions.insert().values(row))
        with pytest.raises(SystemExit):
            alembic("downgrade", "base")
        with database.connect() as connection:
            assert connection.scalars(sa.select(tables.sessions.c.id)).all() == ["a"]
    assert f"{HEAD} (head)" in alembic("current")
