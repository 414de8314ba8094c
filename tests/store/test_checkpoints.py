"""SQLite can lose a commit that meets a checkpoint, so the two must never overlap."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa

from stimloop.store import sqlite, tables
from stimloop.store.database import open_database

LOG_BYTES = 200_000


def row(sequence):
    return ("a", sequence, "noted", None, "now", 0, "hash", "x" * 2000, None)


def by_insert(database, sequence):
    database.insert(tables.events, [row(sequence)], {"session": "a", "sequence": sequence - 1})


def by_transaction(database, sequence):
    database.write(tables.events.insert().values(row(sequence)))


def can_write(path):
    with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as other:
        try:
            other.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError:
            return False
    return True


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite, "LOG_BYTES", LOG_BYTES)
    return str(tmp_path / "stimloop.db")


@pytest.mark.parametrize("write", [by_insert, by_transaction])
def test_no_other_program_can_write_during_a_checkpoint(path, write):
    connections, writable, sizes = [], [], []

    def watch(connection, _record):
        connections.append(connection)
        connection.set_trace_callback(
            lambda sql: "wal_checkpoint" in sql and writable.append(can_write(path))
        )

    sa.event.listen(sa.pool.Pool, "connect", watch)
    try:
        with closing(open_database(path)) as first, closing(open_database(path)) as second:
            by_transaction(first, 0)
            for sequence in range(1, 200):
                write((first, second)[sequence % 2], sequence)
                sizes.append(Path(f"{path}-wal").stat().st_size)
            automatic = {c.execute("PRAGMA wal_autocheckpoint").fetchone() for c in connections}
            synchronous = {c.execute("PRAGMA synchronous").fetchone() for c in connections}
    finally:
        sa.event.remove(sa.pool.Pool, "connect", watch)
    assert (automatic, synchronous) == ({(0,)}, {(2,)})
    assert set(writable) == {False}
    assert can_write(path)
    assert max(sizes) < 4 * LOG_BYTES  # against 2.8 MB written
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT count(*) FROM stimloop_events").fetchone() == (200,)


def test_a_long_reader_delays_the_checkpoint_and_no_write(path):
    with closing(open_database(path)) as database, closing(sqlite3.connect(path)) as reader:
        reader.executescript("BEGIN; SELECT count(*) FROM stimloop_events")
        for sequence in range(40):
            by_transaction(database, sequence)
        assert Path(f"{path}-wal").stat().st_size > 2 * LOG_BYTES
        reader.rollback()
        for sequence in range(40, 42):
            by_transaction(database, sequence)
        assert Path(f"{path}-wal").stat().st_size <= LOG_BYTES
