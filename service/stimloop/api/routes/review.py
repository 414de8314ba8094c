"""Before and after a session: a protocol's preview, how the answer settled, and comparison."""

import base64
from typing import Annotated, Any, Self

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field, model_validator

from stimloop.api.access import Rig, Viewer
from stimloop.api.admission import GuardedRoute, LargeRoute
from stimloop.api.service import reply, service
from stimloop.errors import InvalidInput
from stimloop.files.reading.protocols import read_uploaded_protocol
from stimloop.files.writing.summary import summary
from stimloop.schema import Model, Name
from stimloop.sessions.review import comparison, conclusions, preview, progress
from stimloop.sessions.spec import SessionSpec
from stimloop.store import holds

router = APIRouter(prefix="/v1/sessions/{id}", tags=["results"], route_class=GuardedRoute)
preview_router = APIRouter(prefix="/v1/previews", tags=["sessions"], route_class=LargeRoute)

MAX_FILES = 70


class Upload(Model):
    protocol: dict[str, Any] | None = Field(None, description="As a protocol file would have it.")
    file: Name | None = Field(None, description="Or else the protocol's name among `files`.")
    files: dict[Name, str] = Field(
        default_factory=dict,
        max_length=MAX_FILES,
        description="By name, in base64: the layouts and prior maps that the protocol names.",
    )
    subject: Name | None = Field(None, description="Instead of the protocol's.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.protocol is None) == (self.file is None):
            raise ValueError("give either protocol or file")
        return self


class Previewed(preview.Preview):
    summary: list[tuple[str, str]] = Field(description="The same in words, line by line.")
    spec: SessionSpec = Field(description="What to post to `/v1/sessions`.")


class ComparisonQuery(Model):
    before: Name = Field(description="The id of the session to compare it with.")
    muscle: Name | None = Field(None, description="By default, the first of `comparable`.")


@preview_router.post("", response_model=Previewed)
async def preview_protocol(upload: Upload, request: Request, _actor: Rig) -> Response:
    """Read a protocol and say what its limits and the server's allow. Nothing is stored."""
    shared = service(request)

    def work() -> Response:
        files = {name: _decoded(name, text) for name, text in upload.files.items()}
        protocol = upload.file or upload.protocol or {}
        spec, warnings = read_uploaded_protocol(protocol, files, upload.subject)
        if hold := holds.on(shared.sessions.database, spec.subject):
            warnings.append(f"{hold.subject} is on hold ({hold.reason}), so it cannot start.")
        found = preview.preview(spec, shared.limits, warnings)
        return reply(Previewed.model_construct(**dict(found), summary=summary(found), spec=spec))

    return await shared.run(work)


@router.get("/progress", response_model=progress.Progress)
async def get_progress(id: str, request: Request, _actor: Viewer) -> Response:
    """The answer as it stood after more and more trials."""
    shared = service(request)
    return reply(await shared.run(lambda: progress.progress(shared.sessions.copy(id)), id, "past"))


@router.get("/conclusions", response_model=conclusions.Conclusions)
async def get_conclusions(id: str, request: Request, _actor: Viewer) -> Response:
    """The answer as the release that ran then gave it. There is none until the finish."""
    return await service(request).read(id, "conclusions", conclusions.conclusions)


@router.get("/comparison", response_model=comparison.Comparison)
async def compare(
    id: str, query: Annotated[ComparisonQuery, Query()], request: Request, _actor: Viewer
) -> Response:
    """This session's map and an earlier one's, their difference, and how far the answer moved."""
    sessions = service(request).sessions

    def work() -> Response:
        before, after = map(sessions.copy, ids := (query.before, id))
        return reply(comparison.compare(before, after, ids, query.muscle))

    return await service(request).run(work, id)


def _decoded(name: str, text: str) -> bytes:
    try:
        return base64.b64decode(text, validate=True)
    except ValueError:
        raise InvalidInput(f"files: {name!r} is not in base64") from None
