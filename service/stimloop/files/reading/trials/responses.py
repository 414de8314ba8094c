"""A log's responses, from a column per muscle or from a row per muscle."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stimloop.arrays import Floats
from stimloop.files.reading.account import listing, note, warn
from stimloop.files.reading.names import muscle_named
from stimloop.files.reading.tables import Table
from stimloop.files.reading.tables.cells import is_word
from stimloop.files.reading.tables.columns import Role
from stimloop.files.reading.tables.labels import one_spelling
from stimloop.space.units import Unit, split_name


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
    named = [table.cells(h) for h in table.headings if h.role in (Role.TRIAL, Role.SUBJECT)]
    keys = _trial_keys(table, list(zip(stimuli, *named, strict=True)), labels)
    seen: Counter[Hashable] = Counter()
    trials: dict[tuple[Hashable, int], dict[str, int]] = {}
    for row, label in enumerate(labels):
        if label in taken.values():
            key = keys[row]
            seen[key, label] += 1
            trials.setdefault((key, seen[key, label]), {})[label] = row
    if unsure := [rows for (_, k), rows in trials.items() if k > 1 and len(rows) < len(taken)]:
        cause = (
            "its stimulus has more rows of one muscle than of another, so rows of different "
            "trials may have been joined. Number them in a column `trial`"
        )
        warn(str(table.error(min(unsure[0].values()), cause)))
    found = [
        [values[rows[label]] if label in rows else np.nan for label in taken.values()]
        for rows in trials.values()
    ]
    note(f"responses from {column!r}, of the muscles in {names!r}: {listing(list(taken))}")
    return Responses(list(taken), np.array(found), [list(r.values()) for r in trials.values()])


def _trial_keys(table: Table, keys: Sequence[Hashable], muscles: list[str]) -> Sequence[Hashable]:
    """With the help of a column, whatever its name, that tells a stimulus's repeats apart."""

    def tells_apart(keys: Sequence[Hashable]) -> bool:
        return len(set(zip(keys, muscles, strict=True))) == len(table)

    for heading in [] if tells_apart(keys) else table.unused():
        cells = table.cells(heading)
        finer = list(zip(keys, cells, strict=True))
        # A latency tells rows apart too, but a trial's muscles do not share it.
        alone = sum(count == 1 for count in Counter(finer).values())
        if "" not in cells and tells_apart(finer) and 2 * alone < len(set(finer)):
            table.used.add(heading.index)
            note(f"{table.name}: rows with the same stimulus and {heading.name!r} are one trial")
            return finer
    return keys


def _numbers(table: Table, column: str, unit: Unit | None, flagged: Collection[int]) -> Floats:
    """A row that is marked as bad may hold a remark in place of its number."""
    cells = table.cells(table.heading(column))
    rows = [row for row, cell in enumerate(cells) if row not in flagged or not is_word(cell)]
    values = np.full(len(table), np.nan)
    values[rows] = table.select(rows).numbers(column, missing=True, unit=unit)
    return values
