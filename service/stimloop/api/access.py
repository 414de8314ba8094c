"""Who is asking. Every data route names the least role it needs by taking one of these."""

from typing import Annotated, Literal

from fastapi import Depends

Role = Literal["viewer", "rig", "clinician"]


class _Requires:
    def __init__(self, role: Role) -> None:
        self.role = role

    async def __call__(self) -> str:
        """The actor's name, as the audit trail will show it."""
        return "local"


Viewer = Annotated[str, Depends(_Requires("viewer"))]
Rig = Annotated[str, Depends(_Requires("rig"))]
Clinician = Annotated[str, Depends(_Requires("clinician"))]
