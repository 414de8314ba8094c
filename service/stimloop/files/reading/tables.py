"""The one reader of tables: CSV, TSV and Excel, as people save them.

Columns are found by name, whatever their case and spacing. Where a file could mean two things, the
error names the row and the cause.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from stimloop.arrays import Floats
from stimloop.errors import InvalidInput
from stimloop.files.reading.numbers import evident_marks, meanings
from stimloop.files.reading.sheets import Cell, Row, Sheet, read_sheets
from stimloop.files.reading.text import find_name, fold, warn_of_guess
from stimloop.schema import MAX_NAME_LENGTH

MAX_TITLE_ROWS = 100
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")
_MISSING = ("", "n/a", "na", "nan", "#n/a", "null")

Column = str | tuple[str, ...]
"""A column's name, or the names that it may go by, in order of preference."""


class MissingColumn(InvalidInput):
    """No row of the file holds all the names that were asked for."""


class Table:
    def __init__(self, name: str, sheet: Sheet, header: Row, rows: list[Row]) -> None:
        self.name = name
        self._sheet = sheet
        self._header_row = header[0]
        self._header = [_text(cell) for cell in header[1]]
        self._rows = rows
        self._warned = False

    def __len__(self) -> int:
        return len(self._rows)

    def has(self, column: Column) -> bool:
        return bool(_positions(self._header, column))

    def other_columns(self, *columns: Column) -> list[str]:
        """The names of all but these columns."""
        taken = {k for column in columns for k in _positions(self._header, column)}
        return [self._told(n) for k, n in enumerate(self._header) if n and k not in taken]

    def error(self, row: int, cause: str) -> InvalidInput:
        """About a row, counted from 0 below the header."""
        return InvalidInput(f"{self.name}, row {self._rows[row][0]}: {cause}")

    def numbers(self, column: Column, *, missing: bool = False) -> Floats:
        """With `missing`, an empty cell is NaN; without, it is an error."""
        name, cells = self._column(column, missing)
        marks = evident_marks(cell for cell in cells if isinstance(cell, str))
        return np.array([self._number(row, name, cell, marks) for row, cell in enumerate(cells)])

    def labels(self, column: Column, *, missing: bool = False) -> list[int | float | str | None]:
        """Each cell as a number if it is one, a whole one as an integer, and else as text.

        Texts that differ only in letter case all take the commonest spelling.
        """
        name, cells = self._column(column, missing)
        marks = evident_marks(cell for cell in cells if isinstance(cell, str))
        rarest_first = Counter(cell for cell in cells if isinstance(cell, str)).most_common()[::-1]
        spellings = {text.casefold(): text for text, _ in rarest_first}
        labels: list[int | float | str | None] = []
        for row, cell in enumerate(cells):
            if isinstance(cell, str) and not meanings(cell):
                if len(cell) > MAX_NAME_LENGTH or not cell.isprintable():
                    raise self.error(row, f"{name!r} holds {cell[:40]!r}: too long or unprintable")
                labels.append(self._told(spellings[cell.casefold()]))
            else:
                n = self._number(row, name, cell, marks)
                labels.append(None if np.isnan(n) else int(n) if n.is_integer() else n)
        return labels

    def _column(self, column: Column, missing: bool) -> tuple[str, list[Cell | None]]:
        positions = _positions(self._header, column)
        if len(positions) != 1:
            raise InvalidInput(
                f"{self.name}, row {self._header_row}: {len(positions) or 'no'} columns are "
                f"named {_either(column)}"
            )
        k = positions[0]
        cells = [row[k] if k < len(row) else "" for _, row in self._rows]
        found = [None if isinstance(c, str) and c.lower() in _MISSING else c for c in cells]
        if not missing and None in found:
            raise self.error(found.index(None), f"{self._header[k]!r} has no value")
        return self._header[k], found

    def _number(self, row: int, name: str, cell: Cell | None, marks: set[str]) -> float:
        if not isinstance(cell, str):
            return np.nan if cell is None else cell
        values = meanings(cell)
        if not values:
            raise self.error(row, f"{name!r} holds {cell[:40]!r}, which is not a usable number")
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        # With no other number to go by, a point is decimal, as is a comma between semicolons.
        usual = {"."} if "." in cell else {","} if self._sheet.delimiter == ";" else set()
        marks = marks or self._marks or usual
        if len(marks) != 1:
            raise self.error(
                row,
                f"{name!r} holds {cell!r}, which could be {min(values.values()):g} or "
                f"{max(values.values()):g}; use one decimal mark and no thousands separator",
            )
        return values[min(marks)]

    @cached_property
    def _marks(self) -> set[str]:
        return evident_marks(c for _, row in self._rows for c in row if isinstance(c, str))

    def _told(self, text: str) -> str:
        """The text, after a warning if it depends on a guessed code page."""
        if self._sheet.code_page and not text.isascii() and not self._warned:
            self._warned = True
            warn_of_guess(self.name, self._sheet.code_page, text)
        return text


