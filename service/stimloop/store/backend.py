"""What the store needs from a kind of database."""

import logging
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

import sqlalchemy as sa

from stimloop.errors import StoreUnavailable

logger = logging.getLogger(__name__)


class Race(Exception):
    """The database is not as the writer last saw it."""


class Backend(Protocol):
    engine: sa.Engine
    """Its connections commit each statement by themselves."""
    name: str
    """For messages: it holds no password."""

    def transaction(self) -> AbstractContextManager[sa.Connection]:
        """On disk when the block ends."""

    def migrating(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that may take long, and that keeps other migrations out."""

    def insert(
        self, table: sa.Table, rows: int, after: tuple[str, ...], values: Sequence[Any]
    ) -> None:
        """Run `chained_insert` as a transaction of its own. Raises Race or StoreUnavailable."""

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
