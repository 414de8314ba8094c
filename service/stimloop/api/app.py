"""The application, put together."""

import gc
import logging
import os
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from threadpoolctl import threadpool_limits

from stimloop import __version__, dashboard
from stimloop.api import logs, prefix, problems
from stimloop.api.middleware import Replies
from stimloop.api.routes import loop, routers, status
from stimloop.api.service import Service
from stimloop.api.shortcut import Shortcut
from stimloop.space.limits.spec import Limits
from stimloop.store.database import open_database
from stimloop.store.sessions import Sessions

LIMITS_VARIABLE = "STIMLOOP_WORKER_LIMITS"
"""How `stimloop serve` passes its limits, as JSON, to each of its processes."""

DESCRIPTION = """
Closed-loop optimization of neurostimulation. Research software, not a medical device: keep the
stimulator's own limits on.

1. `POST /v1/sessions` with the electrodes, the settings to vary and the limits.
2. `GET /v1/sessions/{id}/next`, and deliver its stimulus.
3. `POST /v1/sessions/{id}/observations` with the response. The reply has the next trial.
4. `GET /v1/sessions/{id}/best` at any time.

Unknown fields are refused. Errors are RFC 9457 problem documents. After a time-out or a 503,
send the same request again: it never makes a second trial.

Once `stimloop token create` has made a token, every route but `/health` needs one: press
**Authorize**. A rig may do all that a viewer may, and a clinician all that a rig may.
"""


def create_app(database: str, limits: Limits | None = None) -> FastAPI:
    """Opens and migrates the database: a SQLite file's path or a PostgreSQL URL."""
    shared = Service(Sessions(open_database(database)), limits)

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        yield
        shared.close()
        logs.flush()  # Uvicorn ends the process by its signal, so no exit handler runs

    app: FastAPI = FastAPIOffline(
        title="stimloop",
        version=__version__,
        description=DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        static_url=f"/{prefix.STATIC_URL}",
        servers=[{"url": "."}],  # wherever the document itself is served
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
    )
    app.state.service = shared
    problems.install(app)
    app.add_middleware(Shortcut, route=loop.observation_route)
    app.add_middleware(Replies)
    for router in routers():
        app.include_router(router, responses=problems.DOCUMENTED)
    app.get("/health", tags=["service"], responses={503: problems.DOCUMENTED[503]})(status.health)
    prefix.add_docs(app)
    dashboard.mount(app)
    _document_problems(app)
    return app


def _document_problems(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        schema = problems.Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"] |= schema.pop("$defs") | {"Problem": schema}
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def worker() -> FastAPI:
    """What each process of `stimloop serve` runs."""
    threadpool_limits(1)  # the matrices are small, and a second thread costs more than it gives
    sys.setswitchinterval(0.0005)  # the longest that slow work in one thread holds up another
    logging.captureWarnings(True)
    limits = os.environ.get(LIMITS_VARIABLE)
    app = create_app(
        os.environ["STIMLOOP_DB"], Limits.model_validate_json(limits) if limits else None
    )
    gc.freeze()  # or each full collection would stop every rig to walk all that is imported
    return app
