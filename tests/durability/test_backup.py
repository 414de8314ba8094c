import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest

from stimloop.errors import StimloopError
from stimloop.store.database import open_database
from stimloop.store.migrations import VERSION_TABLE
from stimloop_client import Client
from tests.durability.witness import RIG, assert_holds_exactly, unbroken, witnessed
from tests.support import rig
from tests.support.cli import stimloop
from tests.support.databases import postgres_database
from tests.support.server import Server


def assert_goes_on(db, witness, at_least):
    with Server(db) as restored, Client(restored.url, token="") as client:
        session = client.session(witness.session.id, rig=RIG)
        count = session.info()["trials"]
        assert count >= at_least
        assert_holds_exactly(restored.url, session.id, witness.acknowledged[:count])
        assert rig.run(session, 5) == unbroken(count + 5)[count:]


def test_a_backup_of_a_live_file_restores(server, tmp_path):
    with witnessed(server.url) as witness:
        before = len(witness.acknowledged)
        stimloop("backup", tmp_path / "new folder" / "50% é.db", "--db", server.db)
        witness.wait_for_trials(2)
    (copy,) = (tmp_path / "new folder").iterdir()
    assert_goes_on(shutil.copy(copy, tmp_path / "restored.db"), witness, before)


@pytest.mark.slow
def test_a_dump_of_a_live_postgresql_restores():
    if not shutil.which("pg_dump"):
        pytest.skip("needs pg_dump")
    with postgres_database() as live, postgres_database() as empty:
        with Server(live) as server, witnessed(server.url) as witness:
            before = len(witness.acknowledged)
            dump = subprocess.check_output(["pg_dump", "--format=custom", live])
        restore = ["pg_restore", "--single-transaction", "--no-owner", "--dbname", empty]
        subprocess.run(restore, input=dump, check=True)
        assert_goes_on(empty, witness, before)


def test_a_backup_does_not_migrate_its_source(tmp_path):
    open_database(str(source := tmp_path / "newer.db")).close()
    with closing(sqlite3.connect(source)) as database, database:
        database.execute(f"UPDATE {VERSION_TABLE} SET version_num = '9999'")
    before = source.read_bytes()
    assert "Saved 0 sessions" in stimloop("backup", tmp_path / "copy.db", "--db", source).output
    assert source.read_bytes() == before


@pytest.mark.parametrize(
    ("source", "target", "cause"),
    [
        ("good.db", "notes.txt", "exists already"),
        ("good.db", "good.db", "exists already"),
        ("good.db", "old.db", "old.db-wal exists already"),
        ("good.db", "notes.txt/copy.db", "cannot copy"),
        ("missing.db", "copy.db", "there is no database"),
        ("notes.txt", "copy.db", "not a database"),
        ("empty.db", "copy.db", "not a stimloop database"),
        ("damaged.db", "copy.db", "damaged|malformed"),
        ("postgresql://127.0.0.1/stimloop", "copy.db", "pg_dump"),
    ],
)
def test_a_refused_backup_changes_nothing(tmp_path, monkeypatch, source, target, cause):
    monkeypatch.chdir(tmp_path)
    open_database("good.db").close()
    (tmp_path / "damaged.db").write_bytes((tmp_path / "good.db").read_bytes()[:-4096] + b"?" * 4096)
    (tmp_path / "notes.txt").write_text("a lab's notes, and no database " * 20)
    (tmp_path / "old.db-wal").touch()
    (tmp_path / "empty.db").touch()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(StimloopError, match=cause):
        stimloop("backup", target, "--db", source)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
