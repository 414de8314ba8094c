"""Connections, transactions and failures: all that differs between SQLite and PostgreSQL."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from stimloop.errors import InvalidInput, StimloopError, StoreUnavailable
from stimloop.store import migrations

_BUSY_TIMEOUT_S = 10
_MIGRATION_LOCK = int.from_bytes(b"stimloop")
logger = logging.getLogger(__name__)


class Race(Exception):
    """The database is not as the writer last saw it."""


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
            self._engine.dispose()
            raise
        self._inserter = self._engine.raw_connection() if self.is_sqlite else None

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
            raise _unavailable(getattr(error, "orig", error)) from error

    def write(self, statement: sa.Executable, parameters: dict[str, Any] | None = None) -> None:
        """One statement, on disk when this returns."""
        with self._writer, self.connect() as connection:
            connection.execute(statement, parameters)

    def insert(
        self, table: sa.Table, rows: Sequence[Sequence[Any]], after: Mapping[str, Any]
    ) -> None:
        """A few whole rows in one statement, on disk when this returns.

        Raises Race unless the table has the row `after`, whose first column they share.

        This is the loop's only query. Through the pool and the compiler it would cost as much as
        the optimizer's step, so it is plain SQL, and on SQLite it keeps a connection to itself.
        """
        statement = _insert(table, len(rows), tuple(after), "?" if self.is_sqlite else "%s")
        values = (*after.values(), *rows[0][1:], *chain.from_iterable(rows[1:]))
        if self._inserter is None:
            with self.connect() as connection:
                connection.exec_driver_sql(statement, values)
            return
        try:
            with self._writer:
                self._inserter.cursor().execute(statement, values)
        except sqlite3.IntegrityError as error:
            raise Race from error
        except sqlite3.DatabaseError as error:
            raise _unavailable(error) from error

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        with self._writer, self.connect() as connection:
            self._begin(connection)
            yield connection
            connection.commit()

    def _begin(self, connection: sa.Connection) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN")

    def close(self) -> None:
        if self._inserter is not None:
            self._inserter.close()
        self._engine.dispose()


@cache
def _insert(table: sa.Table, rows: int, after: tuple[str, ...], mark: str) -> str:
    columns = table.c.keys()
    found = " AND ".join(f"{column} = {mark}" for column in after)
    # With no such row this is NULL, which the key refuses.
    firsts = [f"(SELECT {columns[0]} FROM {table.name} WHERE {found})", *[mark] * (rows - 1)]
    values = ", ".join(f"({first}{f', {mark}' * (len(columns) - 1)})" for first in firsts)
    return f"INSERT INTO {table.name} ({', '.join(columns)}) VALUES {values}"


def _unavailable(error: object) -> StoreUnavailable:
    logger.warning("the database is unavailable: %s", str(error).partition("\n")[0])
    return StoreUnavailable("the database is down, busy or full; send the same request again")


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
