"""Trials from whichever kind of file holds them."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import listing, warn
from stimloop.files.reading.layouts import read_layout
from stimloop.files.reading.layouts.contacts import Layout
from stimloop.files.reading.mat import Unreadable, flattened, is_mat, read_mat, vectors
from stimloop.files.reading.osf import is_osf, osf_map
from stimloop.files.reading.protocols import PartialProtocol
from stimloop.files.reading.tables import MissingColumn, Table, read_table
from stimloop.files.reading.tables.columns import FLAGS, Column, Heading, Role
from stimloop.files.reading.tables.filters import Condition
from stimloop.files.reading.tables.header import NoHeader
from stimloop.files.reading.tables.sheets import mat_sheets
from stimloop.files.reading.tables.sidecars import described_columns, parsed
from stimloop.files.reading.tables.stated import stated_units, with_units
from stimloop.files.reading.tables.table import find_table
from stimloop.files.reading.trials.columns import LogColumns
from stimloop.files.reading.trials.exported import RECORD, from_export
from stimloop.files.reading.trials.log import from_log
from stimloop.files.reading.trials.osf import from_osf
from stimloop.files.reading.trials.past import PastTrials
from stimloop.files.reading.trials.protocol_columns import (
    as_in_protocol,
    required_columns,
    with_found_columns,
)
from stimloop.files.reading.trials.under_protocol import under_protocol
from stimloop.sessions import recording

_NAME_THEM = (
    "the responses with --muscle, and the stimulus with --electrode, --factor or --position"
)


@dataclass(frozen=True)
class ImportOptions:
    columns: LogColumns = field(default_factory=LogColumns)
    where: Sequence[Condition] = ()
    layout: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    blank_is_zero: bool = False


def read_trials(
    path: Path, options: ImportOptions, protocol: PartialProtocol | None = None
) -> PastTrials:
    """A log, if the options or a protocol name its columns; else an OSF map or an export."""
    found = _read(path, options, protocol)
    return under_protocol(path.name, found, protocol) if protocol else found


def require_recording(name: str, content: bytes) -> None:
    """Of a JSON file, so that a device's report is not treated as a damaged recording."""
    if recording.FORMAT not in content[:4000].decode(json.detect_encoding(content), "ignore"):
        raise InvalidInput(
            f"{name} is not a stimloop recording, and no other JSON is imported. Make it a table "
            "first, such as a CSV file with a header and a row per trial"
        )


def _read(path: Path, options: ImportOptions, protocol: PartialProtocol | None) -> PastTrials:
    columns = options.columns
    if path.suffix.lower() == ".nwb":
        from stimloop.files.reading.trials.nwb import from_nwb

        if options != ImportOptions():
            raise InvalidInput("an option for tables has no effect on an NWB file; leave it out")
        return from_nwb(path)
    variables = read_mat(path) if is_mat(path) else None
    if variables is not None and is_osf(variables):
        if options != ImportOptions(LogColumns(muscles=columns.muscles)):
            raise InvalidInput(
                "an option for tables has no effect on an OSF file, which takes only --muscle, "
                "--target and --subject; leave it out"
            )
        muscles = columns.muscles.values() or (protocol.responses if protocol else ())
        return from_osf(path.name, osf_map(variables, path.name), list(muscles))
    if columns == LogColumns() and not options.blank_is_zero:
        with suppress(MissingColumn):
            return _export(path, variables, _table(path, variables, RECORD, options), options)
    if protocol or (columns.stimulus and columns.responses):
        return _log(path, variables, options, protocol)
    unlike = " (it has no struct of an OSF map)" if variables is not None else ""
    raise InvalidInput(f"name the columns of {path.name}{unlike}: {_NAME_THEM}")


