"""The `stimloop` command. Commands import what they need when they run, so start-up stays fast."""

import sys

import typer

from stimloop.cli import data, replay, serve
from stimloop.errors import StimloopError

app = typer.Typer(
    help="Closed-loop optimization of neurostimulation.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(serve.serve)
app.command()(replay.replay)
app.add_typer(data.app, name="data")


def main() -> None:
    try:
        app()
    except StimloopError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
