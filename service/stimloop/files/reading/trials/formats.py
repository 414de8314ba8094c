"""Trials from whichever kind of file holds them."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import note
from stimloop.files.reading.layouts import read_layout
from stimloop.files.reading.layouts.contacts import Layout
from stimloop.files.reading.mat import is_mat, read_mat, vectors
from stimloop.files.reading.osf import is_osf, osf_map
from stimloop.files.reading.source import read_bytes
from stimloop.files.reading.tables import MissingColumn, Table, read_table
from stimloop.files.reading.tables.filters import Condition
from stimloop.files.reading.tables.sheets import mat_sheets
from stimloop.files.reading.tables.table import find_table
from stimloop.files.reading.trials.columns import LogColumns
from stimloop.files.reading.trials.exported import RECORD, from_export
from stimloop.files.reading.trials.log import from_log
from stimloop.files.reading.trials.osf import from_osf
from stimloop.files.reading.trials.past import PastTrials
from stimloop.files.units import unit_named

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
        table = _with_sidecar_units(_table(path, variables, columns.named, options), path)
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
        return from_export(table, layout or _layout_beside(path), _sidecar(path, "LongName"))
    saved = vectors(variables)
    originals = zip(table.headings, saved.get("trial_columns", ()), strict=False)
    spec = None if layout else _parsed(str(saved.get("spec_json", [""])[0]))
    return from_export(table, layout, {h.name: str(name) for h, name in originals}, spec)


def _layout_beside(path: Path) -> Layout | None:
    """`ID_electrodes.tsv`, which `stimloop export` writes next to `ID_trials.csv`."""
    beside = path.with_name(f"{path.name.rpartition('_')[0]}_electrodes.tsv")
    with suppress(InvalidInput):  # a session with no electrodes exports an empty one
        return read_layout(beside.name, beside.parent)
    return None


def _sidecar(path: Path, key: str) -> dict[str, str]:
    """What the BIDS sidecar of a `.tsv` says of each column."""
    beside = path.with_suffix(".json")
    found = _parsed(read_bytes(beside)) if path.suffix == ".tsv" and beside.is_file() else None
    described = found.items() if isinstance(found, dict) else ()
    return {name: str(it[key]) for name, it in described if isinstance(it, dict) and key in it}


def _with_sidecar_units(table: Table, path: Path) -> Table:
    units = {name: unit_named(text) for name, text in _sidecar(path, "Units").items()}
    if any(units.values()):
        note(f"{path.name}: units from {path.with_suffix('.json').name}")
    headings = [replace(h, stated_unit=h.stated_unit or units.get(h.name)) for h in table.headings]
    return replace(table, headings=headings)


def _parsed(text: str | bytes) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None
