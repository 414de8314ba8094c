"""`stimloop replay`"""

from pathlib import Path
from typing import Annotated

import typer

from stimloop.errors import InvalidInput


def replay(recordings: Annotated[list[Path], typer.Argument(metavar="RECORDING...")]) -> None:
    """Make every decision of recorded sessions again. Exit 1 if any differs."""
    from threadpoolctl import threadpool_limits

    from stimloop.optimizers.engine import VERSION
    from stimloop.sessions import recording
    from stimloop.sessions import replay as replaying

    threadpool_limits(1)
    failed = False
    for path in recordings:
        try:
            report = replaying.replay(recording.read(path.read_bytes()))
        except OSError as error:
            report = replaying.Report(difference=f"cannot be read: {error.strerror}")
        except InvalidInput as error:
            report = replaying.Report(difference=str(error))
        failed |= report.difference is not None
        ties = f", {report.ties} of them as numerical ties" if report.ties else ""
        verdict = f"ok: {report.decisions} decisions reproduced{ties}"
        typer.echo(f"{path}: {f'FAILED: {report.difference}' if report.difference else verdict}")
        if report.other_versions:
            recorded = " and ".join(map(str, sorted(report.other_versions)))
            typer.echo(f"{path}: the optimizer version differs: recorded {recorded}, now {VERSION}")
    raise typer.Exit(1 if failed else 0)
