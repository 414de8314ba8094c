"""What comes before every data route: first who is asking, and only then the body."""

from collections.abc import Callable, Coroutine
from functools import cached_property
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import TypeAdapter

from stimloop.api import bodies, offload
from stimloop.api.access import Requires

Handler = Callable[[Request], Coroutine[Any, Any, Response]]


class GuardedRoute(APIRoute):
    """A dependency would be too late: FastAPI reads and parses the body before it runs any."""

    limit = bodies.SMALL
    may_be_offloaded = False

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        if (note := f"Least role: {self._requirement.role}.") not in self.description:
            self.description += f"\n\n{note}"

    @cached_property
    def _requirement(self) -> Requires:
        (found,) = (d.call for d in self.dependant.dependencies if isinstance(d.call, Requires))
        return found

    @cached_property
    def body_model(self) -> TypeAdapter[Any] | None:
        shape = self.body_field.field_info.annotation if self.body_field else None
        return TypeAdapter(shape) if shape else None

    async def admitted(self, request: Request) -> Request:
        await self._requirement.admit(request)
        limited = bodies.LimitedRequest(request, self.limit, self.body_model)
        if self.body_model:
            await limited.check_json()
        return limited

    def get_route_handler(self) -> Handler:
        handle = super().get_route_handler()

        async def guard(request: Request) -> Response:
            limited = await self.admitted(request)
            if self.may_be_offloaded and await offload.is_heavy(limited):
                return await offload.serve(limited)
            return await handle(limited)

        return guard


class LargeRoute(GuardedRoute):
    limit = bodies.LARGE


class ImportRoute(GuardedRoute):
    limit = bodies.IMPORT
    may_be_offloaded = True
