"""What comes before every data route: first who is asking, and only then the body."""

from collections.abc import Callable, Coroutine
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
        if (note := f"Least role: {self._requirement().role}.") not in self.description:
            self.description += f"\n\n{note}"

    def _requirement(self) -> Requires:
        (found,) = (d.call for d in self.dependant.dependencies if isinstance(d.call, Requires))
        return found

    def admitted_handler(self) -> Handler:
        return super().get_route_handler()

    def get_route_handler(self) -> Handler:
        requirement, handle = self._requirement(), self.admitted_handler()
        shape = self.body_field.field_info.annotation if self.body_field else None
        model = TypeAdapter(shape) if shape else None

        async def guard(request: Request) -> Response:
            await requirement.admit(request)
            limited = bodies.LimitedRequest(request, self.limit, model)
            if model:
                await limited.check_json()
            if self.may_be_offloaded and await offload.is_heavy(limited):
                return await offload.serve(limited)
            return await handle(limited)

        return guard


class LargeRoute(GuardedRoute):
    limit = bodies.LARGE


class ImportRoute(GuardedRoute):
    limit = bodies.IMPORT
    may_be_offloaded = True
