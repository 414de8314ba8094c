"""`stimloop backup`"""

from pathlib import Path
from typing import Annotated

import typer

from stimloop.cli.serve import DEFAULT_DB


def backup(
    file: Annotated[Path, typer.Argument(help="The copy to make. It must not exist yet.")],
    db: Annotated[
        str, typer.Option(metavar="PATH", envvar="STIMLOOP_DB", help="The SQLite file to copy.")
    ] = DEFAULT_DB,
) -> None:
    """Copy a SQLite database, also while it is being served.

    To restore, copy the backup to a new name and give that to `stimloop serve --db`.
    """
    from stimloop.store.backup import back_up

    count = back_up(db, file)
    typer.echo(f"Saved {count} session{'' if count == 1 else 's'} in {file}")
