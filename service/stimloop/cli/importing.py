"""`stimloop import`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from stimloop.cli.connection import DEFAULT_URL, Token, Url, connect
from stimloop.errors import InvalidInput

_RECORDING_SUFFIXES = (".jsonl", ".ndjson", ".json")


def _columns(help: str) -> Any:
    return typer.Option(metavar="NAME=COLUMN", help=f"{help} Repeatable. NAME= is optional.")


def import_file(
    file: Annotated[Path, typer.Argument(help="A recording, an OSF .mat, or a CSV or Excel log.")],
    subject: Annotated[str | None, typer.Option(help="By default, the file's name.")] = None,
    electrode: Annotated[list[str] | None, _columns("A log's column of electrodes.")] = None,
    factor: Annotated[list[str] | None, _columns("A log's column of a setting.")] = None,
    muscle: Annotated[list[str] | None, _columns("A column of responses.")] = None,
    target: Annotated[
        str | None, typer.Option(help="The muscle to maximise. By default, the sum of all.")
    ] = None,
    layout: Annotated[
        str | None, typer.Option(help="Where a log's electrodes are. By default, in a line.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="If several sheets have the columns.")] = None,
    encoding: Annotated[str | None, typer.Option(help="A log's code page, such as cp1250.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = "",
) -> None:
    """Make a finished session from a file, all or nothing, and print its id."""
    from stimloop.files.reading import trials
    from stimloop.files.reading.layouts import load_layout
    from stimloop.files.reading.tables import read_table
    from stimloop.files.reading.text import read_bytes

    of_logs = {"electrode": electrode, "factor": factor, "layout": layout}
    of_logs |= {"sheet": sheet, "encoding": encoding}
    if file.suffix.lower() in _RECORDING_SUFFIXES:
        _refuse("a recording", **of_logs, subject=subject, muscle=muscle, target=target)
        recording = read_bytes(file)
        with connect(url, token) as client:
            typer.echo(client.import_recording(recording).id)
        return
    if file.suffix.lower() == ".mat":
        _refuse("an OSF file", **of_logs)
        found = trials.from_osf(file, muscle or ())
    else:
        if not muscle or not (electrode or factor):
            raise InvalidInput(
                f"name the columns of {file.name}: the responses with --muscle, and the stimulus "
                "with --electrode or --factor"
            )
        if not electrode:
            _refuse("a log with no --electrode", layout=layout)
        named = [_named(texts or []) for texts in (electrode, factor, muscle)]
        columns = [column for each in named for column in each.values()]
        table = read_table(file, columns, sheet=sheet, encoding=encoding)
        array = load_layout(layout) if layout else None
        found = trials.from_log(table, named[0], named[1], named[2], array)
    spec = found.spec(subject or file.stem, target).model_dump(mode="json", exclude_unset=True)
    with connect(url, token) as client:
        typer.echo(client.import_trials(spec, found.trials).id)
    invalid = sum("invalid" in trial for trial in found.trials)
    typer.echo(f"{len(found.trials)} trials imported, {invalid} of them invalid", err=True)


def _named(texts: list[str]) -> dict[str, str]:
    named: dict[str, str] = {}
    for text in texts:
        name, _, column = (part.strip() for part in text.partition("="))
        if name in named:
            raise InvalidInput(f"{name!r} is named twice")
        named[name] = column or name
    return named


def _refuse(kind: str, **options: object) -> None:
    for name, value in options.items():
        if value:
            raise InvalidInput(f"--{name} has no effect on {kind}; leave it out")
