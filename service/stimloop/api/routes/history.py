"""What happened: trials, the audit trail and the recording."""

from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Literal, get_args

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import ConfigDict, Field

from stimloop.api.access import Viewer
from stimloop.api.admission import GuardedRoute
from stimloop.api.service import reply, service
from stimloop.errors import InvalidInput
from stimloop.schema import Model
from stimloop.sessions import recording
from stimloop.sessions.events import Event, Observed
from stimloop.sessions.log import as_line, canonical
from stimloop.sessions.session import Session
from stimloop.sessions.traces.views import Traces, drawn_traces
from stimloop.sessions.views import AnsweredTrial, answered_trials
from stimloop.store import audit
from stimloop.store.log import StoredLog

router = APIRouter(prefix="/v1/sessions/{id}", tags=["history"], route_class=GuardedRoute)

EVENT_TYPES = [event.model_fields["type"].default for event in get_args(Event)]
Cursor = Annotated[
    str | None, Field(pattern="^[0-9]{1,9}$", description="The `next_cursor` of the page before.")
]


class PageQuery(Model):
    limit: int = Field(1000, ge=1, le=1_000_000, description="A page holds at most 10,000.")
    cursor: Cursor = None
    order: Literal["oldest", "newest"] = Field("oldest", description="Which come first.")

    @property
    def count(self) -> int:
        return min(self.limit, 10_000)

    @property
    def after(self) -> int | None:
        return None if self.cursor is None else int(self.cursor)


class EventQuery(PageQuery):
    type: list[str] = Field(default_factory=list, description=f"Only these, of {EVENT_TYPES}.")


class TraceQuery(Model):
    limit: int = Field(4, ge=1, le=50, description="How many trials.")
    cursor: Cursor = Field(None, description="Only trials before this one.")


class TrialPage(Model):
    items: list[AnsweredTrial]
    next_cursor: str | None


class LoggedEvent(recording.Envelope):
    model_config = ConfigDict(extra="allow")


class EventPage(Model):
    items: list[LoggedEvent]
    next_cursor: str | None


@router.get("/trials", response_model=TrialPage)
async def trials(
    id: str, query: Annotated[PageQuery, Query()], request: Request, _actor: Viewer
) -> Response:
    """Answered trials, by number. The cursor is a trial number."""
    log = StoredLog(service(request).sessions.database, id)
    newest = query.order == "newest"

    def render(session: Session) -> TrialPage:
        found = log.answered(query.after, query.count + 1, newest)
        page = found[: query.count]
        entries = log.trials(min(page), max(page), ["observed", "excluded"]) if page else []
        items = answered_trials(session, entries)
        cursor = str(page[-1]) if len(found) > len(page) else None
        return TrialPage(items=items[::-1] if newest else items, next_cursor=cursor)

    return await service(request).read(id, query, render)


@router.get("/traces", response_model=Traces)
async def traces(
    id: str, query: Annotated[TraceQuery, Query()], request: Request, _actor: Viewer
) -> Response:
    """The outlines of the latest answered trials' raw EMG, each with its window and its faults."""
    log = StoredLog(service(request).sessions.database, id)

    def render(session: Session) -> Traces:
        page = log.answered(int(query.cursor) if query.cursor else None, query.limit, newest=True)
        entries = log.trials(min(page), max(page), ["observed"]) if page else []
        return drawn_traces(
            session, (e.event for e in entries[::-1] if isinstance(e.event, Observed))
        )

    return await service(request).read(id, query, render)


@router.get("/events", response_model=EventPage)
async def events(
    id: str, query: Annotated[EventQuery, Query()], request: Request, _actor: Viewer
) -> Response:
    """The audit trail: every event with its time, actor and hash. The cursor is a sequence."""
    if unknown := set(query.type) - set(EVENT_TYPES):
        raise InvalidInput(f"type: {min(unknown)!r} is not one of {EVENT_TYPES}")

    def work() -> str:
        log = service(request).sessions.log(id)
        found = log.page(query.after, query.count + 1, set(query.type), query.order == "newest")
        page = found[: query.count]
        items = ",".join(as_line(row.body, row.hash) for row in page)
        cursor = str(page[-1].sequence) if len(found) > len(page) else None
        return f'{{"items":[{items}],"next_cursor":{canonical(cursor)}}}'

    return Response(await service(request).run(work, id), media_type="application/json")


@router.get("/audit", response_model=audit.Audit)
async def verify(
    id: str,
    request: Request,
    _actor: Viewer,
    head: Annotated[
        str | None, Query(pattern="^[0-9a-f]{64}$", description="A `head` noted earlier.")
    ] = None,
) -> Response:
    """Check the stored events against their hash chain."""
    sessions = service(request).sessions
    return reply(await service(request).run(lambda: audit.verify(sessions.log(id), head), id))


@router.get(
    "/recording",
    response_class=StreamingResponse,
    responses={200: {"content": {recording.MEDIA_TYPE: {"schema": {"type": "string"}}}}},
)
async def export_recording(id: str, request: Request, _actor: Viewer) -> Response:
    """The whole session as JSON Lines, for `stimloop replay` and `stimloop import`."""
    log = await service(request).run(lambda: service(request).sessions.log(id))
    count, _ = await service(request).run(log.head)

    def chunks() -> Iterator[str]:
        lines = recording.write(id, count, ((r.body, r.hash) for r in log.rows(until=count)))
        while chunk := "".join(islice(lines, 1000)):
            yield chunk

    headers = {"Content-Disposition": f'attachment; filename="{id}.jsonl"'}
    return StreamingResponse(chunks(), headers=headers, media_type=recording.MEDIA_TYPE)
