"""The session in the lab's formats."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import Field

from stimloop.api.access import Viewer
from stimloop.api.admission import GuardedRoute
from stimloop.api.routes.results import Muscle, Where
from stimloop.api.service import service
from stimloop.files.writing import bids
from stimloop.files.writing.delimited import trials_csv
from stimloop.files.writing.map_table import map_csv
from stimloop.files.writing.mat import trials_mat
from stimloop.files.writing.protocol import protocol_yaml
from stimloop.files.writing.report.page import report_html
from stimloop.schema import Model
from stimloop.sessions.session import Session

router = APIRouter(prefix="/v1/sessions/{id}", tags=["exports"], route_class=GuardedRoute)


class SliceQuery(Model):
    muscle: Muscle = None
    where: Where = Field(default_factory=list)


def _sliced(query: Annotated[SliceQuery, Query()]) -> dict[str, Any]:
    return dict(query)


def _figure(kind: Literal["svg", "png"], session: Session, muscle: Muscle, where: Where) -> bytes:
    from stimloop.files.writing.figures.maps import Figures

    return Figures(session, where).map(muscle, kind)


_TSV = "text/tab-separated-values"
_DOWNLOADS: dict[str, tuple[Callable[..., bytes], str, str]] = {
    "trials.csv": (trials_csv, "text/csv", "One header row, then a row per answered trial."),
    "trials.mat": (trials_mat, "application/x-matlab-data", "The trials and the map, for MATLAB."),
    "events.tsv": (bids.events_tsv, _TSV, "The trials as BIDS events."),
    "events.json": (bids.events_json, "application/json", "The sidecar of `events.tsv`."),
    "electrodes.tsv": (bids.electrodes_tsv, _TSV, "The electrodes as BIDS lists them."),
    "protocol.yaml": (protocol_yaml, "application/yaml", "The protocol, with the limits in force."),
    "map.csv": (map_csv, "text/csv", "A row per stimulus that `map` lists, with every muscle."),
    "map.svg": (partial(_figure, "svg"), "image/svg+xml", "The map through the recommendation."),
    "map.png": (partial(_figure, "png"), "image/png", "The same figure at 300 dpi."),
}


def serves(media_type: str) -> dict[str, Any]:
    return {"response_class": Response, "responses": {200: {"content": {media_type: {}}}}}


def attachment(content: bytes, id: str, name: str, media_type: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{id}_{name}"'}
    return Response(content, headers=headers, media_type=media_type)


async def _write(request: Request, id: str, write: Callable[[Session], bytes]) -> bytes:
    """From a copy, so that the rig never waits for an export."""
    sessions = service(request).sessions
    return await service(request).run(lambda: write(sessions.copy(id)), id)


def _add_download(name: str, write: Callable[..., bytes], kind: str, summary: str) -> None:
    asked: Any = Annotated[dict, Depends(_sliced if name.startswith("map.") else lambda: {})]
    operation = "map_table" if name == "map.csv" else name.replace(".", "_")

    @router.get(f"/{name}", name=operation, description=summary, **serves(kind))
    async def route(id: str, options: asked, request: Request, _actor: Viewer) -> Response:
        return attachment(await _write(request, id, partial(write, **options)), id, name, kind)


for _name, _download in _DOWNLOADS.items():
    _add_download(_name, *_download)


@router.get("/report.html", **serves("text/html"))
async def report(id: str, request: Request, _actor: Viewer) -> Response:
    """The session as a printable page."""
    content = await _write(request, id, lambda session: report_html(session, id))
    return Response(content, media_type="text/html")
