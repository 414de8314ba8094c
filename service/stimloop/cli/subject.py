"""`stimloop subject`"""

from typing import Annotated

import typer

from stimloop.cli.connection import DEFAULT_URL, Token, Url, connect
from stimloop.errors import InvalidInput

app = typer.Typer(help="Put a subject on hold, or release it.", no_args_is_help=True)

Subject = Annotated[str, typer.Argument(help="As its sessions name it.")]
Reason = Annotated[str, typer.Option(help="Why, for the record.")]


@app.command()
def hold(subject: Subject, reason: Reason, url: Url = DEFAULT_URL, token: Token = "") -> None:
    """Pause the subject's sessions, and let none be created or resumed."""
    with connect(url, token) as client:
        paused = client.hold(subject, reason)["sessions"]
    typer.echo(f"{subject} is on hold. Sessions paused: {', '.join(paused) or 'none'}")


@app.command()
def release(subject: Subject, reason: Reason, url: Url = DEFAULT_URL, token: Token = "") -> None:
    """Lift a hold. The subject's sessions stay paused until each is resumed."""
    with connect(url, token) as client:
        before = client.holds()
        client.release(subject, reason)
        if client.holds() == before:
            raise InvalidInput(f"{subject!r} is not on hold; see `stimloop subject holds`")
    typer.echo(f"{subject} is released")


@app.command()
def holds(url: Url = DEFAULT_URL, token: Token = "") -> None:
    """List the subjects that are on hold."""
    with connect(url, token) as client:
        for found in client.holds():
            typer.echo("{subject}: {reason} ({placed_by}, {since:.19} UTC)".format_map(found))
