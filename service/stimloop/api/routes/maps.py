"""The map as a table and as a figure."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from stimloop.api.access import Viewer
from stimloop.api.admission import GuardedRoute
from stimloop.api.routes.exports import download, serves
from stimloop.api.routes.results import Muscle, Where
from stimloop.files.writing.map_table import map_csv
from stimloop.schema import Model
from stimloop.sessions.session import Session

router = APIRouter(prefix="/v1/sessions/{id}", tags=["exports"], route_class=GuardedRoute)


class SliceQuery(Model):
    muscle: Muscle = None
    where: Where = Field(default_factory=list)


Sliced = Annotated[SliceQuery, Query()]


@router.get("/map.csv", **serves("text/csv"))
async def map_table(id: str, query: Sliced, request: Request, _actor: Viewer) -> Response:
    """One header row, then a row per stimulus that `map` lists, with every muscle's prediction."""
    return await download(
        request, id, "map.csv", "text/csv", lambda s: map_csv(s, query.muscle, query.where)
    )


@router.get("/map.svg", **serves("image/svg+xml"))
async def map_svg(id: str, query: Sliced, request: Request, _actor: Viewer) -> Response:
    """The map through the recommendation, at a journal's width, with words that can be edited."""
    return await download(request, id, "map.svg", "image/svg+xml", _figure(query, png=False))


@router.get("/map.png", **serves("image/png"))
async def map_png(id: str, query: Sliced, request: Request, _actor: Viewer) -> Response:
    """The same figure at 300 dpi."""
    return await download(request, id, "map.png", "image/png", _figure(query, png=True))


def _figure(query: SliceQuery, *, png: bool) -> Callable[[Session], bytes]:
    def write(session: Session) -> bytes:
        from stimloop.files.writing.figures.maps import Figures

        return Figures(session, query.where).map(query.muscle, "png" if png else "svg")

    return write
