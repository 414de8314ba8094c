"""An .xlsx workbook's cells as Excel shows them."""

import datetime
import io
import re
import warnings
import zipfile
from collections import defaultdict
from functools import lru_cache
from typing import Any
from xml.etree.ElementTree import iterparse

from stimloop.errors import InvalidInput
from stimloop.files.formulas import restore
from stimloop.files.reading.tables.cells import Cell, Date, Formula, Row, Sheet, clean, filled
from stimloop.space.units import unit_named

_UNPACKED_PER_BYTE = 5
_BYTES_PER_CELL = 10
_LITERAL = re.compile(r'"[^"]*"|\\.')

Grid = defaultdict[int, list[Cell]]
"""Cells by the number of their row."""


class _Allowance:
    """A small file can describe a vast sheet."""

    def __init__(self, cells: int) -> None:
        self._limit = self._left = cells

    def spend(self, cells: int) -> None:
        self._left -= cells
        if self._left < 0:
            raise ValueError(f"it has more than {self._limit:,} cells")


def read_workbook(data: bytes, name: str, max_bytes: int) -> list[Sheet]:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > _UNPACKED_PER_BYTE * max_bytes:
            raise ValueError(f"it unpacks to more than {_UNPACKED_PER_BYTE * max_bytes:,} bytes")
        allowance = _Allowance(max_bytes // _BYTES_PER_CELL)
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return [_sheet(sheet, allowance) for sheet in book.worksheets]
    except Exception as error:  # a damaged workbook fails in zipfile, the XML parser or openpyxl
        raise InvalidInput(f"{name} cannot be read as an .xlsx workbook: {error}") from None


def _sheet(sheet: Any, allowance: _Allowance) -> Sheet:
    sheet.reset_dimensions()  # some writers record a wrong size
    grid: Grid = defaultdict(list)
    struck = set()
    for number, stored in enumerate(sheet.iter_rows(), start=1):
        allowance.spend(len(stored) + 1)
        if cells := filled([_cell(cell) for cell in stored]):
            grid[number] = cells
            if any(cell.value is not None and cell.font.strike for cell in stored):
                struck.add(number)
    hidden = _apply_markup(sheet, grid, allowance)
    numbers = sorted(number for number, cells in grid.items() if filled(cells))
    rows = [Row(n, grid[n], after_blank=n > 1 and not grid[n - 1]) for n in numbers]
    return Sheet(
        rows, name=sheet.title, hidden_rows=frozenset(hidden), struck_rows=frozenset(struck)
    )


def _cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in (style := cell.number_format) and "%" in _LITERAL.sub("", style):
            return f"{100 * value:.14e}%"  # a form that no decimal mark makes ambiguous
        if shown := _shown_unit(style):
            symbol, divisor = shown
            return f"{value / divisor:.16e} {symbol}"
        return float(value)
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Date(value)
    return "" if value is None else clean(restore(str(value)))


@lru_cache(maxsize=256)
def _shown_unit(style: str) -> tuple[str, int] | None:
    """Of a format such as `0.0 "mA"`. Each comma after its digits shows thousands as ones."""
    positive = style.partition(";")[0]
    unit = unit_named("".join(text.strip('"\\') for text in _LITERAL.findall(positive)))
    if unit is None or unit.symbol == "A":  # `2A` is a segment of a lead
        return None
    commas = re.search(r"[0#?](,+)(?![0#?,])", _LITERAL.sub("", positive))
    return unit.symbol, 1000 ** len(commas[1]) if commas else 1


def _apply_markup(sheet: Any, grid: Grid, allowance: _Allowance) -> set[int]:
    """Fills merged cells, marks formulas that have no result, and returns the hidden rows.

    openpyxl tells of these only in the mode that builds every cell of a sheet, without limit.
    """
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    def put(row: int, column: int, cell: Cell) -> None:
        allowance.spend(max(1, column - len(grid[row])))
        grid[row].extend([""] * (column - len(grid[row])))
        grid[row][column - 1] = cell

    hidden = set()
    with sheet._get_source() as xml:
        for _, element in iterparse(xml):
            tag = element.tag.rpartition("}")[2]
            if tag == "c" and element.get("t") != "str" and (place := element.get("r")):
                parts = {child.tag.rpartition("}")[2]: child.text for child in element}
                if "f" in parts and not parts.get("v"):
                    put(*coordinate_to_tuple(place), Formula(f"={parts['f'] or ''}"))
            elif tag == "row":
                if element.get("hidden") in ("1", "true"):
                    hidden.add(int(element.get("r", 0)))
                element.clear()
            elif tag == "mergeCell":
                left, top, right, bottom = (n or 1 for n in range_boundaries(element.attrib["ref"]))
                if left <= len(grid[top]):
                    for row in range(top, bottom + 1):
                        for column in range(left, right + 1):
                            put(row, column, grid[top][left - 1])
    return hidden
