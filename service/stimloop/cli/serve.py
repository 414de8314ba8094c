"""`stimloop serve`"""

import os
from typing import Annotated

import typer


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    db: Annotated[
        str,
        typer.Option(
            metavar="PATH_OR_URL",
            envvar="STIMLOOP_DB",
            help="A SQLite file, created if need be, or a postgresql:// URL.",
        ),
    ] = "stimloop.db",
    workers: Annotated[int, typer.Option(min=1, help="How many processes serve.")] = 1,
) -> None:
    """Run the service."""
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"  # also for libraries that load later
    import uvicorn

    from stimloop.store.database import Database

    Database(db).close()  # a database that cannot be used is reported once, and plainly
    os.environ["STIMLOOP_DB"] = db
    uvicorn.run(
        "stimloop.api.app:worker",
        factory=True,
        host=host,
        port=port,
        workers=workers,
        access_log=False,
        server_header=False,
        timeout_keep_alive=120,
        timeout_graceful_shutdown=5,
    )
