"""Trials from whichever kind of file holds them."""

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
from stimloop.files.reading.tables import MissingColumn, Table, read_table
from stimloop.files.reading.tables.columns import FLAGS, Heading, Role
from stimloop.files.reading.tables.filters import Condition
from stimloop.files.reading.tables.sheets import mat_sheets
from stimloop.files.reading.tables.stated import parsed, sidecar, stated_units, with_units
from stimloop.files.reading.tables.table import find_table
from stimloop.files.reading.trials.columns import LogColumns
from stimloop.files.reading.trials.exported import RECORD, from_export
from stimloop.files.reading.trials.log import from_log
from stimloop.files.reading.trials.osf import from_osf
from stimloop.files.reading.trials.past import PastTrials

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


def read_trials(path: Path, options: ImportOptions) -> PastTrials:
    """A log, if its columns are named; otherwise an OSF map or one of stimloop's own exports."""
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
        return from_osf(path.name, osf_map(variables, path.name), list(columns.muscles.values()))
    if columns.stimulus and columns.responses:
        layout = read_layout(options.layout) if options.layout else None
        try:
            table = _table(path, variables, columns.named, options)
        except InvalidInput as error:
            if isinstance(error, MissingColumn) or not any(mat_sheets(variables or {})):
                _require_readable(path.name, variables or {}, error)
            raise
        _warn_of_other_variables(table, variables or {})
        table = with_units(table, stated_units(table, path))
        return from_log(table, columns, layout, blank_is_zero=options.blank_is_zero)
    if columns == LogColumns() and not options.blank_is_zero:
        with suppress(MissingColumn):
            return _export(path, variables, _table(path, variables, RECORD, options), options)
    unlike = " (it has no struct of an OSF map)" if variables is not None else ""
    raise InvalidInput(f"name the columns of {path.name}{unlike}: {_NAME_THEM}")


def _table(
    path: Path, variables: dict[str, Any] | None, columns: Sequence[str], options: ImportOptions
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
        return from_export(table, layout or _layout_beside(path), sidecar(path, "LongName"))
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
