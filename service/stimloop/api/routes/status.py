"""Routes about the server itself."""

from fastapi import APIRouter, Request, Response

from stimloop import __version__
from stimloop.api import metrics
from stimloop.api.access import Identity, Viewer, identity
from stimloop.api.admission import GuardedRoute
from stimloop.api.routes.exports import serves
from stimloop.api.service import service
from stimloop.store import listing

router = APIRouter(tags=["service"], route_class=GuardedRoute)


@router.get("/v1/me")
async def me(request: Request, _actor: Viewer) -> Identity:
    """Whose token this is."""
    return identity(request)


@router.get("/metrics", **serves("text/plain"))
async def prometheus_metrics(request: Request, _actor: Viewer) -> Response:
    """Step latency, trials, pauses and requests, for Prometheus."""
    return Response(await service(request).run(metrics.exposition), media_type=metrics.MEDIA_TYPE)


async def health(request: Request) -> dict[str, str]:
    """200 when the server is ready and its database answers and takes writes. It needs no token."""
    database = service(request).sessions.database
    await service(request).run(database.require_writable)
    await service(request).run(lambda: listing.find(database, listing.SessionQuery(limit=1)))
    return {"status": "ok", "version": __version__}
