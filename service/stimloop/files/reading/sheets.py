"""The ways that a file could be split into rows of cells, before its header is known."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from stimloop.errors import InvalidInput
from stimloop.files.reading.text import read_bytes, readings

MAX_CELLS = 20_000_000
_DELIMITERS = ("\t", ";", ",", "|")
_DECLARED = re.compile(r'"?sep=(.)"?[ \t;,]*\n', re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))

Cell = str | float
"""Text without stray spaces, or a number that a workbook stores as one."""
Row = tuple[int, list[Cell]]
"""The row's number as an editor shows it, and its cells up to the last that is filled."""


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


def read_sheets(path: Path, encoding: str | None = None) -> Iterator[Sheet]:
    """A workbook's sheets, or a text under each delimiter and possible code page."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InvalidInput(
            f"{path.name} is an old or password-protected Excel file; save it as .xlsx or CSV"
        )
    if data.startswith(b"PK\x03\x04"):
        yield from _workbook(data, path.name)
        return
    for page, text in readings(data, path.name, encoding).items():
        declared = _DECLARED.match(text)
        body = "\n" + text[declared.end() :] if declared else text
        possible = [mark for mark in _DELIMITERS if mark in body]
        if "\t" not in possible:
            possible.append("\t")  # leaves a single column of decimal commas whole
        for delimiter in [declared[1]] if declared else possible:
            yield _split(body, delimiter, page)


def _split(text: str, delimiter: str, code_page: str | None) -> Sheet:
    # Strict, so that a quote left open cannot swallow the rows after it. That mode would also
    # refuse spaces after a closing quote, so they go first.
    text = re.sub(rf'" +(?=[{re.escape(delimiter)}\n]|\Z)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[Row] = []
    number, fault = 1, None
    try:
        for cells in reader:
            if filled := _filled([_clean(cell) for cell in cells]):
                rows.append((number, filled))
            number = reader.line_num + 1
    except csv.Error as error:
        fault = f"row {number}: check its quotation marks ({error})"
    return Sheet(rows, delimiter=delimiter, code_page=code_page, fault=fault)


def _workbook(data: bytes, name: str) -> list[Sheet]:
    import openpyxl

    sheets, cells = [], 0
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers record a wrong size
                rows: list[Row] = []
                for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
                    if (cells := cells + len(values) + 1) > MAX_CELLS:
                        raise ValueError(f"it has more than {MAX_CELLS:,} cells")
                    if filled := _filled([_cell(value) for value in values]):
                        rows.append((number, filled))
                sheets.append(Sheet(rows, name=sheet.title))
    except Exception as error:  # a damaged workbook fails in zipfile, the XML parser or openpyxl
        raise InvalidInput(f"{name} cannot be read as an .xlsx workbook: {error}") from None
    return sheets


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else _clean(unicodedata.normalize("NFC", str(value)))


def _clean(text: str) -> str:
    return " ".join((text if text.isascii() else text.translate(_INVISIBLE)).split())


def _filled(cells: list[Cell]) -> list[Cell]:
    while cells and cells[-1] == "":
        cells.pop()
    return cells
