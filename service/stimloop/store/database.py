"""Connections, transactions and failures: all that differs between SQLite and PostgreSQL."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from stimloop.errors import InvalidInput, StimloopError, StoreUnavailable
from stimloop.store import migrations

_BUSY_TIMEOUT_S = 10
_MIGRATION_LOCK = int.from_bytes(b"stimloop")
logger = logging.getLogger(__name__)


class Race(Exception):
    """Another writer took the key first."""


def database_url(location: str) -> sa.URL:
    """From a SQLite file's path, or a `sqlite://` or `postgresql://` URL."""
    try:
        url = (
            sa.make_url(location)
            if "://" in location
            else sa.URL.create("sqlite", database=location)
        )
    except (sa.exc.ArgumentError, ValueError):
        raise InvalidInput("the database URL is malformed") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise InvalidInput("the database must be a SQLite file or a postgresql:// URL")
    if not url.database or url.database == ":memory:":
        raise InvalidInput("the database must be a file: trials kept in memory would be lost")
    return url.set(database=str(Path(url.database).expanduser().resolve()))


class Database:
    """Opens the database and brings its schema up to date.

    Connections commit each statement by themselves, so the loop's one INSERT is one round trip.
    """

    def __init__(self, location: str) -> None:
        self.url = database_url(location)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        options: dict[str, Any] = {"timeout": _BUSY_TIMEOUT_S}
        if not self.is_sqlite:
            patience = {"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 15_000}
            options = {
                name: value for name, value in patience.items() if name not in self.url.query
            }
        self._engine = sa.create_engine(
            self.url,
            connect_args=options,
            isolation_level="AUTOCOMMIT",
            hide_parameters=True,
            pool_size=16,
            max_overflow=0,
            pool_timeout=_BUSY_TIMEOUT_S,
            pool_use_lifo=True,  # the connection that wrote last has the warm page cache
        )
        # SQLite's own wait for its writer's lock is a series of sleeps; this one is a queue.
        self._writer: AbstractContextManager[Any] = (
            threading.Lock() if self.is_sqlite else nullcontext()
        )
        sa.event.listen(self._engine, "connect", _sqlite if self.is_sqlite else _postgresql)
        try:
            self._migrate()
        except StimloopError:
            self.close()
            raise

    def _migrate(self) -> None:
        try:
            if self.is_sqlite:
                Path(self.url.database or "").parent.mkdir(parents=True, exist_ok=True)
            with self._engine.connect() as connection:
                self._begin(connection)
                if not self.is_sqlite:
                    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
                migrations.upgrade(connection)
                connection.commit()
        except (sa.exc.DBAPIError, OSError) as error:
            where = self.url.database if self.is_sqlite else self.url.set(query={})
            cause = getattr(error, "orig", error)
            raise StoreUnavailable(f"cannot open the database {where}: {cause}") from None

    @contextmanager
    def connect(self) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except sa.exc.IntegrityError as error:
            raise Race from error
        except (sa.exc.DataError, sa.exc.ProgrammingError):
            raise
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            cause = str(getattr(error, "orig", error)).partition("\n")[0]
            logger.warning("the database is unavailable: %s", cause)
            raise StoreUnavailable(
                "the database is down, busy or full; send the same request again"
            ) from error

    def write(self, statement: sa.Executable, parameters: dict[str, Any] | None = None) -> None:
        """One statement, on disk when this returns."""
        with self._writer, self.connect() as connection:
            connection.execute(statement, parameters)

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        with self._writer, self.connect() as connection:
            self._begin(connection)
            yield connection
            connection.commit()

    def _begin(self, connection: sa.Connection) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN")

    def close(self) -> None:
        self._engine.dispose()


def _sqlite(connection: sqlite3.Connection, _record: object) -> None:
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


def _postgresql(connection: Any, _record: object) -> None:
    """A server that is tuned for speed over durability must not apply that to trials."""
    connection.execute(
        "SELECT set_config('synchronous_commit', 'on', false) "
        "WHERE current_setting('synchronous_commit') = 'off'"
    )
    connection.commit()
