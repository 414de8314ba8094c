"""Holds on subjects. A released hold keeps its row, as the record of who did what and why."""

from contextlib import suppress

import sqlalchemy as sa

from stimloop.sessions.lab_rules import Hold, subject_key
from stimloop.sessions.log import timestamp
from stimloop.store.database import Database, Race
from stimloop.store.tables import holds, sessions

_ALL = sa.select(*(holds.c[name] for name in Hold.model_fields)).order_by(holds.c.since)
_IN_FORCE = _ALL.where(holds.c.released_at.is_(None))
_OF_SUBJECT = _IN_FORCE.where(holds.c.key == sa.bindparam("key"))


def place(database: Database, subject: str, reason: str, actor: str) -> Hold:
    """The hold in force, which is an earlier one if the subject had one."""
    row = {"subject": subject, "reason": reason, "placed_by": actor, "key": subject_key(subject)}
    while (hold := on(database, subject)) is None:
        with suppress(Race):
            database.write(holds.insert(), row | {"since": timestamp()})
    return hold


def release(database: Database, subject: str, reason: str, actor: str) -> None:
    held = holds.update().where(holds.c.key == subject_key(subject), holds.c.released_at.is_(None))
    database.write(held.values(released_at=timestamp(), released_by=actor, release_reason=reason))


def on(database: Database, subject: str) -> Hold | None:
    with database.connect() as connection:
        row = connection.execute(_OF_SUBJECT, {"key": subject_key(subject)}).mappings().first()
    return Hold(**row) if row else None


def read(database: Database, *, released: bool = False) -> list[Hold]:
    """Those in force, oldest first, or with `released` all that there ever were."""
    with database.connect() as connection:
        rows = connection.execute(_ALL if released else _IN_FORCE).mappings()
        return [Hold(**row) for row in rows]


def unfinished_sessions(database: Database, subject: str) -> list[str]:
    """The ids of the sessions that a hold on the subject must stop, the newest first."""
    query = sa.select(sessions.c.id, sessions.c.subject).where(sessions.c.state != "finished")
    with database.connect() as connection:
        rows = connection.execute(query.order_by(sessions.c.created_at.desc())).all()
    return [row.id for row in rows if subject_key(row.subject) == subject_key(subject)]
