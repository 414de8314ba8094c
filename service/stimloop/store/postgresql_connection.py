"""A psycopg connection that gives up on a silent server, and knows when it is behind a pooler."""

import selectors
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Self, TypeVar

import psycopg
from psycopg.abc import PQGen
from psycopg.generators import execute
from psycopg.pq import ExecStatus

T = TypeVar("T")
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)

SILENCE_S = 3
"""A frozen server's kernel still acknowledges packets, so no TCP time-out would ever end a wait."""
_USES_OF_A_PLAN = 100
"""A plan that was made while the table was small reads a whole session, or the whole table."""


class Silent(psycopg.OperationalError):
    """The server has neither sent nor taken anything for `SILENCE_S`."""


class Connection(psycopg.Connection[Any]):
    opened_at: float
    _patience_s: float | None = SILENCE_S
    _is_pooled: bool
    _statement_names: dict[bytes, bytes]
    _uses = 0

    @classmethod
    def open(cls, options: Mapping[str, Any]) -> Self:
        connection = cls.connect(**options, autocommit=True, prepare_threshold=None)
        connection.opened_at, connection._statement_names = time.monotonic(), {}
        # A pooler makes up the process id that it announces.
        (process,) = connection.execute("SELECT pg_backend_pid()").fetchall()[0]
        connection._is_pooled = process != connection.info.backend_pid
        return connection

    @contextmanager
    def patient(self) -> Iterator[None]:
        self._patience_s = None
        try:
            yield
        finally:
            self._patience_s = SILENCE_S

    def run(self, statement: bytes, values: Sequence[str | int | None]) -> None:
        """A statement that returns no rows, straight through libpq: a third of a cursor's cost."""
        texts = [None if value is None else str(value).encode() for value in values]
        if self._is_pooled:  # what is prepared on one of its connections is missing from the next
            self.pgconn.send_query_params(statement, texts)
        else:
            self.pgconn.send_query_prepared(self._prepared_as(statement), texts)
        self._finish()

    def _prepared_as(self, statement: bytes) -> bytes:
        self._uses += 1
        if self._uses % _USES_OF_A_PLAN == 0:
            self.execute("DISCARD PLANS")
        if statement not in self._statement_names:
            name = b"stimloop_%d" % len(self._statement_names)
            self.pgconn.send_prepare(name, statement)
            self._finish()
            self._statement_names[statement] = name
        return self._statement_names[statement]

    def _finish(self) -> None:
        for result in self.wait(execute(self.pgconn)):
            if result.status != ExecStatus.COMMAND_OK:
                raise psycopg.errors.error_from_result(result)

    def wait(self, gen: PQGen[T], *_arguments: Any, **_options: Any) -> T:
        """psycopg does all its waiting here. `gen` yields what it needs of the socket."""
        try:
            wanted = next(gen)
            with _Selector() as selector:
                selector.register(socket := self.pgconn.socket, wanted)
                while events := selector.select(self._patience_s):
                    selector.modify(socket, gen.send(events[0][1]))
        except StopIteration as finished:
            result: T = finished.value
            return result
        self.close()
        raise Silent(f"it has not answered for {SILENCE_S} s")
