"""Rows of cells, as every kind of file yields them, and what a single cell can be."""

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

from stimloop.schema import MAX_MAGNITUDE
from stimloop.space.units import Unit, split_quantity

_MISSING = ("", "n/a", "na", "nan", "#n/a", "null", "(null)", "<na>", "<missing>")
_DASHES = ("-", "--", "---", "\u2013", "\u2014")
_NO_NUMBER = (*_DASHES, "none", "n.a.", "n.d.", "k.a.", "k. a.", "n.b.", "#nv", "[]", "-nan")
"""Missing among numbers, but possible labels."""

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_OTHER = {".": ",", ",": "."}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SIGNS = _FULL_WIDTH | str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2019": "'", "\xa0": " ", "\u202f": " "}
)
_SHAPES = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_PLAIN = re.compile(r"-?(\d{1,15}(\.(\d{1,2}|\d{4,}))?|0\.\d+)", re.ASCII)
"""Not `1.500`, which may be a thousand and a half."""


class Date(str):
    """What a workbook stores as a date or a time."""


class Formula(str):
    """A formula whose result the workbook does not store."""


Cell = str | float
"""Text without stray spaces, or a number that the file stores as one."""


class Row(NamedTuple):
    number: int
    """As an editor shows it."""
    cells: list[Cell]
    """Up to the last that is filled."""
    width: int = 0
    """Of a line of text, with its empty cells at the end."""
    after_blank: bool = False
    quoted: bool = False
    """Whether the line starts with a quotation mark."""

    def cell(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    """Blank rows are left out."""
    name: str | None = None
    delimiter: str | None = None
    code_page: str | None = None
    """Set where the encoding is a guess."""
    fault: str | None = None
    """Why the rows stop before the file does."""
    lines: int = 0
    """Of a text, with its blank ones."""
    hidden_rows: frozenset[int] = frozenset()
    struck_rows: frozenset[int] = frozenset()
    """Those with a cell that is struck through."""


def clean(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def filled(cells: list[Cell]) -> list[Cell]:
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def is_missing(cell: Cell, *, number: bool = False) -> bool:
    if not isinstance(cell, str):
        return False
    return cell.lower() in _MISSING or (number and cell.lower() in _NO_NUMBER)


def is_number(cell: Cell) -> bool:
    """With or without a unit."""
    return not isinstance(cell, str) or bool(quantity(cell)[0])


def is_word(cell: Cell) -> bool:
    return not is_missing(cell, number=True) and not is_number(cell)


def meanings(text: str) -> dict[str, float]:
    """The text's value under each decimal mark that makes it a number of usable size."""
    if _PLAIN.fullmatch(text):  # nearly every cell, so it is worth a short cut
        return {".": float(text)} if "." in text else dict.fromkeys(".,", float(text))
    text = text.translate(_SIGNS)
    values = {
        mark: float(re.sub(f"[{_OTHER[mark]} ']", "", text).replace(",", "."))
        for mark, shape in _SHAPES.items()
        if shape.fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if abs(value) <= MAX_MAGNITUDE}


def quantity(text: str) -> tuple[dict[str, float], Unit | None]:
    """The meanings of the text's number, and the unit that follows it."""
    if values := meanings(text):
        return values, None
    number, unit = split_quantity(text)
    return meanings(number) if unit else {}, unit
