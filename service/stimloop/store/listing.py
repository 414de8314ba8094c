"""Finding sessions, newest first, without loading any."""

import unicodedata
from datetime import UTC, date, datetime
from itertools import islice
from typing import Annotated, Any

import sqlalchemy as sa
from pydantic import AfterValidator, Field

from stimloop.schema import Model, Name
from stimloop.sessions.events import State
from stimloop.sessions.log import timestamp
from stimloop.sessions.views import SessionSummary
from stimloop.store.database import Database
from stimloop.store.tables import events, sessions


def _in_utc(moment: datetime) -> datetime:
    try:
        return moment.astimezone(UTC) if moment.tzinfo else moment
    except OverflowError:
        raise ValueError(f"must lie between {date.min} and {date.max} in UTC") from None


Moment = Annotated[datetime, AfterValidator(_in_utc)]


class SessionQuery(Model):
    id: str | None = Field(None, pattern="^[0-9a-f]{1,32}$", description="The start of the id.")
    subject: Name | None = None
    search: Name | None = Field(None, description="Part of the subject, in any letter case.")
    state: State | None = None
    since: Moment | None = Field(None, description="Created then or later. UTC by default.")
    before: Moment | None = Field(None, description="Created earlier than that.")
    limit: int = Field(100, ge=1, le=1000)
    cursor: str | None = Field(None, pattern=r"^[0-9T:.-]{26}Z[0-9a-f]{1,32}$")


class SessionPage(Model):
    items: list[SessionSummary]
    next_cursor: str | None


def _number(of: sa.FromClause) -> sa.ScalarSelect[int]:
    """A session's place among its subject's, from 1."""
    other = sessions.alias()
    no_later = sa.tuple_(other.c.created_at, other.c.id) <= sa.tuple_(of.c.created_at, of.c.id)
    return (
        sa.select(sa.func.count())
        .where(other.c.subject == of.c.subject, no_later)
        .scalar_subquery()
    )


_PARTICULARS = sa.select(
    _number(sessions).label("number"), sessions.c.imported, sessions.c.asked_at
).where(sessions.c.id == sa.bindparam("id"))


def particulars(database: Database, session_id: str) -> tuple[int, bool, str | None]:
    """A session's number, whether it was imported, and when a rig last asked it for a trial."""
    with database.connect() as connection:
        number, imported, asked_at = connection.execute(_PARTICULARS, {"id": session_id}).one()
    return number, imported, asked_at


def find(database: Database, wanted: SessionQuery) -> SessionPage:
    log = events.alias()
    latest = sa.select(sa.func.max(log.c.sequence)).where(log.c.session == sessions.c.id)
    columns = (column for column in sessions.c if column.name != "asked_at")
    query = sa.select(*columns, latest.scalar_subquery().label("sequence"))
    if wanted.id:
        query = query.where(sessions.c.id.startswith(wanted.id))
    if wanted.subject:
        query = query.where(sessions.c.subject == wanted.subject)
    if wanted.state:
        query = query.where(sessions.c.state == wanted.state)
    if wanted.since:
        query = query.where(sessions.c.created_at >= timestamp(wanted.since))
    if wanted.before:
        query = query.where(sessions.c.created_at < timestamp(wanted.before))
    if wanted.cursor:
        time, _, session_id = wanted.cursor.partition("Z")
        query = query.where(
            sa.tuple_(sessions.c.created_at, sessions.c.id) < (f"{time}Z", session_id)
        )
    order = (sessions.c.created_at.desc(), sessions.c.id.desc())
    if wanted.search:
        found_ids = _search(database, query.order_by(*order), wanted.search, wanted.limit + 1)
        query = query.where(sessions.c.id.in_(found_ids))
    page = query.order_by(*order).limit(wanted.limit + 1).subquery()
    summaries = (
        sa.select(page, events.c.answered.label("trials"), events.c.time.label("updated_at"))
        .add_columns(_number(page).label("number"))
        .join(events, (events.c.session == page.c.id) & (events.c.sequence == page.c.sequence))
        .order_by(page.c.created_at.desc(), page.c.id.desc())
    )
    with database.connect() as connection:
        found = [SessionSummary(**row) for row in connection.execute(summaries).mappings()]
    items = found[: wanted.limit]
    more = len(found) > len(items)
    return SessionPage(
        items=items, next_cursor=items[-1].created_at + items[-1].id if more else None
    )


def _search(database: Database, among: sa.Select[Any], text: str, count: int) -> list[str]:
    """Not in SQL, where the case of any letter beyond A to Z depends on the database's locale."""
    wanted = _folded(text)
    with database.connect() as connection:
        rows = connection.execute(among.with_only_columns(sessions.c.id, sessions.c.subject))
        with rows:
            return list(islice((id for id, subject in rows if wanted in _folded(subject)), count))


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text.casefold())
