"""A table whose columns are asked for by name or role, and which knows those that never were."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stimloop.arrays import Floats
from stimloop.errors import InvalidInput
from stimloop.files.reading.account import listing, note, warn
from stimloop.files.reading.names import Label, fold
from stimloop.files.reading.source import File
from stimloop.files.reading.tables.cells import Cell, Row, Sheet, as_text, is_missing, is_word
from stimloop.files.reading.tables.columns import (
    AXES,
    IDS,
    Column,
    Heading,
    Role,
    in_words,
    matching,
)
from stimloop.files.reading.tables.filters import Condition, passes
from stimloop.files.reading.tables.header import find_header
from stimloop.files.reading.tables.labels import one_spelling, read_ids, read_levels
from stimloop.files.reading.tables.numbered import column_numbers, find_numbered
from stimloop.files.reading.tables.numbers import ColumnCells, evident_marks, read_numbers
from stimloop.files.reading.tables.rows import body
from stimloop.files.reading.tables.sheets import read_sheets
from stimloop.files.reading.tables.summaries import refuse_summaries
from stimloop.files.reading.text import warn_of_guess
from stimloop.space.units import Unit, unit_named

_MAX_EMPTY_CELLS = 1_000_000
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}


@dataclass(frozen=True)
class Table:
    name: str
    sheet: Sheet
    header_row: int
    headings: list[Heading]
    rows: list[Row]
    used: set[int] = field(default_factory=set)
    """The indices of the columns that were asked for."""
    units: dict[int, Unit | None] = field(default_factory=dict)
    """By index, the unit that a column's numbers came in, where the file states one."""

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, column: Column) -> bool:
        return bool(matching(self.headings, column))

    def heading(self, column: Column) -> Heading:
        found = matching(self.headings, column)
        # A merged heading names every column below it, and they may all hold the same.
        if len({tuple(self.cells(heading)) for heading in found[:3]}) != 1:
            raise InvalidInput(
                f"{self.name}, row {self.header_row}: {len(found) or 'no'} columns are named "
                f"{in_words(column)}"
            )
        self.used.update(heading.index for heading in found)
        return found[0]

    def cells(self, heading: Heading) -> list[Cell]:
        """For a look at a column, which does not count as using it."""
        return [row.cell(heading.index) for row in self.rows]

    def distinct(self, heading: Heading) -> list[str]:
        return list(dict.fromkeys(as_text(c) for c in self.cells(heading) if not is_missing(c)))

    def is_numeric(self, heading: Heading) -> bool:
        return bool(self.distinct(heading)) and not any(map(is_word, self.cells(heading)))

    def unused(self) -> list[Heading]:
        return [heading for heading in self.headings if heading.index not in self.used]

    def select(self, rows: Iterable[int]) -> "Table":
        return replace(self, rows=[self.rows[row] for row in rows])

    def error(self, row: int, cause: str) -> InvalidInput:
        """About a row, counted from 0 below the header."""
        return InvalidInput(f"{self.name}, row {self.rows[row].number}: {cause}")

    def numbers(self, column: Column, *, missing: bool = False, unit: Unit | None = None) -> Floats:
        """With `missing`, an empty cell is NaN. Values are converted to `unit` from their own."""
        found = self._column(column, missing, number=True)
        values, self.units[found.heading.index] = read_numbers(found, unit)
        return np.array(values)

    def ids(self, column: Column, *, missing: bool = False) -> list[Label | None]:
        found = self._column(column, missing, number=False)
        # A lead may well be named OCT, but a channel's number is no month.
        ids = read_ids(found, date_like=found.heading.role is Role.NAME)
        return self._checked(ids, column, missing)

    def labels(
        self, column: Column, *, missing: bool = False, unit: Unit | None = None
    ) -> list[Label | None]:
        """A factor's levels: all numbers, whole ones as integers, or all text."""
        found = self._column(column, missing, number=False)
        levels, self.units[found.heading.index] = read_levels(found, unit)
        return self._checked(one_spelling(levels), column, missing)

    def warn_of_unused(self, advice: Mapping[tuple[Role, ...], str]) -> None:
        """Names the columns that were not read though they look as if they matter.

        One that holds a single value does not matter, unless that is a unit.
        """
        for roles, words in advice.items():
            names = [
                heading.name
                for heading in self.unused()
                if heading.likely_role in roles
                and len(set(self.cells(heading))) > (0 if heading.role is Role.UNIT else 1)
                and self.distinct(heading)
            ]
            if names:
                warn(f"{self.name}: not read: {listing(names)}. {words}")
        if names := [heading.name for heading in self.unused() if heading.name]:
            note(f"{self.name}: columns not read: {listing(names)}")

    def told(self, text: str) -> str:
        """The text, after a warning if it depends on a guessed code page."""
        if self.sheet.code_page and not text.isascii():
            warn_of_guess(self.name, self.sheet.code_page, text)
        return text

    def _checked(
        self, labels: list[Label | None], column: Column, missing: bool
    ) -> list[Label | None]:
        if None in labels and not missing:
            raise self.error(labels.index(None), f"{self.heading(column).name!r} has no value")
        self.told(next((str(label) for label in labels if not str(label).isascii()), ""))
        return labels

    def _column(self, column: Column, missing: bool, number: bool) -> ColumnCells:
        heading = self.heading(column)

        def marks(used: bool) -> set[str]:
            return evident_marks(
                cell
                for other in self.headings
                if other != heading
                and (other.index in self.used) == used
                and other.role not in (*IDS, Role.PAIR, Role.TIME, Role.NOTE)
                for cell in self.cells(other)
            )

        found = ColumnCells(
            self.name,
            heading,
            self.cells(heading),
            [row.number for row in self.rows],
            self.sheet.delimiter,
            marks_in_use=lambda: marks(used=True),
            marks_elsewhere=lambda: marks(used=False),
            row_units=self._row_units(heading),
        )
        found.require_values(missing=missing, number=number)
        return found

    def _row_units(self, heading: Heading) -> list[Unit | None] | None:
        """From a column such as `current_unit`, or a plain `unit` right of it or of the axes."""
        for other in self.headings:
            if other.role is not Role.UNIT or heading.role in IDS:
                continue
            owner = "".join(other.words[:-1])
            left = self.headings[other.index - 1]
            beside = left == heading or (left.role in AXES and heading.role in AXES)
            if owner == fold(heading.stem) or (not owner and other.index and beside):
                units = {text: unit_named(text) for text in self.distinct(other)}
                if all(units.values()):
                    self.used.add(other.index)
                    return [units.get(as_text(cell)) for cell in self.cells(other)]
        return None


