"""A column as numbers: which mark is the decimal one, and which unit each value is in."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import note, warn
from stimloop.files.reading.tables.cells import Cell, Formula, is_missing, quantity
from stimloop.files.reading.tables.columns import AXES, Heading
from stimloop.schema import MAX_MAGNITUDE
from stimloop.space.units import Unit, split_name


@dataclass(frozen=True)
class ColumnCells:
    """A column, with what the rest of its table says about it."""

    file: str
    heading: Heading
    cells: Sequence[Cell]
    row_numbers: Sequence[int]
    delimiter: str | None
    marks_in_use: Callable[[], set[str]]
    """The decimal marks of the other columns that are read."""
    marks_elsewhere: Callable[[], set[str]]
    row_units: Sequence[Unit | None] | None = None
    """From a column of units."""

    def about(self, row: int, cause: str) -> str:
        where = f"{self.file}, row {self.row_numbers[row]}"
        cell = self.cells[row]
        held = repr(cell[:40]) if isinstance(cell, str) else f"{cell:g}"
        return f"{where}: {self.heading.name!r} holds {held}, {cause}"

    def error(self, row: int, cause: str) -> InvalidInput:
        return InvalidInput(self.about(row, cause))

    def require_values(self, *, missing: bool, number: bool) -> None:
        for row, cell in enumerate(self.cells):
            if isinstance(cell, Formula):
                cure = "open the workbook in Excel or LibreOffice and save it"
                raise self.error(row, f"a formula with no stored value; {cure}")
            if not missing and is_missing(cell, number=number):
                where = f"{self.file}, row {self.row_numbers[row]}"
                raise InvalidInput(f"{where}: {self.heading.name!r} has no value")


def evident_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell can only be read with: `0,5` but not `1,500`."""
    texts = {cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)}
    found = (quantity(text)[0] for text in texts)
    return {mark for values in found if len(values) == 1 for mark in values}


def read_numbers(column: ColumnCells, wanted: Unit | None) -> tuple[list[float], Unit | None]:
    """NaN where missing. Without a `wanted` unit, all take the header's or the commonest."""
    values, units = _plain_numbers(column)
    heading = column.heading
    named = split_name(heading.name)[1]
    if named and heading.unit and named != heading.unit:
        raise InvalidInput(
            f"{column.file}: {heading.name!r} is in {named.symbol} by its name, and in "
            f"{heading.unit.symbol} by its row of units or sidecar; correct one"
        )
    written = Counter(unit for unit in units if unit)
    commonest = written.most_common(1)[0][0] if written else None
    usual = heading.unit or (commonest if len(written) == 1 else None)
    target = wanted or heading.unit or commonest
    if target is None or (not written and not usual):
        return values, None
    converted = set()
    for row, value in enumerate(values):
        if math.isnan(value):
            continue
        if (unit := units[row] or usual) is None:
            raise column.error(row, "which has no unit, among values in several units")
        if unit.quantity != target.quantity:
            raise column.error(row, f"in {unit.symbol}, which cannot be {target.symbol}")
        values[row] = unit.convert(value, target)
        converted.add(unit.symbol)
    if others := sorted(converted - {target.symbol}):
        warn(f"{column.file}: {heading.name!r} is converted from {others[0]} to {target.symbol}")
    return values, target


def _plain_numbers(column: ColumnCells) -> tuple[list[float], list[Unit | None]]:
    values = [math.nan] * len(column.cells)
    units = list(column.row_units or [None] * len(values))
    ambiguous: dict[int, dict[str, float]] = {}
    for row, cell in enumerate(column.cells):
        if is_missing(cell, number=True):
            units[row] = None
            continue
        found, unit = quantity(cell) if isinstance(cell, str) else ({".": cell}, None)
        if not found or abs(min(found.values())) > MAX_MAGNITUDE:
            raise column.error(row, "which is not a usable number")
        units[row] = unit or units[row]
        if len(set(found.values())) == 1:
            values[row] = next(iter(found.values()))
        else:
            ambiguous[row] = found
    if ambiguous:
        clear = [abs(value) for value in values if not math.isnan(value)]
        marks: dict[bool, str] = {}
        for row, found in ambiguous.items():
            if (point := "." in str(column.cells[row])) not in marks:
                marks[point] = _decimal_mark(column, row, found, clear)
            values[row] = found[marks[point]]
    return values, units


def _decimal_mark(
    column: ColumnCells, row: int, found: dict[str, float], clear: list[float]
) -> str:
    """For a cell such as `1,500`. `clear` has the sizes of the column's unambiguous numbers."""
    written = "." if "." in str(column.cells[row]) else ","
    small, large = sorted(found.values(), key=abs)
    doubt = f"which could be {small:g} or {large:g}"
    refusal = column.error(row, f"{doubt}; use one decimal mark and no thousands separator")
    own = evident_marks(column.cells)
    beside_hundreds = any(100 <= size < 1000 for size in clear)
    if (
        beside_hundreds
        and not own
        and large % 100 == 0
        and (column.delimiter, written) == (",", ".")
    ):
        warn(column.about(row, f"{doubt}; it is read as {small:g}"))
        return "."
    if marks := own or column.marks_in_use():
        out_of_scale = own and written not in own and 100 * max(clear) < abs(large)
        if len(marks) > 1 or out_of_scale:
            raise refusal
        return min(marks)
    placed_by_program = column.delimiter == "\t" and column.heading.role in AXES  # as in BIDS
    if written == "." and (column.delimiter == "," or placed_by_program):
        return "."
    # Columns that are not read may hold anything, so they never overrule a file's convention.
    elsewhere = column.marks_elsewhere()
    conventional = (column.delimiter, written) == (";", ",")
    if elsewhere == {written}:
        return written
    if len(elsewhere) == 1 and not conventional:
        mark = min(elsewhere)
    elif (conventional or written == ".") and not beside_hundreds:
        mark = written
    else:
        raise refusal
    usual = mark == written and not elsewhere and (conventional or column.delimiter != ";")
    (note if usual else warn)(column.about(row, f"{doubt}; it is read as {found[mark]:g}"))
    return mark
