"""A log's responses, from a column per muscle or from a row per muscle."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stimloop.arrays import Floats
from stimloop.files.reading.account import listing, note, warn
from stimloop.files.reading.names import muscle_named
from stimloop.files.reading.tables import Table
from stimloop.files.reading.tables.cells import as_text, is_word
from stimloop.files.reading.tables.columns import Role
from stimloop.files.reading.tables.labels import one_spelling
from stimloop.files.units import Unit, split_name


@dataclass(frozen=True)
class Responses:
    muscles: list[str]
    values: Floats
    """(trials, muscles); NaN where missing."""
    rows: list[list[int]]
    """The table's rows that make each trial."""


def wide_responses(table: Table, muscles: Mapping[str, str], flagged: Collection[int]) -> Responses:
    columns, units = [], set()
    for name, column in muscles.items():
        heading = table.heading(column)
        columns.append(_numbers(table, column, split_name(name)[1], flagged))
        unit = table.units.get(heading.index)
        units |= {unit.symbol} if unit else set()
        note(f"{name}: responses from {heading.name!r}{f', in {unit.symbol}' if unit else ''}")
    if len(units) > 1:
        warn(
            f"{table.name}: the responses are in different units ({', '.join(sorted(units))}), so "
            "their sum is lopsided. A name such as TA_uV=COLUMN converts one"
        )
    return Responses(list(muscles), np.column_stack(columns), [[k] for k in range(len(table))])


def long_responses(
    table: Table,
    names: str,
    column: str,
    chosen: Mapping[str, str],
    stimuli: Sequence[Hashable],
    flagged: Collection[int],
) -> Responses:
    """Rows of one stimulus and trial number are one trial, until a muscle comes up again."""
    labels = [str(label) for label in one_spelling(table.ids(names))]
    listed = list(dict.fromkeys(labels))
    taken = {name: listed[muscle_named(label, listed)] for name, label in chosen.items()}
    taken = taken or dict(zip(listed, listed, strict=True))
    values = _numbers(table, column, None, flagged)
    keys = [table.cells(h) for h in table.headings if h.role in (Role.TRIAL, Role.SUBJECT)]
    seen: Counter[Hashable] = Counter()
    trials: dict[Hashable, dict[str, int]] = {}
    for row, label in enumerate(labels):
        if label in taken.values():
            key = stimuli[row], *(as_text(cells[row]) for cells in keys)
            seen[key, label] += 1
            trials.setdefault((key, seen[key, label]), {})[label] = row
    found = [
        [values[rows[label]] if label in rows else np.nan for label in taken.values()]
        for rows in trials.values()
    ]
    note(f"responses from {column!r}, of the muscles in {names!r}: {listing(list(taken))}")
    return Responses(list(taken), np.array(found), [list(r.values()) for r in trials.values()])


def _numbers(table: Table, column: str, unit: Unit | None, flagged: Collection[int]) -> Floats:
    """A row that is marked as bad may hold a remark in place of its number."""
    cells = table.cells(table.heading(column))
    rows = [row for row, cell in enumerate(cells) if row not in flagged or not is_word(cell)]
    values = np.full(len(table), np.nan)
    values[rows] = table.select(rows).numbers(column, missing=True, unit=unit)
    return values
