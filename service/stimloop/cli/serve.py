"""`stimloop serve`"""

import os
import ssl
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from enum import StrEnum
from pathlib import Path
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
    certificate: Annotated[
        Path | None,
        typer.Option(envvar="STIMLOOP_CERTIFICATE", help="Serve https with this PEM certificate."),
    ] = None,
    key: Annotated[
        Path | None,
        typer.Option(envvar="STIMLOOP_KEY", help="Its private key, unless that file holds it too."),
    ] = None,
    limits: Annotated[
        Path | None,
        typer.Option(envvar="STIMLOOP_LIMITS", help="A file of limits that bind every session."),
    ] = None,
) -> None:
    """Run the service. A SQLite file is created if need be."""
    if certificate or key:
        _check_certificate(certificate, key)
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"  # also for libraries that load later
    import uvicorn

    from stimloop.api import logs
    from stimloop.api.app import LIMITS_VARIABLE
    from stimloop.api.loopback import is_loopback
    from stimloop.api.protocol import Protocol
    from stimloop.store import tokens
    from stimloop.store.database import open_database

    os.environ[LIMITS_VARIABLE] = _read_limits(limits) if limits else ""
    with closing(
        open_database(db)
    ) as database:  # if it cannot be used, that is said once and plainly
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
            # Windows' default loop stops listening when one connection breaks as it is accepted
            # (CPython issue 93821).
            loop="asyncio:SelectorEventLoop" if sys.platform == "win32" else "auto",
            ssl_certfile=certificate,
            ssl_keyfile=key,
            http=Protocol,
            ws="none",
            log_config=logs.configuration(log_level),
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=120,
            timeout_graceful_shutdown=5,
        )


def _read_limits(path: Path) -> str:
    """As JSON. The file holds what a protocol has under `limits`, with or without that key."""
    from stimloop.files.reading.documents import read_document, validated
    from stimloop.sessions.lab_rules import require_general
    from stimloop.space.limits.spec import Limits

    document = read_document(path)
    try:
        nested = isinstance(document, dict) and [*document] == ["limits"]
        limits = validated(Limits, document["limits"] if nested else document or {})
        require_general(limits)
    except InvalidInput as error:
        raise InvalidInput(f"{path}: {error}") from None
    return limits.model_dump_json()


def _check_certificate(certificate: Path | None, key: Path | None) -> None:
    def refuse_passphrase() -> str:
        raise InvalidInput("the key has a passphrase; give a copy without, that only you can read")

    if certificate is None:
        raise InvalidInput("--key needs --certificate")
    for path in filter(None, (certificate, key)):
        if not os.access(path, os.R_OK) or not path.is_file():
            raise InvalidInput(f"cannot read the file {path}")
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, refuse_passphrase)
    except ssl.SSLError as error:
        if error.reason == "KEY_VALUES_MISMATCH":
            raise InvalidInput(f"the key is not that of the certificate {certificate}") from None
        raise InvalidInput(
            f"{certificate} must be a PEM certificate, with its PEM key in --key or in that file"
        ) from None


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