def read_table(
    path: Path, columns: Sequence[Column], *, sheet: str | None = None, encoding: str | None = None
) -> Table:
    """The rows below the first one that names all of `columns`."""
    sheets, matches = [], []
    for candidate in _chosen(path, sheet, encoding):
        sheets.append(candidate)
        if (at := _header_at(candidate, columns)) is not None:
            matches.append((candidate, at))
            if candidate.delimiter:  # the other candidates are this same text again
                break
    if not matches:
        raise _no_header(path.name, sheets, columns)
    if len(names := [found.name for found, _ in matches if found.name]) > 1:
        raise InvalidInput(f"{path.name}: the sheets {names} all have these columns; choose one")
    found, at = matches[0]
    header = found.rows[at]
    # Logs that were joined together repeat their header.
    rows = [row for row in found.rows[at + 1 :] if row[1] != header[1]]
    return _checked(path.name, found, header, rows)


def read_values(path: Path) -> Floats:
    """A file that is just one column or one row of numbers. A missing one is NaN."""
    for sheet in read_sheets(path):
        numeric = (k for k, (_, cells) in enumerate(sheet.rows) if all(map(_is_number, cells)))
        rows = sheet.rows[next(numeric, len(sheet.rows)) :]
        if len(rows) == 1 and len(rows[0][1]) > 1:
            rows = [(rows[0][0], [cell]) for cell in rows[0][1]]
        if len(rows) > 1 and all(len(cells) == 1 for _, cells in rows):
            pairs = [str(cells[0]).partition(",") for _, cells in rows]
            if all(pair[1] for pair in pairs) and len({pair[0] for pair in pairs}) == len(rows):
                raise InvalidInput(
                    f"{path.name}, row {rows[0][0]}: {rows[0][1][0]!r} could be one number or "
                    "two; add a header that names the columns"
                )
            return _checked(path.name, sheet, (0, ["value"]), rows).numbers("value", missing=True)
    raise InvalidInput(f"{path.name} is not one column or one row of numbers")


def _chosen(path: Path, name: str | None, encoding: str | None) -> Iterable[Sheet]:
    if name is None:
        return read_sheets(path, encoding)
    sheets = list(read_sheets(path, encoding))
    if named := [sheet for sheet in sheets if sheet.name and fold(sheet.name) == fold(name)]:
        return named
    names = ", ".join(sheet.name for sheet in sheets if sheet.name) or "none"
    raise InvalidInput(f"{path.name} has no sheet {name!r}; its sheets: {names}")


def _checked(name: str, sheet: Sheet, header: Row, rows: list[Row]) -> Table:
    if sheet.fault:
        raise InvalidInput(f"{name}, {sheet.fault}")
    if not rows:
        raise InvalidInput(f"{name} has no rows below its header in row {header[0]}")
    number, cells = rows[-1]
    if (first := next(_text(cell) for cell in cells if cell != "")).lower() in _SUMMARIES:
        raise InvalidInput(f"{name}, row {number}: {first!r} starts a summary; delete the row")
    width = len(header[1])
    for number, cells in rows:
        if sheet.delimiter and len(cells) > width:
            raise InvalidInput(
                f"{name}, row {number}: {len(cells)} cells under a header of {width}; "
                f"a value that contains {sheet.delimiter!r} needs quotation marks"
            )
    return Table(name, sheet, header, rows)


def _header_at(sheet: Sheet, columns: Sequence[Column]) -> int | None:
    for at, (_, cells) in enumerate(sheet.rows[:MAX_TITLE_ROWS]):
        if not _lacking(cells, columns):
            return at
    return None


def _no_header(name: str, sheets: list[Sheet], columns: Sequence[Column]) -> InvalidInput:
    rows = [row for sheet in sheets for row in sheet.rows[:MAX_TITLE_ROWS]]
    if not rows:
        faults = [f"{name}, {sheet.fault}" for sheet in sheets if sheet.fault]
        return InvalidInput(faults[0] if faults else f"{name} is empty")
    number, cells = min(rows, key=lambda row: (len(_lacking(row[1], columns)), -len(row[1])))
    lacking = ", ".join(_either(column) for column in _lacking(cells, columns))
    shown = ", ".join(_text(cell)[:40] for cell in cells[:60])
    return MissingColumn(f"{name} has no column {lacking}. Row {number} holds: {shown}")


def _lacking(cells: list[Cell], columns: Sequence[Column]) -> list[Column]:
    header = [_text(cell) for cell in cells]
    return [column for column in columns if not _positions(header, column)]


def _positions(header: list[str], column: Column) -> list[int]:
    for name in [column] if isinstance(column, str) else column:
        if found := find_name(name, header):
            return found
    return []


def _either(column: Column) -> str:
    return repr(column) if isinstance(column, str) else " or ".join(map(repr, column))


def _is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or cell.lower() in _MISSING or bool(meanings(cell))


def _text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
