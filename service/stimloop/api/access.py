"""Who is asking. Every data route names the least role it needs by taking one of these."""

from typing import Annotated, get_args

from fastapi import Depends, Request
from fastapi.openapi.models import HTTPBearer
from fastapi.security.base import SecurityBase
from pydantic import Field

from stimloop.api.loopback import require_local
from stimloop.api.problems import Refusal
from stimloop.api.service import service
from stimloop.schema import Model
from stimloop.store.tokens import LOCAL, Role, digest

IDENTITY = "stimloop.identity"
"""Where a request's scope holds its sender, once known."""
_ROLES: tuple[Role, ...] = get_args(Role)


class Identity(Model):
    name: str = Field(description="The actor in the audit trail.")
    role: Role
    open: bool = Field(description="True while the server needs no token.")


_ANYONE = Identity(name=LOCAL, role="clinician", open=True)


class Requires(SecurityBase):
    scheme_name = "token"
    model = HTTPBearer(description="From `stimloop token create`. Not needed until one exists.")

    def __init__(self, role: Role) -> None:
        self.role = role
        self._enough = _ROLES[_ROLES.index(role) :]

    async def admit(self, request: Request) -> None:
        sender = request.scope[IDENTITY] = await _identify(request)
        if sender.role not in self._enough:
            needed = " or ".join(self._enough)
            detail = f"this needs a {needed} token, and {sender.name!r} is a {sender.role} token"
            raise Refusal(403, "forbidden", detail)

    async def __call__(self, request: Request) -> str:
        """The actor's name. It fails on a route that is not a `GuardedRoute`."""
        return identity(request).name


def identity(request: Request) -> Identity:
    admitted: Identity = request.scope[IDENTITY]
    return admitted


async def _identify(request: Request) -> Identity:
    known = await service(request).keyring.current()
    if not known:
        require_local(request)
        return _ANYONE
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not secret:
        detail = "this server needs a token, sent as `Authorization: Bearer TOKEN`"
        raise Refusal(401, "token_needed", detail, {"WWW-Authenticate": "Bearer"})
    token = known.get(digest(secret.strip()))
    if token is None or token.revoked_at:
        cause = "was revoked" if token else "is not one of this server's"
        challenge = {"WWW-Authenticate": 'Bearer error="invalid_token"'}
        raise Refusal(401, "token_invalid", f"the token {cause}; ask for a new one", challenge)
    return Identity(name=token.name, role=token.role, open=False)


Viewer = Annotated[str, Depends(Requires("viewer"))]
Rig = Annotated[str, Depends(Requires("rig"))]
Clinician = Annotated[str, Depends(Requires("clinician"))]