def _log(
    path: Path,
    variables: dict[str, Any] | None,
    options: ImportOptions,
    protocol: PartialProtocol | None,
) -> PastTrials:
    columns = as_in_protocol(options.columns, protocol) if protocol else options.columns
    layout = read_layout(options.layout) if options.layout else None
    if protocol:
        _require_unplaced(columns, layout, protocol)
    asked = required_columns(columns, protocol) if protocol else columns.named
    try:
        table = _table(path, variables, asked, options)
    except InvalidInput as error:
        if isinstance(error, MissingColumn) or not any(mat_sheets(variables or {})):
            _require_readable(path.name, variables or {}, error)
        if isinstance(error, NoHeader):
            raise InvalidInput(f"{error}, or give every column by number: --muscle TA=3") from None
        if isinstance(error, MissingColumn) and len(asked) > len(columns.named):
            cure = "Name the protocol's columns with --electrode, --factor and --muscle NAME=COLUMN"
            raise InvalidInput(f"{error}. {cure}") from None
        raise
    _warn_of_other_variables(table, variables or {})
    if protocol and not (columns := with_found_columns(columns, protocol, table)).stimulus:
        raise InvalidInput(f"name the stimulus of {path.name}: --electrode, --factor or --position")
    given = {table.heading(column).name: unit for column, unit in columns.units.items()}
    table = with_units(table, stated_units(table, path, given=given))
    return from_log(table, columns, layout, protocol, blank_is_zero=options.blank_is_zero)


def _require_unplaced(
    columns: LogColumns, layout: Layout | None, protocol: PartialProtocol
) -> None:
    arrays = [name for name, factor in protocol.factors.items() if factor.electrodes]
    others = set(columns.electrodes) - set(arrays)
    if (arrays and columns.positions) or (layout and not others):
        why = (
            f"{protocol.name} places {arrays[0]!r} already" if arrays else "no --electrode is named"
        )
        raise InvalidInput(f"--{'layout' if layout else 'position'} has no effect, as {why}")


def _table(
    path: Path, variables: dict[str, Any] | None, columns: Sequence[Column], options: ImportOptions
) -> Table:
    if variables is not None and not options.sheet:
        return find_table(path.name, mat_sheets(variables), columns, options.where)
    return read_table(
        path, columns, sheet=options.sheet, encoding=options.encoding, where=options.where
    )


def _export(
    path: Path, variables: dict[str, Any] | None, table: Table, options: ImportOptions
) -> PastTrials:
    layout = read_layout(options.layout) if options.layout else None
    if variables is None:
        names = {name: its.get("longname", "") for name, its in described_columns(path).items()}
        return from_export(table, layout or _layout_beside(path), names)
    saved = vectors(variables)
    originals = zip(table.headings, saved.get("trial_columns", ()), strict=False)
    spec = None if layout else parsed(str(saved.get("spec_json", [""])[0]))
    return from_export(table, layout, {h.name: str(name) for h, name in originals}, spec)


def _layout_beside(path: Path) -> Layout | None:
    """`ID_electrodes.tsv`, which `stimloop export` writes next to `ID_trials.csv`."""
    beside = path.with_name(f"{path.name.rpartition('_')[0]}_electrodes.tsv")
    with suppress(InvalidInput):  # a session with no electrodes exports an empty one
        return read_layout(beside.name, beside.parent)
    return None


def _warn_of_other_variables(table: Table, variables: dict[str, Any]) -> None:
    """Such as the one unit of a whole column, or a list of the trials to leave out."""
    prefix = f"{table.sheet.name}." if table.sheet.name else ""
    columns = {prefix + heading.name for heading in table.headings}
    if names := [
        path
        for path, _ in flattened(variables)
        if path not in columns
        and (path.startswith(prefix) or "." not in path)
        and Heading(0, path.rpartition(".")[2]).likely_role in (*FLAGS, Role.UNIT)
    ]:
        warn(
            f"{table.name}: not read: {listing(names)}. They look like units or flags; to use "
            "them, give them one value for each trial"
        )


def _require_readable(name: str, variables: dict[str, Any], error: InvalidInput) -> None:
    """Says what a MAT file holds in place of the columns that it lacks."""
    found = dict(flattened(variables))
    for path, value in found.items():
        if isinstance(value, Unreadable):
            lacking = f"{error}. " if isinstance(error, MissingColumn) else ""
            raise InvalidInput(f"{lacking}{path} in {name} is {value.kind}") from error
    if found and not any(mat_sheets(variables)):
        raise InvalidInput(
            f"{name} has no named columns in {listing(list(found))}; save each column as a "
            "variable or a struct's field"
        ) from error
