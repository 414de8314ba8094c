"""Connections, transactions and failures, the same on SQLite and on PostgreSQL."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from stimloop.errors import InvalidInput, StimloopError, StoreUnavailable
from stimloop.store import migrations
from stimloop.store.backend import Backend, Race, unavailable
from stimloop.store.sqlite import SQLite

__all__ = ["Database", "Race", "database_url"]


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

    `connect` is for reading. Only `write`, `insert` and `transaction` make a change durable.
    """

    def __init__(self, location: str, *, migrate: bool = True) -> None:
        self.url = database_url(location)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._backend: Backend
        if self.is_sqlite:
            self._backend = SQLite(self.url)
        else:
            from stimloop.store.postgresql import PostgreSQL  # psycopg is slow to import

            self._backend = PostgreSQL(self.url)
        if migrate:
            try:
                with self.migrating() as connection:
                    migrations.upgrade(connection)
            except StimloopError:
                self.close()
                raise

    @contextmanager
    def migrating(self) -> Iterator[sa.Connection]:
        """A transaction that may take long, and that keeps other migrations out."""
        try:
            with self._backend.migrating() as connection:
                yield connection
        except (sa.exc.DBAPIError, OSError) as error:
            where, cause = self._backend.name, getattr(error, "orig", error)
            raise StoreUnavailable(f"cannot open the database {where}: {cause}") from None

    @contextmanager
    def connect(self) -> Iterator[sa.Connection]:
        with _as_our_errors(), self._backend.engine.connect() as connection:
            yield connection

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        with _as_our_errors(), self._backend.transaction() as connection:
            yield connection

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
        self._backend.insert(table, len(rows), tuple(after), values)

    def close(self) -> None:
        self._backend.close()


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
