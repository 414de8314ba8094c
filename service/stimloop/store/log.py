"""One session's log in the database."""

from collections.abc import Collection, Iterator, Sequence
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from stimloop.errors import Conflict
from stimloop.sessions.events import trial_of
from stimloop.sessions.log import Entry, link
from stimloop.sessions.session import Session
from stimloop.store.database import Database
from stimloop.store.tables import events, sessions

_CHUNK = 1000
_in_column_order = itemgetter(*events.c.keys())
_ROWS_IN_ONE_INSERT = 4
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


class StoredLog:
    def __init__(self, database: Database, session_id: str) -> None:
        self._database = database
        self.id = session_id

    def save(self, session: Session) -> None:
        """Store the unsaved entries, all or none. Raises Race if their places are taken."""
        first, ledger = session.unsaved[0], session.ledger
        rows = [
            {
                "session": self.id,
                "sequence": entry.sequence,
                "type": entry.event.type,
                "trial": trial_of(entry.event),
                "time": entry.time,
                "answered": ledger.answered,
                "hash": entry.hash,
                "body": entry.body,
            }
            for entry in session.unsaved
        ]
        same_state = first.sequence > max(ledger.state_sequence, 1)
        if same_state and len(rows) <= _ROWS_IN_ONE_INSERT:
            self._database.insert(events, [_in_column_order(row) for row in rows])
        else:
            with self._database.transaction() as connection:
                connection.execute(events.insert(), rows)
                if first.sequence == 1:
                    summary = {"subject": session.spec.subject, "created_at": first.time}
                    connection.execute(
                        sessions.insert().values(id=self.id, state=ledger.state, **summary)
                    )
                elif not same_state:
                    connection.execute(
                        sessions.update().where(sessions.c.id == self.id).values(state=ledger.state)
                    )
        session.unsaved, session.log = [], self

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
        rows = self._fetch(_paged(query, events.c.trial, after, count, newest))
        return [row.trial for row in rows]

    def _fetch(self, query: sa.Executable, **parameters: int) -> Sequence[Any]:
        with self._database.connect() as connection:
            return connection.execute(query, {"id": self.id, **parameters}).all()


def _paged(query: Any, key: sa.Column[int], after: int | None, count: int, newest: bool) -> Any:
    if after is not None:
        query = query.where(key < after if newest else key > after)
    return query.order_by(key.desc() if newest else key).limit(count)
