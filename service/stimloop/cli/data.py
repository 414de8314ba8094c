"""`stimloop data`: the public recordings that the simulator replays."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(help="Public recordings for the simulator.", no_args_is_help=True)


@app.command()
def fetch(
    names: Annotated[
        list[str] | None, typer.Argument(help="Such as Cebus1 or rat3. By default, all ten.")
    ] = None,
    to: Annotated[Path | None, typer.Option(help="A folder. By default, your cache.")] = None,
    mirror: Annotated[str, typer.Option(help="Serves MIRROR/ID/download.")] = "https://osf.io",
) -> None:
    """Download the cortical maps of Bonizzato et al. (2021) and print their paths."""
    from rich.console import Console
    from rich.progress import DownloadColumn, Progress

    from stim_sim import datasets

    for dataset in datasets.choose(names or []):
        columns = (*Progress.get_default_columns(), DownloadColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
            path = datasets.fetch(dataset, to, mirror, progress)
        if not datasets.has_known_checksum(dataset, path):
            typer.echo(
                f"warning: the checksum of {path.name} differs from that of the copy we know. "
                "If it does not open, delete it and fetch it again.",
                err=True,
            )
        typer.echo(path)
