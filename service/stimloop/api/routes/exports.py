"""The session in the lab's formats."""

from collections.abc import Callable
from typing import Any

from fastapi import APIRouter, Request, Response

from stimloop.api.access import Viewer
from stimloop.api.admission import GuardedRoute
from stimloop.api.service import service
from stimloop.files.writing import bids
from stimloop.files.writing.delimited import trials_csv
from stimloop.files.writing.mat import trials_mat
from stimloop.files.writing.protocol import protocol_yaml
from stimloop.files.writing.report.page import report_html
from stimloop.sessions.session import Session

router = APIRouter(prefix="/v1/sessions/{id}", tags=["exports"], route_class=GuardedRoute)

_TSV = "text/tab-separated-values"
_DOWNLOADS: dict[str, tuple[Callable[[Session], bytes], str, str]] = {
    "trials.csv": (trials_csv, "text/csv", "One header row, then a row per answered trial."),
    "trials.mat": (trials_mat, "application/x-matlab-data", "The trials and the map, for MATLAB."),
    "events.tsv": (bids.events_tsv, _TSV, "The trials as BIDS events."),
    "events.json": (bids.events_json, "application/json", "The sidecar of `events.tsv`."),
    "electrodes.tsv": (bids.electrodes_tsv, _TSV, "The electrodes as BIDS lists them."),
    "protocol.yaml": (protocol_yaml, "application/yaml", "The protocol, with the limits in force."),
}


def serves(media_type: str) -> dict[str, Any]:
    return {"response_class": Response, "responses": {200: {"content": {media_type: {}}}}}


async def _write(request: Request, id: str, write: Callable[[Session], bytes]) -> bytes:
    """From a copy, so that the rig never waits for an export."""
    sessions = service(request).sessions
    return await service(request).run(lambda: write(sessions.copy(id)), id)


async def download(
    request: Request, id: str, name: str, kind: str, write: Callable[[Session], bytes]
) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{id}_{name}"'}
    return Response(await _write(request, id, write), headers=headers, media_type=kind)


def _add_download(name: str, write: Callable[[Session], bytes], kind: str, summary: str) -> None:
    @router.get(f"/{name}", name=name.replace(".", "_"), description=summary, **serves(kind))
    async def route(id: str, request: Request, _actor: Viewer) -> Response:
        return await download(request, id, name, kind, write)


for _name, _download in _DOWNLOADS.items():
    _add_download(_name, *_download)


@router.get("/report.html", **serves("text/html"))
async def report(id: str, request: Request, _actor: Viewer) -> Response:
    """The session as a printable page."""
    content = await _write(request, id, lambda session: report_html(session, id))
    return Response(content, media_type="text/html")
