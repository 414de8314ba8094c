"""Which rows below a header are the table's own, and whether their cells line up with it."""

import re
from collections.abc import Collection

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import listing, note, warn
from stimloop.files.reading.tables.cells import Row, Sheet, as_text, is_number, is_word
from stimloop.files.reading.tables.columns import AXES, Role
from stimloop.files.reading.tables.header import COMMENT_MARK, MAX_COLUMNS, Header


def body(name: str, sheet: Sheet, header: Header, wanted: Collection[int]) -> list[Row]:
    """Without comments, repeats of the header, and whatever follows the table."""
    rows = sheet.rows[header.end :]
    repeats = [_spelling(row) for row in header.rows]
    marks_headers = _is_comment(header.rows[0])
    shortest = {"\t": 1, " ": MAX_COLUMNS}.get(sheet.delimiter or "", 3)  # prose has commas too
    kept: list[Row] = []
    comments, own = [], True
    for at, row in enumerate(rows):
        if _spelling(row) in repeats:
            own = own or marks_headers
            if own and _spelling(row) == repeats[0]:
                tell = warn if row.after_blank and kept else note
                tell(f"{name}, row {row.number}: the header is repeated; the rows below are added")
        elif not own:
            continue
        elif marks_headers and _is_comment(row) and _is_text(row) and len(row.cells) > shortest:
            own = False
            tell = note if sheet.delimiter == "\t" else warn
            tell(f"{name}, row {row.number}: another table starts, and is not read")
        elif _is_comment(row):
            comments.append(row)
        elif kept and _ends_table(kept, row, rows[at + 1 : at + 2]):
            warn(
                f"{name}, row {row.number}: {as_text(row.cells[0])[:40]!r} starts a note or "
                f"another table. The {len(rows) - at} rows from there on are not read"
            )
            break
        else:
            kept.append(row)
    else:
        if sheet.fault:
            raise InvalidInput(f"{name}, {sheet.fault}")
    if not kept:
        raise InvalidInput(f"{name} has no rows below its header in row {header.rows[0].number}")
    if comments:
        tell = warn if any(is_number(cell) for row in comments for cell in row.cells) else note
        tell(f"{name}: comments are not read: rows {listing([row.number for row in comments])}")
    if hidden := [row.number for row in kept if row.number in sheet.hidden_rows]:
        warn(f"{name}: rows that Excel hides are read too: {listing(hidden)}")
    if struck := [row.number for row in kept if row.number in sheet.struck_rows]:
        warn(f"{name}: rows with cells that are struck through are read too: {listing(struck)}")
    return _aligned(name, sheet.delimiter, header, kept, wanted) if sheet.delimiter else kept


def _spelling(row: Row) -> list[str]:
    return [as_text(cell).casefold() for cell in row.cells]


def _is_comment(row: Row) -> bool:
    """But `#3` may be a label, and `#N/A` is a value."""
    first = as_text(row.cell(0))
    mark = COMMENT_MARK.match(first)
    return first == "#" or bool(
        mark and (mark[0] != "#" or re.match(r"#([a-z]|[A-Z][a-z])", first))
    )


def _ends_table(kept: list[Row], row: Row, following: list[Row]) -> bool:
    last = kept[-1]
    set_apart = row.after_blank and (len(kept) == 1 or not last.after_blank)
    if len(last.cells) < 2 or not _is_text(row) or _shape(row) == _shape(last):
        return False
    if len(set(row.cells) - {""}) == 1:  # a title, which may be merged over several cells
        return _is_header(following[0], last) if following else set_apart
    return set_apart and bool(following) and _is_header(row, last)


def _is_text(row: Row) -> bool:
    return all(cell == "" or is_word(cell) for cell in row.cells)


def _is_header(row: Row, data: Row) -> bool:
    over_numbers = (is_number(data.cell(k)) for k, cell in enumerate(row.cells) if cell != "")
    return len(row.cells) > 1 and _is_text(row) and any(over_numbers)


def _shape(row: Row) -> str:
    """`A3` is labelled like `B12`."""
    label = as_text(row.cell(0))
    return "numbered" if re.fullmatch(r"\S{1,4}\d+", label) else re.sub(r"\d+", "0", label)


def _aligned(
    name: str, delimiter: str, header: Header, rows: list[Row], wanted: Collection[int]
) -> list[Row]:
    width, last = len(header.headings), header.headings[-1]
    one_more = all(row.width == header.rows[0].width + 1 for row in rows)
    row_names = one_more and len({row.cells[0] for row in rows}) == len(rows)
    quoted = all(row.quoted and as_text(row.cells[0]).isdecimal() for row in rows)
    last_is_read = last.index in wanted or last.role in (*AXES, Role.AREA)
    overflows = any(len(row.cells) > width for row in rows)
    if row_names and quoted and (overflows or not last_is_read):
        warn(f"{name}: the first column has no name; it is taken for R's row names")
        rows, row_names = [row._replace(cells=row.cells[1:]) for row in rows], False
    unnamed = "the first column may have no name, as when R writes row names: give it one"
    for row in rows:
        if len(row.cells) > width or (delimiter == " " and len(row.cells) < width):
            causes = [unnamed] if row_names else []
            causes += ["an empty cell needs n/a"] if len(row.cells) < width else []
            causes += [f"a value that contains {delimiter!r} needs quotation marks"]
            raise InvalidInput(
                f"{name}, row {row.number}: {len(row.cells)} cells under a header of {width}; "
                + "; or ".join(causes)
            )
    if last_is_read:
        return rows
    # Cells that are one too far right can hide in a last column that was meant to be empty.
    ends = [row.cell(last.index) for row in rows if row.cell(last.index) != ""]
    spilled = last.role is Role.NOTE and bool(ends) and all(map(is_number, ends))
    counted = [as_text(row.cells[0]) for row in rows] == [str(k + 1) for k in range(len(rows))]
    if row_names and (spilled or (counted and header.headings[0].role is not Role.TRIAL)):
        cause = f"{name}: its rows have {width + 1} cells under a header of {width}; {unnamed}"
        if spilled:
            raise InvalidInput(cause)
        warn(f"{cause}. The empty last cell is ignored")
    elif spilled and delimiter == "," and all(as_text(end).isdecimal() for end in ends):
        warn(
            f"{name}: {last.name!r} holds only digits. If a decimal comma has split a number in "
            "two, the values are wrong: save the file with semicolons or decimal points"
        )
    return rows
