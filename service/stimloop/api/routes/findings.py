"""A session's answer and its other findings, as JSON and as a table."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from stimloop.api.access import Viewer
from stimloop.api.admission import GuardedRoute
from stimloop.api.routes.exports import attachment, serves
from stimloop.api.routes.results import PastTrial, Where
from stimloop.api.service import service
from stimloop.files.writing.findings import findings_csv
from stimloop.optimizers.goals.answer import Answer, Table
from stimloop.optimizers.goals.register import TABLES
from stimloop.schema import Model
from stimloop.sessions.findings import trade_offs
from stimloop.sessions.findings.answer import answer, table
from stimloop.sessions.findings.map_extents import Extents, extents
from stimloop.sessions.session import Session

router = APIRouter(prefix="/v1/sessions/{id}", tags=["results"], route_class=GuardedRoute)


class AtTrial(Model):
    at_trial: PastTrial = None


class ExtentQuery(AtTrial):
    share: float = Field(0.5, ge=0, le=1, description="Of the peak: the edge of the area.")
    where: Where = Field(default_factory=list, description="By default, as recommended.")


class TradeOffQuery(AtTrial, trade_offs.TradeOffQuery):
    pass


def _add(
    name: str,
    asked: type[AtTrial],
    reply: type[Model],
    find: Callable[[Session, Any], Model],
    summary: str,
) -> None:
    query_type: Any = Annotated[asked, Query()]

    @router.get(f"/{name}", name=name, description=summary, response_model=reply)
    async def as_json(id: str, query: query_type, request: Request, _actor: Viewer) -> Response:
        key = name, query.model_dump_json()
        return await service(request).read(id, key, lambda s: find(s, query), query.at_trial)

    @router.get(f"/{name}.csv", name=f"{name}_csv", description="As a table.", **serves("text/csv"))
    async def as_table(id: str, query: query_type, request: Request, _actor: Viewer) -> Response:
        found = await as_json(id, query, request, _actor)
        content = await service(request).run(
            lambda: findings_csv(reply.model_validate_json(bytes(found.body)))
        )
        return attachment(content, id, f"{name}.csv", "text/csv")


def _add_table(own: Table, key: str) -> None:
    summary = f"Under a {key} objective. {own.reply.__doc__}"
    _add(own.name, AtTrial, own.reply, lambda session, _: table(session, key), summary)


_add("answer", AtTrial, Answer, lambda s, _: answer(s), "What the goal has found, under any goal.")
for _own in TABLES.items():
    _add_table(*_own)
_add(
    "extents",
    ExtentQuery,
    Extents,
    lambda session, query: extents(session, query.share, query.where),
    "The area, volume and centre of gravity of each muscle's map.",
)
_add(
    "tradeoffs",
    TradeOffQuery,
    trade_offs.TradeOffs,
    trade_offs.tradeoffs,
    "The allowed stimuli that no other beats on every chosen muscle and on charge.",
)
