"""One session's log in the database."""

import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from stimloop.errors import Conflict, StoreUnavailable
from stimloop.sessions.events import Imported, trial_of
from stimloop.sessions.log import Entry, link
from stimloop.sessions.session import Handover, Session
from stimloop.store.database import Database, Race
from stimloop.store.tables import events, sessions

_CHUNK = 1000
_in_column_order = itemgetter(*events.c.keys())
_ROWS_IN_ONE_INSERT = 4
_ROWS_IN_ONE_TURN = 250
_EXISTS = sa.select(sessions.c.id).where(sessions.c.id == sa.bindparam("id"))
_of_session = events.c.session == sa.bindparam("id")
_ROWS = (
    sa.select(events)
    .where(_of_session, events.c.sequence > sa.bindparam("after"))
    .order_by(events.c.sequence)
    .limit(sa.bindparam("count"))
)
_OF_TRIALS = sa.select(events.c.body, events.c.hash).where(
    _of_session, events.c.trial.between(sa.bindparam("first"), sa.bindparam("last"))
)
_HEAD = (
    sa.select(events.c.sequence, events.c.hash)
    .where(_of_session)
    .order_by(events.c.sequence.desc())
    .limit(sa.literal_column("1"))
)
_suggestions = (_of_session, events.c.type == "suggested")
_HOLDERS = sa.select(events.c.trial, events.c.handed_to).where(
    *_suggestions, events.c.trial >= sa.bindparam("first"), events.c.handed_to.is_not(None)
)
_HAND_OVER = (
    events.update()
    .where(*_suggestions, events.c.trial == sa.bindparam("number"))
    .where(sa.func.coalesce(events.c.handed_to, "") == sa.bindparam("before"))
    .values(handed_to=sa.bindparam("after"))
)


