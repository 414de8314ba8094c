"""`stimloop session`"""

import json
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from stimloop.cli.connection import DEFAULT_URL, Token, Url, connect

app = typer.Typer(help="Create and find sessions on a server.", no_args_is_help=True)


@app.command()
def create(
    protocol: Annotated[Path, typer.Argument(help="A YAML, TOML or JSON file.")],
    subject: Annotated[str | None, typer.Option(help="Instead of the protocol's.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check it and print the request, with no server.")
    ] = False,
    url: Url = DEFAULT_URL,
    token: Token = "",
) -> None:
    """Create a session from a protocol and print its id."""
    from stimloop.files.reading.protocols import read_protocol

    request = read_protocol(protocol, subject).model_dump(mode="json", exclude_unset=True)
    if dry_run:
        typer.echo(json.dumps(request, indent=2))
        return
    with connect(url, token) as client:
        typer.echo(client.create_session(request).id)


@app.command("list")
def list_sessions(
    subject: Annotated[str | None, typer.Option(help="Only this subject's.")] = None,
    state: Annotated[str | None, typer.Option(help="active, paused or finished.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="At most this many.")] = 50,
    url: Url = DEFAULT_URL,
    token: Token = "",
) -> None:
    """List sessions, newest first."""
    line = "{id:<24}  {created_at:<19.19}  {state:<8}  {trials:>6}  {subject}"
    with connect(url, token) as client:
        found = list(islice(client.sessions(subject=subject, state=state), limit))
    head = {name: name for name in ("id", "state", "trials", "subject")}
    for row in [head | {"created_at": "created (UTC)"}, *found]:
        typer.echo(line.format_map(row))
