"""`stimloop token`"""

from contextlib import closing
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stimloop import clock
from stimloop.cli.serve import DEFAULT_DB, Db
from stimloop.errors import InvalidInput

if TYPE_CHECKING:
    from stimloop.store.database import Database

app = typer.Typer(help="Create, list and revoke a server's tokens.", no_args_is_help=True)

TokenName = Annotated[str, typer.Argument(help="The person or rig, as the audit trail shows it.")]


class Role(StrEnum):
    rig = "rig"
    clinician = "clinician"
    viewer = "viewer"


@app.command()
def create(name: TokenName, role: Annotated[Role, typer.Option()], db: Db = DEFAULT_DB) -> None:
    """Print a new token, once. From the first one on, the server needs a token."""
    from stimloop.store import tokens
    from stimloop.store.database import open_database

    with closing(open_database(db)) as database:
        secret = tokens.create(database, name, role.value)
    try:
        clock.sleep(tokens.LEASE_S)  # until every running server knows
    finally:
        typer.echo(secret)
    where = database.url.database
    typer.echo(f"Keep this {role} token for {where}; it cannot be shown again.", err=True)


@app.command("list")
def list_tokens(db: Db = DEFAULT_DB) -> None:
    """List every token's name and role, oldest first."""
    from stimloop.store import tokens

    with closing(_existing(db)) as database:
        rows = [(t.role, t.created_at, t.revoked_at or "-", t.name) for t in tokens.read(database)]
    for row in [("role", "created (UTC)", "revoked (UTC)", "name"), *rows]:
        typer.echo("{:<9}  {:<19.19}  {:<19.19}  {}".format(*row))


@app.command()
def revoke(name: TokenName, db: Db = DEFAULT_DB) -> None:
    """Revoke a token. When this returns, no running server accepts it."""
    from stimloop.store import tokens

    with closing(_existing(db)) as database:
        tokens.revoke(database, name)
    clock.sleep(tokens.LEASE_S)
    typer.echo(f"Revoked {name}.")


def _existing(db: str) -> "Database":
    from stimloop.store.database import database_url, open_database

    url = database_url(db)
    if url.get_backend_name() == "sqlite" and not Path(url.database or "").exists():
        raise InvalidInput(f"there is no database {url.database}; name the server's with --db")
    return open_database(db)
