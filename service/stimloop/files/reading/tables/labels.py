"""A column as the ids of electrodes or the levels of a factor. Text stays as it is written."""

import math
import re
import unicodedata
from collections import Counter

import numpy as np

from stimloop.files.reading.account import warn
from stimloop.files.reading.names import Label
from stimloop.files.reading.tables.cells import (
    Cell,
    Date,
    as_text,
    is_missing,
    is_number,
    meanings,
)
from stimloop.files.reading.tables.columns import IDS, Role
from stimloop.files.reading.tables.numbers import ColumnCells, evident_marks, read_numbers
from stimloop.schema import MAX_NAME_LENGTH
from stimloop.space.units import Unit

_DIGITS = re.compile(r"[+-]?\d{1,15}")
_WRITTEN_AS_FLOAT = re.compile(r"[+-]?\d+[.,](0*|\d+[eE][+-]\d+)")
_EXPONENT_OR_CODE = re.compile(r"\d+E\d+")
_MONTH = "(jan|feb|m[aä]r|mrz|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz]|janv|févr|mars|avr)"
_DATE = re.compile(rf"\d\d?(-|\. ?){_MONTH}|{_MONTH}-\d\d|\d\d?/\d\d?/\d{{4}}", re.IGNORECASE)


def read_ids(column: ColumnCells, *, date_like: bool = False) -> list[Label | None]:
    """Whole numbers where they are plainly that: `7`, `07` or `7.0`, but not `1E1` or `1.10`.

    With `date_like`, text such as `Oct-01` is a name and not a sign of damage.
    """
    for row, cell in enumerate(column.cells):
        if isinstance(cell, Date) or (not date_like and _DATE.fullmatch(as_text(cell))):
            raise _turned_into_date(column, row)
    present = [cell for cell in column.cells if not is_missing(cell, number=True)]
    if all(_whole(cell) is not None for cell in present):
        return [_whole(cell) for cell in column.cells]
    return [
        _whole(cell) if _DIGITS.fullmatch(as_text(cell)) else _text(column, row)
        for row, cell in enumerate(column.cells)
    ]


def read_levels(column: ColumnCells, unit: Unit | None) -> tuple[list[Label | None], Unit | None]:
    """Numbers, if the column is a quantity or holds nothing else; otherwise text."""
    present = [cell for cell in column.cells if not is_missing(cell, number=True)]
    if column.heading.role in (*IDS, Role.PAIR, Role.GROUP) and not unit:
        return read_ids(column), None
    numeric = [is_number(cell) for cell in present]
    if (unit and any(numeric)) or (present and all(numeric)):
        values, found = read_numbers(column, unit)
        if unit or found or not _are_codes(column, values):
            return [None if math.isnan(value) else tidy(value) for value in values], found
    elif any(isinstance(cell, Date) for cell in present):
        if not all(isinstance(cell, Date) for cell in present):
            raise _turned_into_date(column, [type(cell) for cell in column.cells].index(Date))
    elif any(numeric) and not all(map(_could_be_code, present)):
        odd = present[numeric.index(2 * sum(numeric) < len(numeric))]
        raise column.error(column.cells.index(odd), "and mixes numbers with text")
    return [_text(column, row) for row in range(len(column.cells))], None


def one_spelling(labels: list[Label | None]) -> list[Label | None]:
    """Texts that differ only in letter case all take the commonest spelling."""
    rarest_first = Counter(text for text in labels if isinstance(text, str)).most_common()[::-1]
    spellings = {_key(text): text for text, _ in rarest_first}
    return [spellings[_key(each)] if isinstance(each, str) else each for each in labels]


def tidy(value: float) -> int | float:
    """Without the error of binary arithmetic, so that 0.1 * 3 is the level 0.3."""
    short, shorter = float(f"{value:.12g}"), float(f"{value:.6g}")
    if abs(value) < 1e12 and math.isclose(value, short, rel_tol=1e-15):
        value = short
    elif abs(value) < 1e6 and float(np.float32(shorter)) == value:
        value = shorter
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _key(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _whole(cell: Cell) -> int | None:
    if isinstance(cell, str):
        if _DIGITS.fullmatch(cell):
            return int(cell)
        if not _WRITTEN_AS_FLOAT.fullmatch(cell):
            return None
        cell = min(meanings(cell).values(), key=abs, default=math.nan)
    return int(cell) if cell.is_integer() and abs(cell) < 2**53 else None


def _text(column: ColumnCells, row: int) -> str | None:
    text = as_text(column.cells[row])
    if len(text) > MAX_NAME_LENGTH or not text.isprintable():
        raise column.error(row, "which is too long or unprintable")
    return None if is_missing(text) else str(text)


def _could_be_code(cell: Cell) -> bool:
    """`1E1` among `1D1` and `1F1` is no number."""
    return not is_number(cell) or bool(re.fullmatch(r"\d+[a-zA-Z]\d*", as_text(cell)))


def _are_codes(column: ColumnCells, values: list[float]) -> bool:
    """Pairs such as `1,1` and `1,10` pass for numbers, but clash with each other or the table."""
    spellings: dict[float, Cell] = {}
    clashes = [
        row
        for row, (cell, value) in enumerate(zip(column.cells, values, strict=True))
        if value % 1 > 0 and as_text(spellings.setdefault(value, cell)) != as_text(cell)
    ]
    foreign = evident_marks(column.cells) == {","} and column.marks_in_use() == {"."}
    if clashes and foreign:
        warn(column.about(clashes[0], "which is taken for a label, like the rest of its column"))
    elif clashes:
        first = spellings[values[clashes[0]]]
        warn(column.about(clashes[0], f"which is taken for the same number as {first!r}"))
    elif all(_EXPONENT_OR_CODE.fullmatch(as_text(cell)) for cell in column.cells):
        warn(column.about(0, f"read as {values[0]:g}. If it is a label, name it with --electrode"))
    elif foreign:
        warn(
            f"{column.file}: {column.heading.name!r} is read as numbers with a decimal comma, "
            "though other columns have points. If it holds pairs, name it with --electrode"
        )
    return bool(clashes) and foreign


def _turned_into_date(column: ColumnCells, row: int) -> Exception:
    cure = "format the column as text and type it again"
    return column.error(row, f"a date. Excel turns a label such as 1-2 into one; {cure}")
