"""Every error as an RFC 9457 problem document."""

from collections.abc import Mapping
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from stimloop.errors import Conflict, NotFound, StimloopError, StoreUnavailable
from stimloop.schema import Model
from stimloop.sessions.validation import describe, field_errors

MEDIA_TYPE = "application/problem+json"


class FieldError(Model):
    field: str
    message: str


class Problem(Model):
    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="What was wrong and what to do.")
    code: str = Field(description="For programs to branch on.")
    errors: list[FieldError] = Field(default_factory=list)


@dataclass(eq=False)
class Refusal(HTTPException):
    """An error as it is sent. Raise it to turn a request away before it reaches its route."""

    status_code: int
    code: str
    detail: str
    headers: Mapping[str, str] | None = None
    errors: Mapping[str, str] | None = None

    def reply(self) -> Response:
        document = Problem(
            title=HTTPStatus(self.status_code).phrase,
            status=self.status_code,
            detail=self.detail.encode(errors="replace").decode(),
            code=self.code,
            errors=[FieldError(field=k, message=v) for k, v in (self.errors or {}).items()],
        )
        return Response(document.model_dump_json(), self.status_code, self.headers, MEDIA_TYPE)


def _documented(description: str) -> dict[str, Any]:
    schema = {"$ref": "#/components/schemas/Problem"}
    return {"description": description, "content": {MEDIA_TYPE: {"schema": schema}}}


DOCUMENTED: dict[int | str, dict[str, Any]] = {
    401: _documented("The server needs a token, and this one is missing, unknown or revoked."),
    403: _documented("The token's role may not do this, or the request is not a local one."),
    "4XX": _documented("Refused, and nothing was changed."),
    503: _documented("The database is unavailable. Send the same request again."),
}


def install(app: FastAPI) -> None:
    async def refuse(_request: Request, error: Exception) -> Response:
        return _refusal(error).reply()

    for kind in (StimloopError, RequestValidationError, HTTPException, ClientDisconnect, Exception):
        app.add_exception_handler(kind, refuse)


def _refusal(error: Exception) -> Refusal:
    match error:
        case Refusal():
            return error
        case StoreUnavailable():
            return Refusal(503, "store_unavailable", str(error), {"Retry-After": "1"})
        case NotFound():
            return Refusal(404, "not_found", str(error))
        case Conflict():
            return Refusal(409, error.code, str(error))
        case StimloopError():
            return Refusal(422, "invalid", str(error))
        case RequestValidationError():
            return _invalid(error)
        case HTTPException(status_code=status):
            return Refusal(status, HTTPStatus(status).name.lower(), error.detail, error.headers)
        case ClientDisconnect():
            return Refusal(400, "malformed_json", "the connection closed before the body ended")
    return Refusal(500, "internal", "the server failed; its log has the cause")


def _invalid(error: RequestValidationError) -> Refusal:
    errors = error.errors()
    if errors[0]["type"] == "json_invalid":
        cause = f"{errors[0]['ctx']['error']} at character {errors[0]['loc'][-1]}"
        return Refusal(400, "malformed_json", f"the body is not valid JSON: {cause}")
    if isinstance(error.body, bytes):
        return Refusal(415, "not_json", "send the body with Content-Type: application/json")
    # Leave out where each field came from (body, query), unless that is all there is.
    errors = [e | {"loc": e["loc"][1:] or e["loc"]} for e in errors[:1000]]
    return Refusal(422, "invalid", describe(errors), errors=field_errors(errors))
