"""What a file says of a table's columns outside the table: in a sidecar, or in its preamble."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from stimloop.files.reading.account import note
from stimloop.files.reading.source import File, Folder, read_bytes
from stimloop.files.reading.tables.cells import as_text
from stimloop.files.reading.tables.table import Table
from stimloop.space.units import UNITS, Unit, unit_named

_BRAINSIGHT_UNITS = re.compile(r"# ?Units:.*microvolts")
_BRAINSIGHT_EMG = re.compile(r"EMG Peak-to-peak \d+")


def sidecar(file: File, key: str, folder: Folder | None = None) -> dict[str, str]:
    """What the BIDS sidecar of a `.tsv` says of each column. An upload's is in its `folder`."""
    content = None
    if file.suffix.lower() != ".tsv":
        return {}
    if isinstance(file, Path):
        beside = file.with_suffix(".json")
        content = read_bytes(beside) if beside.is_file() else None
    elif isinstance(folder, Mapping):
        content = folder.get(f"{file.name.removesuffix(file.suffix)}.json")
    found = parsed(content) if content else None
    described = found.items() if isinstance(found, dict) else ()
    return {name: str(it[key]) for name, it in described if isinstance(it, dict) and key in it}


def stated_units(table: Table, file: File, folder: Folder | None = None) -> dict[str, Unit]:
    """By the column's name."""
    written = sidecar(file, "Units", folder)
    if units := {name: unit for name, text in written.items() if (unit := unit_named(text))}:
        note(f"{file.name}: units from its sidecar")
    preamble = (row for row in table.sheet.rows[:20] if row.number < table.header_row)
    if any(_BRAINSIGHT_UNITS.match(as_text(row.cell(0))) for row in preamble):
        units |= {h.name: UNITS["uV"] for h in table.headings if _BRAINSIGHT_EMG.fullmatch(h.name)}
    return units


def with_units(table: Table, units: Mapping[str, Unit]) -> Table:
    headings = [replace(h, stated_unit=h.stated_unit or units.get(h.name)) for h in table.headings]
    return replace(table, headings=headings)


def parsed(text: str | bytes) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None
