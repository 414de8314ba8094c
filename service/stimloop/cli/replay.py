"""`stimloop replay`"""

from pathlib import Path
from typing import Annotated

import typer

from stimloop.errors import InvalidInput


def replay(recordings: Annotated[list[Path], typer.Argument(metavar="RECORDING...")]) -> None:
    """Make every decision of recorded sessions again. Exit 1 if any differs."""
    from threadpoolctl import threadpool_limits

    from stimloop.sessions import recording
    from stimloop.sessions.replay import comparison
    from stimloop.sessions.replay.archives import Archives

    threadpool_limits(1)
    failed = False
    with Archives() as archives:
        for path in recordings:
            try:
                report = comparison.replay(recording.read(path.read_bytes()), archives)
            except OSError as error:
                report = comparison.Report(difference=f"cannot be read: {error.strerror}")
            except InvalidInput as error:
                report = comparison.Report(difference=str(error))
            failed |= report.difference is not None
            ties = f", {report.ties} of them as numerical ties" if report.ties else ""
            versions = ", then ".join(map(str, report.versions))
            verdict = (
                f"ok: {report.decisions} decisions reproduced{ties} (optimizer version {versions})"
            )
            typer.echo(
                f"{path}: {f'FAILED: {report.difference}' if report.difference else verdict}"
            )
    raise typer.Exit(1 if failed else 0)
