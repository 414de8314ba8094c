"""A short way through the application for the one request that a rig sends on every trial.

FastAPI's routing and its general way of filling in parameters cost as much as the optimizer's step.
"""

from fastapi import Request, Response
from pydantic import ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stimloop.api.access import identity
from stimloop.api.admission import GuardedRoute
from stimloop.errors import StimloopError

_JSON = (b"content-type", b"application/json")
_REFUSALS = (StimloopError, HTTPException, ClientDisconnect)


class Shortcut:
    """Admits a POST as its route would, and calls `endpoint(id, body, request, actor)`.

    Any other request goes the usual way, as does one whose body is faulty, to be told why.
    """

    def __init__(self, app: ASGIApp, route: GuardedRoute) -> None:
        assert route.body_model
        self._app, self._route, self._parse = app, route, route.body_model.validate_json

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        match = scope.get("method") == "POST" and self._route.path_regex.match(scope["path"])
        if not match or _JSON not in scope["headers"]:
            return await self._app(scope, receive, send)
        scope["route"], scope["path_params"] = self._route, match.groupdict()
        request = Request(scope, receive)
        try:
            answer = await self._answer(await self._route.admitted(request))
        except _REFUSALS as error:
            kind = next(kind for kind in _REFUSALS if isinstance(error, kind))
            answer = await request.app.exception_handlers[kind](request, error)
        return await answer(scope, receive, send)

    async def _answer(self, request: Request) -> ASGIApp:
        content = await request.body()
        try:
            body = self._parse(content)
        except ValidationError:
            return lambda scope, receive, send: self._app(scope, _again(content, receive), send)
        id, actor = request.path_params["id"], identity(request).name
        response: Response = await self._route.endpoint(id, body, request, actor)
        return response


def _again(body: bytes, receive: Receive) -> Receive:
    """The body that was read already, and then whatever else arrives."""
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def receive_again() -> Message:
        return unread.pop() if unread else await receive()

    return receive_again