def read_table(
    file: File,
    columns: Sequence[Column],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    where: Sequence[Condition] = (),
) -> Table:
    """The rows below the first one that names all of `columns`, if they meet the conditions."""
    return find_table(file.name, read_sheets(file, sheet, encoding), columns, where)


def find_table(
    name: str, sheets: Iterable[Sheet], columns: Sequence[Column], where: Sequence[Condition] = ()
) -> Table:
    asked = [*columns, *(each.column for each in where)]
    if numbers := column_numbers(asked):
        sheet, header = find_numbered(name, list(sheets), numbers)
    else:
        sheet, header = find_header(name, sheets, asked)
    wanted = {found.index for column in columns for found in matching(header.headings, column)}
    rows = body(name, sheet, header, wanted)
    if len(rows) * len(header.headings) > _MAX_EMPTY_CELLS + 50 * sum(len(r.cells) for r in rows):
        raise InvalidInput(
            f"{name} names {len(header.headings):,} columns, nearly all of them empty"
        )
    form = [f"sheet {sheet.name!r}"] if sheet.name else []
    form += [_SEPARATORS.get(sheet.delimiter, sheet.delimiter)] if sheet.delimiter else []
    form += [sheet.code_page] if sheet.code_page else []
    form += [f"header in row {row.number}" for row in header.rows[:1] if row.number]
    note(f"{name}: {', '.join([*form, f'{len(rows)} rows'])}")
    table = Table(name, sheet, header.rows[0].number, header.headings, rows, set(wanted))
    table = _filtered(table, where)
    refuse_summaries(name, table.rows, wanted)
    return table


def _filtered(table: Table, where: Sequence[Condition]) -> Table:
    by_column: dict[Heading, list[Condition]] = {}
    for condition in where:
        by_column.setdefault(table.heading(condition.column), []).append(condition)
    for heading, conditions in by_column.items():
        kept = [row for row, cell in enumerate(table.cells(heading)) if passes(cell, conditions)]
        asked = ", ".join(map(str, conditions))
        if not kept:
            held = listing(table.distinct(heading))
            raise InvalidInput(f"{table.name}: no row has {asked}; {heading.name!r} holds {held}")
        note(f"{table.name}: {asked} keeps {len(kept)} of {len(table)} rows")
        table = table.select(kept)
    return table
