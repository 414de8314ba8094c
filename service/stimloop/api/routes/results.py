"""What the model believes."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from stimloop.api.access import Viewer
from stimloop.api.admission import GuardedRoute
from stimloop.api.routes.history import Cursor
from stimloop.api.service import service
from stimloop.optimizers.goals.answer import Best
from stimloop.schema import Model, Name
from stimloop.sessions.findings import results
from stimloop.sessions.spec import MAX_TRIAL
from stimloop.space.spec import MAX_FACTORS, MAX_LEVELS

router = APIRouter(prefix="/v1/sessions/{id}", tags=["results"], route_class=GuardedRoute)

Muscle = Annotated[Name | None, Field(description="By default, the objective.")]
PastTrial = Annotated[
    int | None, Field(ge=0, le=MAX_TRIAL, description="As it stood when this trial was answered.")
]
Where = Annotated[
    list[str],
    Field(
        max_length=MAX_FACTORS,
        description="A slice, such as `amplitude_ua=20`. Repeat it to fix several factors.",
    ),
]


class MapQuery(Model):
    muscle: Muscle = None
    at_trial: PastTrial = None
    where: Where = Field(default_factory=list)
    levels: int | None = Field(
        None,
        ge=2,
        le=MAX_LEVELS,
        description="Of each numeric factor, only this many values and the recommended one.",
    )
    limit: int = Field(10_000, ge=1, le=20_000)
    cursor: Cursor = None


@router.get("/best", response_model=Best)
async def best(id: str, request: Request, _actor: Viewer) -> Response:
    """The recommended stimulus among those allowed now, and its runners-up."""
    return await service(request).read(id, "best", results.best)


@router.get("/map", response_model=results.Map)
async def posterior(
    id: str, query: Annotated[MapQuery, Query()], request: Request, _actor: Viewer
) -> Response:
    """The predicted response to each stimulus, and with several factors, each child's map."""
    offset = int(query.cursor or 0)
    return await service(request).read(
        id,
        ("map", query.muscle, tuple(query.where), offset, query.limit, query.levels),
        lambda session: results.posterior(
            session, query.muscle, query.where, offset, query.limit, query.levels
        ),
        query.at_trial,
    )


@router.get("/sources", response_model=results.Sources)
async def sources(id: str, request: Request, _actor: Viewer) -> Response:
    """The earlier muscles and prior maps that the session learns from, and its trust in each."""
    return await service(request).read(id, "sources", results.sources)
