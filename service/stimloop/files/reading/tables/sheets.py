"""The ways that a file could be split into rows of cells, before its header is known."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence

from stimloop.errors import InvalidInput
from stimloop.files.formulas import restore
from stimloop.files.reading.mat import cell_tables, is_mat, read_mat, vectors
from stimloop.files.reading.names import find_name
from stimloop.files.reading.source import File, read_bytes, size_limit
from stimloop.files.reading.tables.cells import Cell, Row, Sheet, clean, filled
from stimloop.files.reading.tables.workbooks import read_workbook
from stimloop.files.reading.text import readings

_DELIMITERS = ("\t", ";", ",", "|")
_DECLARED = re.compile(r'"?sep=(.)"?[ \t;,]*\n', re.IGNORECASE)


def read_sheets(
    file: File, sheet: str | None = None, encoding: str | None = None
) -> Iterator[Sheet]:
    """A workbook's sheets or just the one named, or a text under each delimiter and code page."""
    if sheet is None:
        return _all_sheets(file, encoding)
    sheets = [each for each in _all_sheets(file, encoding) if each.name]
    names = [each.name or "" for each in sheets]
    if found := find_name(sheet, names):
        return (sheets[k] for k in found)
    listed = ", ".join(names) or "none"
    raise InvalidInput(f"{file.name} has no sheet {sheet!r}; its sheets: {listed}")


def sheet_of(columns: Mapping[str, Sequence[object]], name: str | None = None) -> Sheet:
    """From columns of one length, as a program stores them. Its rows count from 1."""
    rows = [Row(0, list(columns))]
    for number, values in enumerate(zip(*columns.values(), strict=True), start=1):
        rows.append(Row(number, [_cell(value) for value in values]))
    return Sheet(rows, name)


def mat_sheets(variables: Mapping[str, object]) -> Iterator[Sheet]:
    """Vectors of one length, side by side in the file or in one struct, are a table.

    So is a cell array with the names in a row of its own.
    """
    tables: dict[tuple[str, int], dict[str, Sequence[object]]] = {}
    for path, values in vectors(variables).items():
        struct, _, name = path.rpartition(".")
        tables.setdefault((struct, len(values)), {})[name] = values
    yield from (sheet_of(columns, struct or None) for (struct, _), columns in tables.items())
    for name, cells in cell_tables(variables).items():
        rows = [Row(k, filled(list(map(_cell, row)))) for k, row in enumerate(cells, start=1)]
        if rows := [row for row in rows if row.cells]:
            yield Sheet(rows, name)


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and abs(value) < 1e300:
        return float(value)
    unknown = value is None or (isinstance(value, float) and math.isnan(value))
    return "" if unknown else clean(str(value))


def _all_sheets(file: File, encoding: str | None) -> Iterator[Sheet]:
    if is_mat(file):
        yield from mat_sheets(read_mat(file))
        return
    data = read_bytes(file)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InvalidInput(
            f"{file.name} is an old or password-protected Excel file; save it as .xlsx or CSV"
        )
    if data.startswith(b"PK\x03\x04"):
        yield from read_workbook(data, file.name, size_limit(file))
        return
    texts = readings(data, file.name, encoding)
    for page, text in texts.items():
        declared = _DECLARED.match(text)
        body = "\n" + text[declared.end() :] if declared else text
        possible = [mark for mark in _DELIMITERS if mark in body]
        if "\t" not in possible:
            possible.append("\t")  # leaves a single column of decimal commas whole
        for delimiter in [declared[1]] if declared else possible:
            yield _split(body, delimiter, page)
    for page, text in texts.items():
        if " " in text:  # last, because it would cut the names and labels of any other table
            yield _split(re.sub(r"(?m)^(#|//) +", r"\1", text.replace("\t", " ")), " ", page)


def _split(text: str, delimiter: str, code_page: str | None) -> Sheet:
    if delimiter == '"':
        return Sheet([], fault="row 1: a quotation mark cannot separate cells")
    if delimiter != " ":
        # The strict mode, which stops an open quote from swallowing rows, would refuse these.
        text = re.sub(rf'" ++(?=[{re.escape(delimiter)}\n]|\Z)', '"', text)
    lines = list(io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[Row] = []
    number, fault, blank = 1, None, False
    try:
        for texts in reader:
            if cells := filled([clean(restore(cell)) for cell in texts]):
                width = len(cells if delimiter == " " else texts)
                rows.append(Row(number, cells, width, blank, lines[number - 1].startswith('"')))
            number, blank = reader.line_num + 1, not cells
    except csv.Error as error:
        fault = f"row {number}: check its quotation marks ({error})"
    return Sheet(rows, delimiter=delimiter, code_page=code_page, fault=fault, lines=len(lines))
