"""Finding a table's header: below a title, behind a comment mark, or over two rows."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from stimloop.errors import InvalidInput
from stimloop.files.reading.tables.cells import Row, Sheet, as_text, is_number
from stimloop.files.reading.tables.columns import Column, Heading, in_words, matching
from stimloop.space.units import unit_named

MAX_TITLE_ROWS = 100
MAX_COLUMNS = 16_384
_MAX_TITLE_CELLS = 5000
COMMENT_MARK = re.compile(r"(#|//|%)\s*(?=\S)")
_NO_UNIT = re.compile(r"[(\[].*[)\]]|[-#]|a\.?u\.?|units?", re.IGNORECASE)
_NO_TABLES = {
    "JSON": re.compile(r'\[? ?\{ ?"|\[? ?\{$|\[$'),
    "XML": re.compile(r"<[?!]?[A-Za-z][^>]*>"),
}
"""By how their first line starts."""


class MissingColumn(InvalidInput):
    """No row of the file holds all the names that were asked for."""


class NoHeader(MissingColumn):
    """Nor does any row look like names."""


@dataclass(frozen=True)
class Header:
    headings: list[Heading]
    rows: list[Row]
    end: int
    """Where the body starts among the sheet's rows."""


def find_header(
    name: str, sheets: Iterable[Sheet], columns: Sequence[Column]
) -> tuple[Sheet, Header]:
    """The first header that names all of `columns`, in the one sheet that has such a header."""
    seen, matches = [], []
    for sheet in sheets:
        seen.append(sheet)
        if header := _header_in(sheet, columns):
            matches.append((sheet, header))
            if sheet.delimiter:  # the other candidates are this same text again
                break
    if not matches:
        raise _no_header(name, seen, columns)
    require_one_sheet(name, [sheet for sheet, _ in matches], "have these columns")
    return matches[0]


def require_one_sheet(name: str, sheets: Sequence[Sheet], fit: str) -> None:
    if len(sheets) > 1:
        raise InvalidInput(
            f"{name}: the sheets {[sheet.name for sheet in sheets]} all {fit}; choose one with "
            "`sheet` in a protocol, or --sheet"
        )


def _header_in(sheet: Sheet, columns: Sequence[Column]) -> Header | None:
    candidates = _candidates(sheet)
    for levels in (1, 2):
        for at in candidates:
            rows = sheet.rows[at : at + levels]
            if len(rows) < levels or (levels == 2 and any(map(is_number, rows[1].cells))):
                continue
            headings = _headings(rows[0]) if levels == 1 else _stacked(*rows)
            header = _with_units(Header(headings, rows, at + levels), sheet)
            if not _lacking(header.headings, columns):
                return header
    return None


def _candidates(sheet: Sheet) -> list[int]:
    """A file of several tables, such as Brainsight's, marks each header as a comment."""
    marked = [
        at
        for at, row in enumerate(sheet.rows)
        if at >= MAX_TITLE_ROWS and len(row.cells) > 1 and COMMENT_MARK.match(as_text(row.cells[0]))
    ]
    rows = [*range(min(len(sheet.rows), MAX_TITLE_ROWS)), *marked[:MAX_TITLE_ROWS]]
    before = accumulate((len(sheet.rows[at].cells) for at in rows), initial=0)
    return [at for at, cells in zip(rows, before, strict=False) if cells < _MAX_TITLE_CELLS]


def _headings(row: Row) -> list[Heading]:
    headings = [Heading(k, as_text(cell)) for k, cell in enumerate(row.cells[:MAX_COLUMNS])]
    if headings and (mark := COMMENT_MARK.match(first := headings[0].name)):
        headings[0] = Heading(0, first[mark.end() :], (first,))
    return headings


def _stacked(upper: Row, lower: Row) -> list[Heading]:
    """`EMG` over `TA` is `TA` or `EMG TA`. A name above spans the empty cells to its right."""
    headings, above = [], ""
    for k in range(min(max(len(upper.cells), len(lower.cells)), MAX_COLUMNS)):
        top, name = as_text(upper.cell(k)), as_text(lower.cell(k))
        above = top or above
        headings.append(Heading(k, name, (f"{above} {name}",)) if name else Heading(k, top))
    return headings


def _with_units(header: Header, sheet: Sheet) -> Header:
    """A row of units has no number, and a unit above a column of numbers."""
    below = sheet.rows[header.end : header.end + 6]
    if len(below) < 2 or any(map(is_number, below[0].cells)):
        return header
    units = {
        heading.index: unit
        for heading in header.headings
        if any(is_number(row.cell(heading.index)) for row in below[1:])
        and (unit := unit_named(as_text(below[0].cell(heading.index))))
    }
    texts = [as_text(cell) for cell in below[0].cells if cell != ""]
    if not units and not all(_NO_UNIT.fullmatch(text) for text in texts):
        return header
    headings = [replace(h, stated_unit=units.get(h.index)) for h in header.headings]
    return Header(headings, [*header.rows, below[0]], header.end + 1)


def _lacking(headings: list[Heading], columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if not matching(headings, column)]


def _no_header(name: str, sheets: list[Sheet], columns: Sequence[Column]) -> InvalidInput:
    for form, start in _NO_TABLES.items():
        if any(start.match(as_text(row.cell(0))) for sheet in sheets for row in sheet.rows[:1]):
            return InvalidInput(f"{name} is {form}, which is not read here; make it a table (CSV)")
    rows = [
        (len(_lacking(_headings(row), columns)), sheet.delimiter == " ", -len(row.cells), row)
        for sheet in sheets
        for row in (sheet.rows[at] for at in _candidates(sheet))
    ]
    if not rows:
        faults = [f"{name}, {sheet.fault}" for sheet in sheets if sheet.fault]
        return InvalidInput(faults[0] if faults else f"{name} is empty")
    nearest = min(rows, key=lambda found: found[:3])[3]
    lacking = ", ".join(map(in_words, _lacking(_headings(nearest), columns)))
    shown = ", ".join(as_text(cell)[:40] for cell in nearest.cells[:60])
    cause = f"{name} has no column {lacking}. Row {nearest.number} holds: {shown}"
    unnamed = len(_lacking(_headings(nearest), columns)) == len(columns)
    if unnamed and any(map(is_number, nearest.cells)):
        return NoHeader(f"{cause}. It seems to have no header; add one")
    return MissingColumn(cause)
