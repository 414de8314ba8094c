"""`stimloop import`"""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stimloop.cli.connection import DEFAULT_URL, Token, Url, connect
from stimloop.errors import InvalidInput

if TYPE_CHECKING:
    from stimloop.space.units import Unit

_RECORDING_SUFFIXES = (".jsonl", ".ndjson", ".json")
_TRIALS_SHOWN = 10

Texts = list[str] | None


def _renamed(help: str) -> Any:
    return typer.Option(metavar="NAME=COLUMN", help=f"{help} Repeatable. NAME= is optional.")


def _column(help: str) -> Any:
    return typer.Option(metavar="COLUMN", help=help)


def import_file(
    file: Annotated[Path, typer.Argument(help="A log, an OSF .mat, or one of stimloop's exports.")],
    protocol: Annotated[
        Path | None, typer.Option(help="What to find from the trials, such as a curve.")
    ] = None,
    subject: Annotated[
        str | None, typer.Option(help="By default, the protocol's, or the file's name.")
    ] = None,
    date: Annotated[str | None, typer.Option(help="When it was recorded: YYYY-MM-DD.")] = None,
    electrode: Annotated[Texts, _renamed("A log's column of electrodes.")] = None,
    factor: Annotated[Texts, _renamed("A log's column of a setting.")] = None,
    muscle: Annotated[Texts, _renamed("A column of responses, or one muscle of several.")] = None,
    position: Annotated[Texts, _column("A coordinate of the site. Up to three times.")] = None,
    muscle_column: Annotated[str | None, _column("With a row per muscle: its name.")] = None,
    response_column: Annotated[str | None, _column("With a row per muscle: its value.")] = None,
    where: Annotated[
        Texts,
        typer.Option(
            metavar="COLUMN=VALUE", help="Only these rows. Also != < <= > >=. Repeatable."
        ),
    ] = None,
    unit: Annotated[
        Texts,
        typer.Option(metavar="COLUMN=UNIT", help="Where the file states none. Repeatable."),
    ] = None,
    ignore: Annotated[Texts, _column("Neither a flag nor worth a warning. Repeatable.")] = None,
    blank_is_zero: Annotated[
        bool, typer.Option("--blank-is-zero", help="A missing response means that there was none.")
    ] = False,
    target: Annotated[
        str | None, typer.Option(help="The muscle to maximise. By default, the sum of all.")
    ] = None,
    layout: Annotated[
        str | None, typer.Option(help="Where a log's electrodes are. By default, in a line.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="If several sheets have the columns.")] = None,
    encoding: Annotated[str | None, typer.Option(help="A log's code page, such as cp1250.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how the file is read, and store nothing.")
    ] = False,
    url: Url = DEFAULT_URL,
    token: Token = "",
) -> None:
    """Make a finished session from a file, all or nothing, and print its id."""
    from stimloop.files.reading.account import keep_account
    from stimloop.files.reading.protocols import read_partial_protocol
    from stimloop.files.reading.source import read_bytes
    from stimloop.files.reading.tables.filters import Condition
    from stimloop.files.reading.trials.columns import LogColumns
    from stimloop.files.reading.trials.formats import ImportOptions, read_trials, require_recording

    if (muscle_column is None) != (response_column is None):
        raise InvalidInput("--muscle-column and --response-column go together")
    if position and (len(position) > 3 or layout or len(electrode or ()) > 1):
        raise InvalidInput("--position takes up to three columns, one --electrode and no --layout")
    if factor and not (electrode or protocol):
        _refuse("a log with no --electrode", layout=layout)
    columns = LogColumns(
        electrodes=_named(electrode),
        factors=_named(factor),
        positions=tuple(position or ()),
        muscles=_named(muscle),
        long=(muscle_column, response_column) if muscle_column and response_column else None,
        ignored=tuple(ignore or ()),
        units=_units(unit),
    )
    conditions = tuple(map(Condition.parse, where or ()))
    options = ImportOptions(columns, conditions, layout, sheet, encoding, blank_is_zero)
    if file.suffix.lower() in _RECORDING_SUFFIXES:
        require_recording(file.name, content := read_bytes(file))
        if protocol:
            raise InvalidInput(
                "a recording keeps its own protocol. To ask another question of its trials, "
                "import it, export it with --format mat, and import that with --protocol"
            )
        _refuse("a recording", subject=subject, date=date, target=target, muscle=muscle)
        if options != ImportOptions():
            raise InvalidInput("an option for tables has no effect on a recording; leave it out")
        return _import_recording(file.name, content, dry_run, url, token)
    with keep_account() as account:
        asked = read_partial_protocol(protocol) if protocol else None
        if asked and asked.fields.get("objective"):
            _refuse("a protocol with an objective", target=target)
        found = read_trials(file, options, asked)
    spec = found.spec(subject or found.fields.get("subject") or file.stem, target, date)
    invalid = sum(bool(_fault(trial)) for trial in found.trials)
    if dry_run:
        typer.echo("\n".join([*account.notes, "", *_preview(found.trials)]))
        if protocol:
            typer.echo(f"Of {spec.subject}, to find {spec.goal().asks}.")
        typer.echo(f"{len(found.trials)} trials, {invalid} of them invalid. Nothing was stored.")
        return None
    request = spec.model_dump(mode="json", exclude_unset=True)
    with connect(url, token) as client:
        session = client.import_trials(request, found.trials)
        typer.echo(session.id)
        typer.echo(f"{len(found.trials)} trials imported, {invalid} of them invalid", err=True)
        # A table holds no goal, so say what it was read for.
        for answer in session.conclusions()[-1:]:
            typer.echo(f"To find {answer['question']}. {answer['remark']}", err=True)
    return None


def _import_recording(name: str, content: bytes, dry_run: bool, url: str, token: str) -> None:
    from stimloop.sessions import recording
    from stimloop.sessions.starting import imports

    if dry_run:
        imports.require_unaltered(read := recording.read(content))
        events = Counter(entry.event.type for entry in read.entries)
        counts = ", ".join(f"{count} {kind}" for kind, count in events.items())
        typer.echo(f"{name}: an unaltered recording of events: {counts}. Nothing was stored.")
        return
    with connect(url, token) as client:
        typer.echo(client.import_recording(content).id)


def _preview(trials: list[dict[str, Any]]) -> list[str]:
    """The first trials and the last, which is where a summary would hide."""
    from stimloop.space.spec import in_words

    lines = []
    for number, trial in enumerate(trials, start=1):
        if number <= _TRIALS_SHOWN or number == len(trials):
            responses = in_words(trial.get("responses") or {"response": trial.get("response")})
            stimulus = in_words(trial["stimulus"] | trial.get("delivered", {}))
            lines.append(f"{trial.get('trial', number):>5}  {stimulus}: {responses}{_fault(trial)}")
    return lines


def _fault(trial: dict[str, Any]) -> str:
    kinds = [kind for kind in ("excluded", "invalid") if kind in trial]
    return f" ({kinds[0]}: {trial.get('reason')})" if kinds else ""


def _named(texts: Texts) -> dict[str, str]:
    named: dict[str, str] = {}
    for text in texts or ():
        name, _, column = (part.strip() for part in text.partition("="))
        if name in named:
            raise InvalidInput(f"{name!r} is named twice")
        named[name] = column or name
    return named


def _units(texts: Texts) -> dict[str, "Unit"]:
    from stimloop.space.units import UNITS, unit_named

    units = {}
    for text in texts or ():
        column, _, symbol = (part.strip() for part in text.rpartition("="))
        if not column or not (unit := unit_named(symbol)):
            raise InvalidInput(f"--unit {text}: write COLUMN=UNIT, with one of {', '.join(UNITS)}")
        units[column] = unit
    return units


def _refuse(kind: str, **options: object) -> None:
    for name, value in options.items():
        if value:
            raise InvalidInput(f"--{name} has no effect on {kind}; leave it out")
