"""Serving one heavy request in a process of its own, as a second server would.

In a thread, parsing it and collecting its garbage would hold the interpreter, and so every rig.
"""

import pickle
import subprocess
import sys

from fastapi import Request, Response

from stimloop.api import prefix
from stimloop.api.service import service
from stimloop.errors import StoreUnavailable

_HEAVY_BYTES = 200_000
_OFFLOADED = "stimloop.offloaded"
_PASSED_ON = ("type", "method", "scheme", "path", "query_string", "headers", "server", "client")


async def is_heavy(request: Request) -> bool:
    return _OFFLOADED not in request.scope and len(await request.body()) > _HEAVY_BYTES


async def serve(request: Request) -> Response:
    """One at a time. The pickles pass only between this process and its child."""
    database = service(request).sessions.database.url.render_as_string(hide_password=False)
    scope = {name: request.scope[name] for name in _PASSED_ON}
    scope[_OFFLOADED] = True
    # This process's middleware adds the prefix to the reply.
    scope["headers"] = [pair for pair in scope["headers"] if pair[0] != prefix.HEADER]
    job = pickle.dumps((database, scope, await request.body()))
    command = [sys.executable, "-P", "-m", "stimloop.api.offload_process"]
    done = await service(request).run(
        lambda: subprocess.run(command, input=job, stdout=subprocess.PIPE, check=True), _OFFLOADED
    )
    if not (sent := pickle.loads(done.stdout)):
        raise StoreUnavailable("the database could not be opened; send the same request again")
    start, *parts = sent
    response = Response(b"".join(part["body"] for part in parts), start["status"])
    response.raw_headers = start["headers"]
    return response
