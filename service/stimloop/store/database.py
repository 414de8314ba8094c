"""Connections, transactions and failures, the same on SQLite and on PostgreSQL."""

import logging
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from stimloop.errors import InvalidInput, StimloopError, StoreUnavailable
from stimloop.store import migrations
from stimloop.store.tables import snapshots

_PROBE_BYTES = 2**16
"""More than a stop takes. A full disk may still have room for a smaller write."""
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


def open_database(location: str, *, migrate: bool = True) -> "Database":
    """Also brings its schema up to date."""
    url = database_url(location)
    if url.get_backend_name() == "sqlite":
        from stimloop.store.sqlite import SQLite

        database: Database = SQLite(url)
    else:
        from stimloop.store.postgresql import PostgreSQL  # psycopg is slow to import

        database = PostgreSQL(url)
    if migrate:
        try:
            with database.migrating() as connection:
                migrations.upgrade(connection)
        except StimloopError:
            database.close()
            raise
    return database


class Database(ABC):
    """`connect` is for reading. Only `write`, `insert` and `transaction` make a change durable."""

    url: sa.URL
    engine: sa.Engine
    """Its connections commit each statement by themselves."""
    name: str
    """For messages: it holds no password."""
    _failed_writes = 0
    _failed_before_probe = 0

    @contextmanager
    def migrating(self) -> Iterator[sa.Connection]:
        """A transaction that may take long, and that keeps other migrations out."""
        try:
            with self._migrating() as connection:
                yield connection
        except (sa.exc.DBAPIError, OSError) as error:
            cause = getattr(error, "orig", error)
            raise StoreUnavailable(f"cannot open the database {self.name}: {cause}") from None

    @contextmanager
    def connect(self) -> Iterator[sa.Connection]:
        with _as_our_errors(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        try:
            with _as_our_errors(), self._transaction() as connection:
                yield connection
        except StoreUnavailable:
            self._failed_writes += 1
            raise

    def require_writable(self) -> None:
        """Free until a write fails here. From then on it tries one, until that succeeds."""
        if (failed := self._failed_writes) == self._failed_before_probe:
            return
        row = {"session": "", "sequence": 0, "version": "", "arrays": os.urandom(_PROBE_BYTES)}
        remove = snapshots.delete().where(snapshots.c.session == "")
        # Race: another's probe has just been stored.
        with suppress(Race), self.transaction() as connection:
            connection.execute(remove)
            connection.execute(snapshots.insert(), row)
        self.write(remove)
        self._failed_before_probe = failed

    def write(self, statement: sa.Executable, parameters: dict[str, Any] | None = None) -> None:
        """One statement, on disk when this returns."""
        with self.transaction() as connection:
            connection.execute(statement, parameters)

    def insert(
        self, table: sa.Table, rows: Sequence[Sequence[Any]], after: Mapping[str, Any]
    ) -> None:
        """A few whole rows in one statement, on disk when this returns.

        Raises Race unless the table has the row `after`, whose first column they share.

        This is the loop's only query. Through the pool and the compiler it would cost as much as
        the optimizer's step, so it is plain SQL, on connections kept for it.
        """
        values = (*after.values(), *rows[0][1:], *chain.from_iterable(rows[1:]))
        try:
            self._insert(table, len(rows), tuple(after), values)
        except StoreUnavailable:
            self._failed_writes += 1
            raise

    @abstractmethod
    def _transaction(self) -> AbstractContextManager[sa.Connection]: ...

    @abstractmethod
    def _migrating(self) -> AbstractContextManager[sa.Connection]: ...

    @abstractmethod
    def _insert(
        self, table: sa.Table, rows: int, after: tuple[str, ...], values: Sequence[Any]
    ) -> None:
        """Run `chained_insert` as a transaction of its own. Raises Race or StoreUnavailable."""

    @abstractmethod
    def close(self) -> None: ...


def chained_insert(table: sa.Table, rows: int, after: tuple[str, ...], also: str = "1 = 1") -> str:
    """An INSERT that fails unless a row matches on the columns `after`. Parameters are `?`."""
    columns = table.c.keys()
    found = " AND ".join([*(f"{column} = ?" for column in after), also])
    # With no such row this is NULL, which the key refuses.
    firsts = [f"(SELECT {columns[0]} FROM {table.name} WHERE {found})", *["?"] * (rows - 1)]
    values = ", ".join(f"({first}{', ?' * (len(columns) - 1)})" for first in firsts)
    return f"INSERT INTO {table.name} ({', '.join(columns)}) VALUES {values}"


def unavailable(cause: object) -> StoreUnavailable:
    logger.warning("the database is unavailable: %s", str(cause).partition("\n")[0])
    return StoreUnavailable("the database is down, busy or full; send the same request again")


@contextmanager
def _as_our_errors() -> Iterator[None]:
    try:
        yield
    except sa.exc.IntegrityError as error:
        raise Race from error
    except (sa.exc.DataError, sa.exc.ProgrammingError):
        raise
    except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
        raise unavailable(getattr(error, "orig", error)) from error
