"""Columns that mark rows as good or bad."""

import re
from collections.abc import Collection

from stimloop.files.reading.account import listing, note, warn
from stimloop.files.reading.names import fold
from stimloop.files.reading.tables.cells import Cell, as_text, is_missing, quantity
from stimloop.files.reading.tables.columns import FLAGS, Heading, Role, role_of
from stimloop.files.reading.tables.table import Table

_YES = ("true", "t", "yes", "y", "x", "ja", "j", "oui", "si", "sí", "wahr", "vrai", "✓")
_NO = ("false", "f", "no", "n", "nein", "non", "falsch", "faux")
_GOOD = ("pass", "passed", "fine", "clean", "partial", "done", "completed", "success", "i.o.")
_BAD = ("fail", "failed", "noise", "poor", "error", "aborted", "skipped", "outsidespace")
_NEGATION = re.compile(r"not|nicht|non|n\.")
_MAX_VERDICTS = 10


def flagged_rows(table: Table, muscles: Collection[str] = ()) -> dict[int, str]:
    """The rows that the file marks as bad, and how. `TA_valid` counts if TA is among `muscles`."""
    flagged: dict[int, str] = {}
    for heading in table.unused():
        role = _flag_role(heading, muscles)
        if role is None or not table.distinct(heading):
            continue
        cells = table.cells(heading)
        verdicts = {cell: _is_good(cell, role) for cell in dict.fromkeys(cells)}
        if all(verdict is None for verdict in verdicts.values()):
            continue  # named later, among the columns that were not read
        table.used.add(heading.index)
        blanks = [cell for cell in verdicts if is_missing(cell)]
        if role is not Role.GOOD or False not in verdicts.values():
            verdicts |= dict.fromkeys(blanks, role is not Role.GOOD)  # only one kind is ticked
        if unclear := [as_text(cell) for cell, verdict in verdicts.items() if verdict is None]:
            warn(
                f"{table.name}: rows where {heading.name!r} is {listing(unclear)} are taken as "
                "good, as that is neither yes nor no"
            )
        bad = [row for row, cell in enumerate(cells) if verdicts[cell] is False]
        for row in bad:
            flagged.setdefault(row, f"{heading.name} is {as_text(cells[row]) or 'empty'}")
        note(f"{table.name}: {heading.name!r} marks {len(bad)} rows as bad")
    return flagged


def yes_or_no(cell: Cell) -> bool | None:
    """For a word such as `yes` or `FALSE`."""
    word = fold(cell) if isinstance(cell, str) else ""
    return True if word in _YES else False if word in _NO else None


def speaks_ill(remark: str) -> bool:
    """Whether a remark has a word such as `artefact` or `rejected`."""
    words = re.findall(r"\w+", remark[:200].casefold())
    return any(word in _BAD or role_of(word) is Role.BAD for word in words)


def could_be_flag(cells: Collection[Cell]) -> bool:
    """Whether a column, whatever its name, ticks some of its rows or calls them bad."""
    kinds = set(cells)
    if not 1 < len(kinds) <= _MAX_VERDICTS:
        return False
    verdicts = [_is_good(cell, Role.GOOD) for cell in kinds if not is_missing(cell)]
    return (bool(verdicts) and None not in verdicts) or any(map(speaks_ill, map(as_text, kinds)))


def _flag_role(heading: Heading, muscles: Collection[str]) -> Role | None:
    name = fold(heading.name)
    rests = [name.removeprefix(m).removesuffix(m) for m in map(fold, muscles) if m in name]
    return next((role for role in (heading.role, *map(role_of, rests)) if role in FLAGS), None)


def _is_praise(word: str) -> bool:
    return word in _GOOD or role_of(word) is Role.GOOD


def _is_good(cell: Cell, role: Role) -> bool | None:
    word = fold(cell) if isinstance(cell, str) else ""
    if _is_praise(word):
        return True
    negated = _NEGATION.match(word)
    if word in _BAD or role_of(word) is Role.BAD or (negated and _is_praise(word[negated.end() :])):
        return False
    numbers = set(quantity(cell)[0].values()) if isinstance(cell, str) else {cell}
    yes, no = word in _YES or numbers == {1}, word in _NO or numbers == {0}
    if role is Role.STATUS or not (yes or no):
        return None  # a status of 1 could be either
    return yes == (role is Role.GOOD)
