"""A PostgreSQL database, reached directly or through a pooler such as PgBouncer.

A pooler may give each transaction another server connection, so no setting outlives a transaction.
"""

import itertools
import logging
import math
import queue
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import psycopg
import sqlalchemy as sa

from stimloop.errors import InvalidInput, StimloopError
from stimloop.store.database import Database, Race, chained_insert, unavailable
from stimloop.store.migrations import VERSION_TABLE
from stimloop.store.postgresql_connection import SILENCE_S, Connection, Silent

_CONNECTIONS = 8
"""For the loop's inserts, and as many again for all else."""
_SHARED_FAILURE_S = 0.1
"""After a time-out, requests that queued behind it fail too, and do not each wait in turn."""
_MIGRATION_LOCK = int.from_bytes(b"stimloop")
_DURABLY = (
    "(current_setting('synchronous_commit') <> 'off' "
    "OR set_config('synchronous_commit', 'on', true) = 'on')"
)
"""Always true. A server that is tuned for speed must not apply that to this transaction."""
_USE_UTF8 = "Use one made with `createdb --encoding UTF8 --template template0 --locale C`"
logger = logging.getLogger(__name__)


class PostgreSQL(Database):
    def __init__(self, url: sa.URL) -> None:
        self.url, self.name = url, str(url.set(query={}))
        self.engine = sa.create_engine(
            url,
            creator=self._connect,
            isolation_level="AUTOCOMMIT",
            hide_parameters=True,
            pool_size=_CONNECTIONS,
            max_overflow=0,
            pool_timeout=SILENCE_S,
            pool_use_lifo=True,
        )
        _, given = self.engine.dialect.create_connect_args(url)
        patience = {"connect_timeout": SILENCE_S, "keepalives_idle": 10, "tcp_user_timeout": 15_000}
        self._options: dict[str, Any] = {**patience, **given, "client_encoding": "utf8"}
        sa.event.listen(self.engine, "handle_error", self._on_error)
        self._timed_out_at = self._failed_at = -math.inf
        self._inserters: queue.LifoQueue[Connection | None] = queue.LifoQueue()
        for _ in range(_CONNECTIONS):
            self._inserters.put(None)

    def _connect(self) -> Connection:
        if time.monotonic() - self._timed_out_at < _SHARED_FAILURE_S:
            raise psycopg.OperationalError("it has just failed to answer")
        try:
            return Connection.open(self._options)
        except psycopg.Error as error:
            self._note(error)
            raise

    def _on_error(self, context: sa.engine.ExceptionContext) -> None:
        self._note(context.original_exception)

    def _note(self, error: BaseException) -> None:
        if isinstance(error, psycopg.errors.UntranslatableCharacter):
            raise InvalidInput(
                f"the database's encoding lacks a character of this text. {_USE_UTF8}"
            )
        if isinstance(error, psycopg.OperationalError):
            self._failed_at = time.monotonic()
            if isinstance(error, Silent | psycopg.errors.ConnectionTimeout):
                self._timed_out_at = self._failed_at

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        with self.engine.connect() as connection:
            connection.exec_driver_sql(f"BEGIN; SELECT {_DURABLY}")
            yield connection
            connection.commit()

    @contextmanager
    def _migrating(self) -> Iterator[sa.Connection]:
        with self._transaction() as connection:
            driver: Any = connection.connection.driver_connection
            with driver.patient():
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
                self._check_encoding(connection)
                yield connection

    def _check_encoding(self, connection: sa.Connection) -> None:
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
        if encoding in ("UTF8", "SQL_ASCII"):  # the latter keeps whatever bytes it is given
            return
        fault = f"the database is in {encoding}, which cannot hold every name. {_USE_UTF8}"
        if not sa.inspect(connection).has_table(VERSION_TABLE):
            raise StimloopError(fault)
        logger.warning("%s, and move the sessions there with pg_dump", fault)

    def _insert(
        self, table: sa.Table, rows: int, after: tuple[str, ...], values: Sequence[Any]
    ) -> None:
        try:
            connection = self._inserters.get(timeout=SILENCE_S)
        except queue.Empty:
            raise unavailable("every connection is waiting for it") from None
        try:
            if connection is not None and connection.opened_at <= self._failed_at:
                connection.close()  # what broke one connection has usually broken all
            if connection is None or connection.closed:
                connection = self._connect()
            connection.run(_statement(table, rows, after), values)
        except psycopg.IntegrityError as error:
            raise Race from error
        except psycopg.Error as error:
            self._note(error)
            if isinstance(error, psycopg.DataError | psycopg.ProgrammingError):
                raise
            raise unavailable(error) from error
        finally:
            self._inserters.put(connection)

    def close(self) -> None:
        for connection in filter(None, list(self._inserters.queue)):
            connection.close()
        self.engine.dispose()


@cache
def _statement(table: sa.Table, rows: int, after: tuple[str, ...]) -> bytes:
    numbers = itertools.count(1)
    statement = chained_insert(table, rows, after, also=_DURABLY)
    return re.sub(r"\?", lambda _: f"${next(numbers)}", statement).encode()
