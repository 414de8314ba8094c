"""Columns that are asked for by their number, as they must be in a table with no header."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from stimloop.files.reading.account import listing, note, warn
from stimloop.files.reading.tables.cells import Row, Sheet, as_text, is_number, is_word
from stimloop.files.reading.tables.columns import Column, Heading
from stimloop.files.reading.tables.header import (
    COMMENT_MARK,
    MAX_COLUMNS,
    MAX_TITLE_ROWS,
    Header,
    MissingColumn,
    find_header,
    require_one_sheet,
)


def column_numbers(columns: Sequence[Column]) -> list[int]:
    """Empty unless all are numbers: beside a name, `3` is a name too, such as a channel's."""
    texts = [c for c in columns if isinstance(c, str) and c.isdecimal() and len(c) < 6]
    return list(map(int, texts)) if len(texts) == len(columns) else []


def find_numbered(name: str, sheets: list[Sheet], numbers: list[int]) -> tuple[Sheet, Header]:
    """They count from 1. A row of data may hold those very numbers, and is no header for that."""
    wide = [sheet for sheet in sheets if min(numbers) > 0 and max(numbers) <= _width(sheet)]
    with suppress(MissingColumn):  # they may be names after all
        sheet, header = find_header(name, sheets, list(map(str, numbers)))
        above, row = sheet.rows[: header.end - len(header.rows)], header.rows[0]
        below = sheet.rows[header.end : header.end + 1]
        first = not any(is_number(cell) for each in above for cell in each.cells)
        if first and (not wide or _counts(row) or any(_heads(row, each) for each in below)):
            if wide:
                warn(f"{name}, row {row.number}: taken for a header. If it is a trial, add one")
            return sheet, header
    if not wide:
        most = max(map(_width, sheets), default=0)
        raise MissingColumn(f"{name} has the columns 1 to {most}, and no others")
    require_one_sheet(name, [sheet for sheet in wide if not sheet.delimiter], "have these columns")
    return wide[0], _header(name, wide[0], [number - 1 for number in numbers])


def _width(sheet: Sheet) -> int:
    """Of most lines of a text, so that one which a stray comma has lengthened is refused."""
    widths = [row.width or len(row.cells) for row in sheet.rows if not _is_comment(row)]
    if not widths:
        return 0
    return min(
        Counter(widths).most_common(1)[0][0] if sheet.delimiter else max(widths), MAX_COLUMNS
    )


def _counts(row: Row) -> bool:
    """As pandas names columns that have no names: 0, 1, 2."""
    texts = [as_text(cell) for cell in row.cells if cell != ""]
    return len(texts) > 1 and any(
        texts == [str(first + k) for k in range(len(texts))] for first in (0, 1)
    )


def _heads(row: Row, below: Row) -> bool:
    return any(is_word(cell) and is_number(below.cell(k)) for k, cell in enumerate(row.cells))


def _is_comment(row: Row) -> bool:
    mark = COMMENT_MARK.match(first := as_text(row.cell(0)))
    return bool(mark) and not first[1:].isdecimal()


def _header(name: str, sheet: Sheet, wanted: list[int]) -> Header:
    """The names are the numbers, or else those of a row of words above the first numbers."""
    top, width = sheet.rows[: 2 * MAX_TITLE_ROWS], _width(sheet)
    numeric = [k for k in wanted if any(is_number(row.cell(k)) for row in top)]

    def is_data(row: Row) -> bool:
        if _is_comment(row) or (len(row.cells) < 2 and is_word(row.cell(0))):
            return False
        return any(map(is_number, row.cells)) or not any(is_word(row.cell(k)) for k in numeric)

    start = next((at for at, row in enumerate(top) if is_data(row)), 0)
    above = sheet.rows[:start]
    if skipped := [row.number for row in above if not _is_comment(row)]:
        warn(f"{name}: taken for a title or a header, and not for trials: rows {listing(skipped)}")
    if named := [row for row in above if len(row.cells) == width and not _is_comment(row)]:
        rest = replace(sheet, rows=sheet.rows[above.index(named[0]) :])
        header = find_header(name, [rest], [])[1]
        headings = [replace(h, aliases=(str(h.index + 1),)) for h in header.headings]
        return Header(headings, header.rows, start)
    if _counts(first := sheet.rows[start]):
        warn(f"{name}, row {first.number}: read as a trial. If it is a header, delete it")
    note(f"{name}: no header; its columns are numbered from 1")
    return Header([Heading(k, str(k + 1)) for k in range(width)], [Row(0, [], width)], start)
