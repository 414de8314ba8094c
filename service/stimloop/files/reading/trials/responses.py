"""A log's responses, from a column per muscle or from a row per muscle."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats
from stimloop.files.reading.account import listing, note, warn
from stimloop.files.reading.names import muscle_named
from stimloop.files.reading.tables import Table
from stimloop.files.reading.tables.cells import as_text, is_missing, is_word
from stimloop.files.reading.tables.columns import Role
from stimloop.files.reading.tables.flags import yes_or_no
from stimloop.files.reading.tables.labels import one_spelling
from stimloop.space.responses import NamedResponse
from stimloop.space.units import Unit, split_name, unit_named

Declared = Mapping[str, NamedResponse]
"""What a protocol says of the responses."""


@dataclass(frozen=True)
class Responses:
    muscles: list[str]
    values: Floats
    """(trials, muscles); NaN where missing."""
    rows: list[list[int]]
    """The table's rows that make each trial."""
    units: dict[str, str]
    """Of the muscles whose unit the file states."""
    yes_no: set[str]
    """The muscles whose values are written as words for yes and no."""


class _Column(NamedTuple):
    values: Floats
    unit: Unit | None
    yes_no: bool


def wide_responses(
    table: Table, muscles: Mapping[str, str], flagged: Collection[int], declared: Declared
) -> Responses:
    columns = {}
    for name, column in muscles.items():
        wanted = _unit_of(name, declared) or split_name(name)[1]
        found = columns[name] = _read(table, column, wanted, flagged, range(len(table)))
        form = ", as yes or no" if found.yes_no else ""
        form += f", in {found.unit.symbol}" if found.unit else ""
        form += f", taken as {wanted.symbol}" if wanted and not (found.unit or form) else ""
        note(f"{name}: responses from {table.heading(column).name!r}{form}")
    units = {c.unit.symbol for n, c in columns.items() if c.unit and not _unit_of(n, declared)}
    if len(units) > 1:
        warn(
            f"{table.name}: the responses are in different units ({', '.join(sorted(units))}), so "
            "their sum is lopsided. A name such as TA_uV=COLUMN converts one"
        )
    values = np.column_stack([found.values for found in columns.values()])
    return _responses(columns, values, [[k] for k in range(len(table))])


def long_responses(
    table: Table,
    names: str,
    column: str,
    chosen: Mapping[str, str],
    stimuli: Sequence[Hashable],
    flagged: Collection[int],
    declared: Declared,
) -> Responses:
    """Rows of one stimulus and trial number are one trial, until a muscle comes up again."""
    labels = [str(label) for label in one_spelling(table.ids(names))]
    listed = list(dict.fromkeys(labels))
    taken = {name: listed[muscle_named(label, listed)] for name, label in chosen.items()}
    taken = taken or dict(zip(listed, listed, strict=True))
    if declared:  # each may have a unit and a kind of its own
        own = {name: np.flatnonzero(np.array(labels) == taken[name]).tolist() for name in taken}
        columns = {n: _read(table, column, _unit_of(n, declared), flagged, own[n]) for n in own}
    else:
        columns = dict.fromkeys(taken, _read(table, column, None, flagged, range(len(table))))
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
        [columns[n].values[rows[label]] if label in rows else np.nan for n, label in taken.items()]
        for rows in trials.values()
    ]
    note(f"responses from {column!r}, of the muscles in {names!r}: {listing(list(taken))}")
    return _responses(columns, np.array(found), [list(r.values()) for r in trials.values()])


def _responses(columns: Mapping[str, _Column], values: Floats, rows: list[list[int]]) -> Responses:
    units = {name: found.unit.symbol for name, found in columns.items() if found.unit}
    yes_no = {name for name, found in columns.items() if found.yes_no}
    return Responses(list(columns), values, rows, units, yes_no)


def _unit_of(name: str, declared: Declared) -> Unit | None:
    return unit_named(declared[name].unit or "") if name in declared else None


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


def _read(
    table: Table, column: str, unit: Unit | None, flagged: Collection[int], rows: Sequence[int]
) -> _Column:
    """NaN outside `rows`. One that is marked as bad may hold a remark in place of its number."""
    heading, values = table.heading(column), np.full(len(table), np.nan)
    cells = table.cells(heading)
    words = {row: yes_or_no(cells[row]) for row in rows if is_word(cells[row])}
    answers = {row: answer for row, answer in words.items() if answer is not None}
    rest = [row for row in rows if row not in words]
    # Among sizes, an `x` or an `n` is no answer.
    binary = all(as_text(cells[r]) in ("0", "1") or is_missing(cells[r], number=True) for r in rest)
    if yes_no := binary and any(row not in flagged for row in answers):
        values[list(answers)] = list(answers.values())
    rest += [row for row in words if row not in flagged and not (yes_no and row in answers)]
    values[rest] = table.select(rest).numbers(column, missing=True, unit=None if yes_no else unit)
    return _Column(values, None if yes_no else table.units.get(heading.index), yes_no)
