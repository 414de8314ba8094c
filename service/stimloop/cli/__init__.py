"""The `stimloop` command. Commands import what they need when they run, so start-up stays fast."""

import io
import sys
from typing import Annotated

import typer

from stimloop import __version__
from stimloop.cli import (
    backup,
    bench,
    data,
    demo,
    export,
    importing,
    replay,
    serve,
    session,
    sim,
    subject,
    token,
)
from stimloop.errors import StimloopError
from stimloop_rig.cli import rig

app = typer.Typer(
    help="Closed-loop optimization of neurostimulation.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(demo.demo)
app.command()(serve.serve)
app.command()(sim.sim)
app.command()(rig)
app.command()(replay.replay)
app.command()(bench.bench)
app.command("import")(importing.import_file)
app.command()(export.export)
app.command()(backup.backup)
app.add_typer(session.app, name="session")
app.add_typer(subject.app, name="subject")
app.add_typer(token.app, name="token")
app.add_typer(data.app, name="data")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"stimloop {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name that the console's code page lacks
    try:
        app()
    except StimloopError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
