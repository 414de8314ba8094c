"""The `stimloop` command. Commands import what they need when they run, so start-up stays fast."""

import io
import sys

import typer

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
    token,
)
from stimloop.errors import StimloopError

app = typer.Typer(
    help="Closed-loop optimization of neurostimulation.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(demo.demo)
app.command()(serve.serve)
app.command()(sim.sim)
app.command()(replay.replay)
app.command()(bench.bench)
app.command("import")(importing.import_file)
app.command()(export.export)
app.command()(backup.backup)
app.add_typer(session.app, name="session")
app.add_typer(token.app, name="token")
app.add_typer(data.app, name="data")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name that the console's code page lacks
    try:
        app()
    except StimloopError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
