"""A file that is just one column or one row of numbers."""

from stimloop.arrays import Floats
from stimloop.errors import InvalidInput
from stimloop.files.reading.account import warn
from stimloop.files.reading.tables.cells import Row, Sheet, is_word
from stimloop.files.reading.tables.columns import Heading
from stimloop.files.reading.tables.header import require_one_sheet
from stimloop.files.reading.tables.summaries import refuse_summaries
from stimloop.files.reading.tables.table import Table


def bare_values(name: str, sheets: list[Sheet], count: int) -> Floats:
    """NaN where missing. Blanks are values too, if it takes them to make `count`."""
    found = [(sheet, rows) for sheet in sheets if (rows := _values(sheet, count))]
    if not found:
        raise InvalidInput(
            f"{name} is not one column or one row of numbers, and has no column `channel`"
        )
    found = [each for each in found if len(each[1]) == count] or found
    require_one_sheet(name, [sheet for sheet, _ in found if sheet.name], "hold a list of numbers")
    sheet, rows = found[0]
    if sheet.fault:
        raise InvalidInput(f"{name}, {sheet.fault}")
    pairs = [str(row.cell(0)).partition(",") for row in rows]
    if all(pair[1] for pair in pairs) and len({pair[0] for pair in pairs}) == len(rows):
        raise InvalidInput(
            f"{name}, row {rows[0].number}: {rows[0].cells[0]!r} could be one number or two; add "
            "a header that names the columns"
        )
    above = [row for row in sheet.rows if row.number < rows[0].number][-1:]
    if above and len(above[0].cells) >= len(rows):
        warn(f"{name}, row {above[0].number}: these names are not the layout's, and are not read")
    refuse_summaries(name, rows, [0])
    if blanks := [place for place, row in enumerate(rows, start=1) if row.cell(0) == ""]:
        warn(f"{name}: {len(blanks)} blank values are unknown, the first in place {blanks[0]}")
    heading = Heading(0, "value")
    return Table(name, sheet, 0, [heading], rows).numbers(heading, missing=True)


def _values(sheet: Sheet, count: int) -> list[Row]:
    numeric = (k for k, row in enumerate(sheet.rows) if not any(map(is_word, row.cells)))
    start = next(numeric, len(sheet.rows))
    rows = sheet.rows[start:]
    if len(rows) == 1 and len(rows[0].cells) > 1:
        width = count if rows[0].width == count else len(rows[0].cells)
        return [Row(rows[0].number, [rows[0].cell(k)]) for k in range(width)]
    if len(rows) < 2 or any(len(row.cells) > 1 for row in rows):
        return []
    first, last = rows[0].number, rows[-1].number
    top = sheet.rows[start - 1].number + 1 if start else 1
    by_number = {row.number: row for row in rows}
    for span in (range(first, last + 1), range(top, max(last, sheet.lines) + 1)):
        if len(rows) < len(span) == count:
            return [by_number.get(number, Row(number, [""])) for number in span]
    return rows
