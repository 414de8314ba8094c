"""`stimloop-rig`, which a full install also has as `stimloop rig`."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer


def rig(
    rig_file: Annotated[Path, typer.Argument(help="Describes the device, in YAML.")],
    session: Annotated[str, typer.Option(help="The session's id, or a unique start of it.")],
    check: Annotated[
        bool, typer.Option("--check", help="Check the device and every stimulus; fire nothing.")
    ] = False,
    url: Annotated[
        str, typer.Option(envvar="STIMLOOP_URL", help="Where the service runs.")
    ] = "http://127.0.0.1:8000",
    token: Annotated[str, typer.Option(envvar="STIMLOOP_TOKEN", help="A rig's token.")] = "",
) -> None:
    """Run a session on a stimulator, through a person, or on a virtual subject."""
    from stimloop_client import ClientError
    from stimloop_rig.errors import RigError
    from stimloop_rig.launch import launch

    try:
        launch(rig_file, session, url, token, check, _say)
    except (RigError, ClientError, OSError) as error:
        typer.echo(f"error: {error}", err=True)
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        _say("Stopped. Run the same command to go on.")
        raise typer.Exit(130) from None


def _say(text: str) -> None:
    encoding = sys.stdout.encoding or "ascii"
    with suppress(OSError):  # a closed terminal must not get in the way of disarming
        print(text.encode(encoding, "replace").decode(encoding), flush=True)


def main() -> None:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(rig)
    app()
