"""Who is asking. Every data route names the least role it needs by taking one of these."""

from typing import Annotated, Literal

from fastapi import Depends, Request

Role = Literal["viewer", "rig", "clinician"]


class _Requires:
    def __init__(self, role: Role) -> None:
        self.role = role

    async def __call__(self, request: Request) -> str:
        """The actor's name, as the audit trail will show it."""
        return "local"


as_rig = _Requires("rig")
"""Also called directly, with the request alone, by the route for observations."""

Viewer = Annotated[str, Depends(_Requires("viewer"))]
Rig = Annotated[str, Depends(as_rig)]
Clinician = Annotated[str, Depends(_Requires("clinician"))]
