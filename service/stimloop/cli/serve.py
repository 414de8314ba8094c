"""`stimloop serve`"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from enum import StrEnum
from typing import Annotated

import typer

from stimloop.errors import InvalidInput

DEFAULT_DB = "stimloop.db"
Db = Annotated[
    str,
    typer.Option(
        metavar="PATH_OR_URL", envvar="STIMLOOP_DB", help="A SQLite file or a postgresql:// URL."
    ),
]


class LogLevel(StrEnum):
    debug = "debug"
    info = "info"
    warning = "warning"


def serve(
    host: Annotated[
        str, typer.Option(help="The address to listen on. Any but loopback needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    db: Db = DEFAULT_DB,
    workers: Annotated[int, typer.Option(min=1, help="How many processes serve.")] = 1,
    log_level: Annotated[LogLevel, typer.Option(help="debug logs every request.")] = LogLevel.info,
) -> None:
    """Run the service. A SQLite file is created if need be."""
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"  # also for libraries that load later
    import uvicorn

    from stimloop.api import logs
    from stimloop.api.loopback import is_loopback
    from stimloop.api.protocol import Protocol
    from stimloop.store import tokens
    from stimloop.store.database import Database

    with closing(Database(db)) as database:  # if it cannot be used, that is said once and plainly
        has_token = any(not token.revoked_at for token in tokens.read(database))
    if not (has_token or is_loopback(host)):
        raise InvalidInput(
            f"listening on {host!r} needs a token, and the database has none in use. Create one "
            "with `stimloop token create NAME --role clinician` and the same --db"
        )
    os.environ["STIMLOOP_DB"] = db
    with _shared_metrics(workers):
        uvicorn.run(
            "stimloop.api.app:worker",
            factory=True,
            host=host,
            port=port,
            workers=workers,
            http=Protocol,
            ws="none",
            log_config=logs.configuration(log_level),
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=120,
            timeout_graceful_shutdown=5,
        )


@contextmanager
def _shared_metrics(workers: int) -> Iterator[None]:
    """Several workers keep their metrics in one folder, so that any can report the sum."""
    os.environ.pop("PROMETHEUS_MULTIPROC_DIR", None)
    if workers == 1:
        yield
        return
    with tempfile.TemporaryDirectory(prefix="stimloop-", ignore_cleanup_errors=True) as folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        yield
