"""`stimloop export`"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from stimloop.cli import nwb
from stimloop.cli.connection import DEFAULT_URL, Token, Url, connect
from stimloop.errors import InvalidInput

FORMATS = {
    "recording": ["recording.jsonl"],
    "csv": ["trials.csv"],
    "mat": ["trials.mat"],
    "bids": ["events.tsv", "events.json", "electrodes.tsv"],
    "report": ["report.html"],
}
_ON_REQUEST = {
    "answer": ["answer.csv"],
    "map": ["map.csv", "map.svg", "map.png"],
    "protocol": ["protocol.yaml"],
}
_ALL = [*FORMATS, *_ON_REQUEST, "nwb"]


def export(
    session: Annotated[str, typer.Argument(help="The session's id, or any unique start.")],
    format: Annotated[
        list[str] | None,
        typer.Option(help=f"{', '.join(_ALL)}. Repeatable. By default, all but the last four."),
    ] = None,
    to: Annotated[Path, typer.Option(help="The folder to write in.")] = Path(),
    traces: nwb.Traces = None,
    species: nwb.Species = None,
    sex: nwb.Sex = "U",
    age: nwb.Age = None,
    emg_unit: nwb.EmgUnit = None,
    url: Url = DEFAULT_URL,
    token: Token = "",
) -> None:
    """Save a session as files named after its id, and print their paths."""
    if unknown := set(format or ()) - set(_ALL):
        raise InvalidInput(f"there is no format {min(unknown)!r}; choose from {', '.join(_ALL)}")
    with connect(url, token) as client:
        source = client.find_session(session)
        files = {
            name: source.recording() if kind == "recording" else source.export(name)
            for kind in format or FORMATS
            for name in (FORMATS | _ON_REQUEST).get(kind, ())
        }
        if "trials.csv" in files and (table := source.info()["aim"]["table"]):
            files[f"{table}.csv"] = source.export(f"{table}.csv")
        if "nwb" in (format or ()):
            files["session.nwb"] = nwb.export_nwb(source, traces, species, sex, age, emg_unit)
    for name, content in files.items():
        typer.echo(save(to / f"{source.id}_{name}", content))


def save(path: Path, content: bytes) -> Path:
    """Whole or not at all, so that a full disk cannot spoil an earlier export."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        return partial.replace(path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise InvalidInput(f"cannot write {path}: {error.strerror}") from None
