"""Every error as an RFC 9457 problem document."""

from collections.abc import Mapping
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


class Refusal(HTTPException):
    """A request that is turned away before it reaches its route."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        headers: Mapping[str, str] | None = None,
        errors: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(status, detail, headers)
        self.code, self.errors = code, errors


def problem(
    status: int,
    code: str,
    detail: str,
    errors: Mapping[str, str] | None = None,
    headers: Mapping[str, str] | None = None,
) -> Response:
    document = Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        detail=detail.encode(errors="replace").decode(),
        code=code,
        errors=[FieldError(field=name, message=text) for name, text in (errors or {}).items()],
    )
    return Response(document.model_dump_json(), status, headers, MEDIA_TYPE)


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
    @app.exception_handler(StimloopError)
    async def _refused(_request: Request, error: StimloopError) -> Response:
        if isinstance(error, StoreUnavailable):
            return problem(503, "store_unavailable", str(error), headers={"Retry-After": "1"})
        if isinstance(error, NotFound):
            return problem(404, "not_found", str(error))
        if isinstance(error, Conflict):
            return problem(409, error.code, str(error))
        return problem(422, "invalid", str(error))

    @app.exception_handler(RequestValidationError)
    async def _invalid(_request: Request, error: RequestValidationError) -> Response:
        errors = error.errors()
        if errors[0]["type"] == "json_invalid":
            cause = f"{errors[0]['ctx']['error']} at character {errors[0]['loc'][-1]}"
            return problem(400, "malformed_json", f"the body is not valid JSON: {cause}")
        if isinstance(error.body, bytes):
            return problem(415, "not_json", "send the body with Content-Type: application/json")
        # Leave out where each field came from (body, query), unless that is all there is.
        errors = [e | {"loc": e["loc"][1:] or e["loc"]} for e in errors[:1000]]
        return problem(422, "invalid", describe(errors), field_errors(errors))

    @app.exception_handler(HTTPException)
    async def _http(_request: Request, error: HTTPException) -> Response:
        if isinstance(error, Refusal):
            return problem(error.status_code, error.code, error.detail, error.errors, error.headers)
        code = HTTPStatus(error.status_code).name.lower()
        return problem(error.status_code, code, error.detail, headers=error.headers)

    @app.exception_handler(ClientDisconnect)
    async def _gone(_request: Request, _error: ClientDisconnect) -> Response:
        return problem(400, "malformed_json", "the connection closed before the body ended")

    @app.exception_handler(Exception)
    async def _unexpected(_request: Request, _error: Exception) -> Response:
        return problem(500, "internal", "the server failed; its log has the cause")
