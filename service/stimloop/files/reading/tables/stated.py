"""The units of a table's columns that are stated outside it: in a sidecar, or in its preamble."""

import re
from collections.abc import Mapping
from dataclasses import replace

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import note, warn
from stimloop.files.reading.source import File, Folder
from stimloop.files.reading.tables.cells import as_text, clean
from stimloop.files.reading.tables.sidecars import described_columns
from stimloop.files.reading.tables.table import Table
from stimloop.space.units import UNITS, Unit, unit_named

_BRAINSIGHT_UNITS = re.compile(r"# ?Units:.*microvolts")
_BRAINSIGHT_EMG = re.compile(r"EMG Peak-to-peak \d+")
_UNIT_IN_PROSE = re.compile(
    r"(?:\bin(?: units of)? |\bunits?(?::| is| are) |[(\[])((?:milli|micro)?[ -]?[^\W\d]+|%)"
    r"(?=\s*(?:$|[,;:()\[\]]|\.(?!\w))| (?:of|for|at|as|and|to|through|between|during)\b)",
    re.IGNORECASE,
)
"""`in amperes` or `(mA)`, but not `in mA/cm2`, `in volts per metre` or `in a train`."""
_NO_UNIT = ("n/a", "none", "arbitrary", "a.u.", "au", "unitless")
_MAX_PROSE = 2000


def stated_units(
    table: Table, file: File, folder: Folder | None = None, given: Mapping[str, Unit] = {}
) -> dict[str, Unit]:
    """By the column's name. Those that the user has `given` prevail."""
    described, units = described_columns(file, folder), {}
    for heading in table.headings:
        if heading.name in given:
            if heading.unit not in (None, given[heading.name]):
                raise InvalidInput(f"{file.name}: {heading.name!r} states another unit than --unit")
            continue
        entry, tell = described.get(heading.name, {}), warn if heading.index in table.used else note
        about = f"{file.name}: by its sidecar, {heading.name!r} is in"
        if written := entry.get("units") or entry.get("unit"):
            if unit := unit_named(written):
                units[heading.name] = unit
                note(f"{file.name}: units from its sidecar")
            elif written.lower() not in _NO_UNIT:
                tell(f"{about} {written[:40]!r}, which is no known unit and is not converted")
        elif not heading.unit and (unit := _unit_in(entry.get("description", ""))):
            units[heading.name] = unit
            tell(f"{about} {unit.symbol}: the description says so, and there is no `Units`")
    preamble = (row for row in table.sheet.rows[:20] if row.number < table.header_row)
    if any(_BRAINSIGHT_UNITS.match(as_text(row.cell(0))) for row in preamble):
        units |= {h.name: UNITS["uV"] for h in table.headings if _BRAINSIGHT_EMG.fullmatch(h.name)}
    return units | dict(given)


def with_units(table: Table, units: Mapping[str, Unit]) -> Table:
    headings = [replace(h, stated_unit=h.stated_unit or units.get(h.name)) for h in table.headings]
    return replace(table, headings=headings)


def _unit_in(description: str) -> Unit | None:
    """Only if it names just one. A lone letter must be in its own case: `(a)` starts a list."""
    prose = clean(description[:_MAX_PROSE])
    words = (word.replace("-", "") for word in _UNIT_IN_PROSE.findall(prose))
    named = {unit_named(word) for word in words if len(word) > 1 or word in UNITS} - {None}
    return named.pop() if len(named) == 1 else None