class StoredLog:
    def __init__(self, database: Database, session_id: str) -> None:
        self._database = database
        self.id = session_id

    def save(self, session: Session) -> None:
        """Store the unsaved entries and handovers, all or none.

        Raises Race unless they follow the stored ones. The store can be behind as well as ahead:
        after a restore, or a failover to a replica that lagged.
        """
        entries, ledger = session.unsaved, session.ledger
        saved = ledger.sequence - len(entries)
        saved_hash = session.saved_hash if entries else ledger.hash
        earlier = session.handovers.keys() - session.unsaved_trials()
        if not saved:
            self._create(session)
        elif saved >= ledger.state_sequence and not earlier and len(entries) <= _ROWS_IN_ONE_INSERT:
            rows = [_in_column_order(self._row(entry, session)) for entry in entries]
            after = {"session": self.id, "sequence": saved, "hash": saved_hash}
            self._database.insert(events, rows, after)
        else:
            with self._database.transaction() as connection:
                self._append(connection, entries, saved_hash, session)
                for trial in earlier:
                    self._hand_over(connection, trial, session.handovers[trial])
                if saved < ledger.state_sequence:
                    connection.execute(
                        sessions.update().where(sessions.c.id == self.id).values(state=ledger.state)
                    )
        session.unsaved, session.handovers, session.log = [], {}, self

    def _hand_over(self, connection: sa.Connection, trial: int, handover: Handover) -> None:
        change = {"number": trial, "before": handover.before or "", "after": handover.after}
        if connection.execute(_HAND_OVER, {"id": self.id, **change}).rowcount != 1:
            raise Race

    def holders(self, first: int) -> dict[int, str]:
        return {row.trial: row.handed_to for row in self._fetch(_HOLDERS, first=first)}

    def _create(self, session: Session) -> None:
        """SQLite has one writer at a time, so a long log goes in in parts, with rigs in between.

        The session exists only once the last part adds its row to `sessions`.
        """
        entries, in_parts = session.unsaved, self._database.engine.name == "sqlite"
        size = _ROWS_IN_ONE_TURN if in_parts else len(entries)
        spec = session.spec
        summary = {name: getattr(spec, name) for name in ("subject", "title", "date")}
        imported = any(isinstance(entry.event, Imported) for entry in entries)
        summary |= {"goal": spec.goal_key, "created_at": session.created_at, "imported": imported}
        if in_parts:
            self._discard_parts()
        try:
            for start in range(0, len(entries), size):
                previous_hash = entries[start - 1].hash if start else ""
                with self._turn() if start else self._database.transaction() as connection:
                    self._append(connection, entries[start : start + size], previous_hash, session)
                    if start + size >= len(entries):
                        row = {"id": self.id, "state": session.ledger.state, **summary}
                        connection.execute(sessions.insert(), row)
        except StoreUnavailable:
            if start:
                with suppress(StoreUnavailable, Race):
                    self._discard_parts()
            raise

    def _discard_parts(self) -> None:
        """Remove what an interrupted `_create` left. Raises Race if it was completed instead."""
        while last := self.head()[0]:
            with self._turn() as connection:
                if connection.scalar(_EXISTS, {"id": self.id}):
                    raise Race
                tail = events.c.sequence > last - _ROWS_IN_ONE_TURN
                connection.execute(events.delete().where(events.c.session == self.id, tail))

    @contextmanager
    def _turn(self) -> Iterator[sa.Connection]:
        """Writers in other processes poll for SQLite's lock, so leave it free as long again."""
        with self._database.transaction() as connection:
            started = time.monotonic()
            yield connection
        time.sleep(time.monotonic() - started)

    def _append(
        self, connection: sa.Connection, entries: list[Entry], previous_hash: str, session: Session
    ) -> None:
        head = connection.execute(_HEAD, {"id": self.id}).first()
        if (head.hash if head else "") != previous_hash:
            raise Race
        if entries:
            connection.execute(events.insert(), [self._row(entry, session) for entry in entries])

    def _row(self, entry: Entry, session: Session) -> dict[str, Any]:
        trial = trial_of(entry.event)
        handover = session.handovers.get(trial or 0) if entry.event.type == "suggested" else None
        return {
            "session": self.id,
            "sequence": entry.sequence,
            "type": entry.event.type,
            "trial": trial,
            "time": entry.time,
            "answered": session.ledger.answered,
            "hash": entry.hash,
            "body": entry.body,
            "handed_to": handover and handover.after,
        }

    def exists(self) -> bool:
        return bool(self._fetch(_EXISTS))

    def head(self) -> tuple[int, str]:
        """The latest sequence number and hash; 0 if there is no such session."""
        rows = self._fetch(_HEAD)
        return (rows[0].sequence, rows[0].hash) if rows else (0, "")

    def rows(
        self, after: int = 0, until: int | None = None, types: Collection[str] = ()
    ) -> Iterator[Any]:
        """Unparsed, and read in chunks so that a slow reader holds no connection."""
        query = _ROWS if until is None else _ROWS.where(events.c.sequence <= until)
        query = query.where(events.c.type.in_(types)) if types else query
        while rows := self._fetch(query, after=after, count=_CHUNK):
            yield from rows
            if len(rows) < _CHUNK:
                return
            after = rows[-1].sequence

    def page(self, after: int | None, count: int, types: Collection[str], newest: bool) -> Any:
        query = sa.select(events.c.sequence, events.c.body, events.c.hash).where(_of_session)
        query = query.where(events.c.type.in_(types)) if types else query
        return self._fetch(_paged(query, events.c.sequence, after, count, newest))

    def entries(
        self, after: int = 0, until: int | None = None, types: Collection[str] = ()
    ) -> Iterator[Entry]:
        return (Entry.parse(row.body, row.hash) for row in self.rows(after, until, types))

    def chained(self, after: int, previous_hash: str, until: int) -> Iterator[Entry]:
        """Entries to go on from. No stimulus is chosen from events that are seen to be altered."""
        for row in self.rows(after, until):
            if link(previous_hash, row.body) != row.hash:
                break
            after, previous_hash = row.sequence, row.hash
            yield Entry.parse(row.body, row.hash)
        if after < until:
            raise Conflict(
                "damaged_log",
                f"event {after + 1} of this session was changed or lost; restore a backup. "
                "Its events, audit and recording can still be read",
            )

    def trial(self, number: int) -> list[Entry]:
        return self.trials(number, number)

    def trials(self, first: int, last: int, types: Collection[str] = ()) -> list[Entry]:
        query = _OF_TRIALS.where(events.c.type.in_(types)) if types else _OF_TRIALS
        entries = [Entry.parse(*row) for row in self._fetch(query, first=first, last=last)]
        return sorted(entries, key=lambda entry: (trial_of(entry.event), entry.sequence))

    def answered(self, after: int | None, count: int, newest: bool) -> list[int]:
        """A page of the numbers of the answered trials."""
        query = sa.select(events.c.trial).where(_of_session, events.c.type == "observed")
        rows = self._fetch(_paged(query.distinct(), events.c.trial, after, count, newest))
        return [row.trial for row in rows]

    def _fetch(self, query: sa.Executable, **parameters: int) -> Sequence[Any]:
        with self._database.connect() as connection:
            return connection.execute(query, {"id": self.id, **parameters}).all()


def _paged(query: Any, key: sa.Column[int], after: int | None, count: int, newest: bool) -> Any:
    if after is not None:
        query = query.where(key < after if newest else key > after)
    return query.order_by(key.desc() if newest else key).limit(count)
