"""Access tokens. Only their hashes are stored."""

import hashlib
import secrets
from dataclasses import dataclass
from typing import Literal

import sqlalchemy as sa
from pydantic import TypeAdapter, ValidationError

from stimloop.errors import Conflict, InvalidInput, NotFound
from stimloop.schema import Name
from stimloop.sessions.log import SERVICE, timestamp
from stimloop.sessions.validation import describe
from stimloop.store.database import Database, Race
from stimloop.store.tables import tokens

Role = Literal["viewer", "rig", "clinician"]
"""Each may do all that those before it may."""

LOCAL = "local"
"""The actor on a server that has no tokens."""

LEASE_S = 1.0
"""The longest that a server may go by what it last read of the tokens."""


@dataclass(frozen=True)
class Token:
    hash: str
    name: str
    role: Role
    created_at: str
    revoked_at: str | None


def digest(secret: str) -> str:
    """A secret is 256 random bits, so a salt or a slow hash would add nothing."""
    return hashlib.sha256(secret.encode()).hexdigest()


def create(database: Database, name: str, role: Role) -> str:
    """The new token's secret, which cannot be read again."""
    name = _checked(name)
    if name.casefold() in (LOCAL, SERVICE):
        raise InvalidInput(f"the audit trail uses the name {name!r} itself; choose another")
    secret = f"stimloop_{secrets.token_hex(32)}"
    row = {"hash": digest(secret), "name": name, "role": role, "created_at": timestamp()}
    try:
        database.write(tokens.insert().values(row))
    except Race:
        advice = "revoke it or choose another name"
        raise Conflict("name_taken", f"there is a token named {name!r}; {advice}") from None
    return secret


def revoke(database: Database, name: str) -> None:
    named = tokens.c.name == _checked(name)
    with database.transaction() as connection:
        if connection.scalar(sa.select(tokens.c.hash).where(named)) is None:
            raise NotFound(f"there is no token named {name!r}; see `stimloop token list`")
        in_use = named & tokens.c.revoked_at.is_(None)
        connection.execute(tokens.update().where(in_use).values(revoked_at=timestamp()))


def read(database: Database) -> list[Token]:
    """All that were ever created, oldest first."""
    with database.connect() as connection:
        rows = connection.execute(sa.select(tokens).order_by(tokens.c.created_at))
        return [Token(**row) for row in rows.mappings()]


def _checked(name: str) -> str:
    try:
        return TypeAdapter[str](Name).validate_python(name.strip())
    except ValidationError as error:
        raise InvalidInput(f"the token's name: {describe(error.errors())}") from None
