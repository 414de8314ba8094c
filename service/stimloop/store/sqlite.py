"""A SQLite file with a write-ahead log, shared by any number of processes on one machine.

SQLite before 3.51.3 can lose commits when one connection writes while another checkpoints (copies
the log into the file): https://sqlite.org/wal.html#walresetbug. So automatic checkpoints are off,
and ours hold the database's write lock. The one at closing has the file to itself.
"""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from stimloop.store.database import Database, Race, chained_insert, unavailable

LOG_BYTES = 4 * 2**20
"""A longer log is checkpointed. SQLite then starts it again, and cuts its file to this size."""
_BUSY_TIMEOUT_S = 10
_INSERTS_PER_LOOK = 16
_statement = cache(chained_insert)
logger = logging.getLogger(__name__)


class SQLite(Database):
    def __init__(self, url: sa.URL) -> None:
        self.url, self.name = url, url.database or ""
        self.engine = sa.create_engine(
            url,
            connect_args={"timeout": _BUSY_TIMEOUT_S},
            isolation_level="AUTOCOMMIT",
            hide_parameters=True,
            pool_size=16,
            max_overflow=0,
            pool_timeout=_BUSY_TIMEOUT_S,
            pool_use_lifo=True,  # the connection that wrote last has the warm page cache
        )
        sa.event.listen(self.engine, "connect", _configure)
        # SQLite's own wait for its write lock is a series of sleeps; this one is a queue.
        self._writer = threading.Lock()
        self._inserts = 0

    @cached_property
    def _inserter(self) -> Any:
        """A connection kept out of the pool. Use it under `_writer`."""
        connection = self.engine.raw_connection()
        connection.detach()
        return connection.dbapi_connection

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        with self._writer:
            with self.engine.connect() as connection:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection
                connection.commit()
            self._checkpoint_if_due()

    @contextmanager
    def _migrating(self) -> Iterator[sa.Connection]:
        Path(self.name).parent.mkdir(parents=True, exist_ok=True)
        with self._transaction() as connection:
            yield connection

    def _insert(
        self, table: sa.Table, rows: int, after: tuple[str, ...], values: Sequence[Any]
    ) -> None:
        try:
            with self._writer:
                self._inserter.execute(_statement(table, rows, after), values)
                self._inserts += 1
                if self._inserts % _INSERTS_PER_LOOK == 0:
                    self._checkpoint_if_due()
        except sqlite3.IntegrityError as error:
            raise Race from error
        except (sqlite3.DatabaseError, sa.exc.TimeoutError) as error:
            raise unavailable(error) from error

    def _checkpoint_if_due(self) -> None:
        """One connection holds the write lock while another copies.

        SQLite's FULL mode would take the lock itself, but goes on without it when it is busy.
        """
        try:
            if Path(f"{self.name}-wal").stat().st_size > LOG_BYTES:
                with self.engine.connect() as holder:
                    holder.exec_driver_sql("BEGIN IMMEDIATE")
                    self._inserter.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
        except (OSError, sqlite3.Error, sa.exc.SQLAlchemyError) as error:
            # The write that came before is safe in the log, and a later one tries again.
            logger.warning("the checkpoint failed: %s", getattr(error, "orig", error))

    def close(self) -> None:
        if inserter := vars(self).pop("_inserter", None):
            inserter.close()
        self.engine.dispose()


def _configure(connection: sqlite3.Connection, _record: object) -> None:
    deadline = time.monotonic() + _BUSY_TIMEOUT_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL").fetchall()
            break
        except sqlite3.OperationalError as error:
            # SQLite does not wait by itself when several processes switch a new file to WAL.
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA fullfsync = ON")  # on macOS, plain fsync stops at the drive's cache
    connection.execute("PRAGMA wal_autocheckpoint = 0").fetchall()
    connection.execute(f"PRAGMA journal_size_limit = {LOG_BYTES}").fetchall()
