"""Which rows of a log are trials, and which of those are bad."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from stimloop.arrays import Mask
from stimloop.errors import InvalidInput
from stimloop.files.reading.account import listing, warn
from stimloop.files.reading.tables import Table
from stimloop.files.reading.tables.cells import as_text, is_missing
from stimloop.files.reading.tables.columns import Role
from stimloop.files.reading.tables.flags import flagged_rows, speaks_ill
from stimloop.files.reading.trials.columns import LogColumns

_UNTRACKED = "(null)"
"""Brainsight's word for a pulse with no target, or with the coil out of the camera's sight."""


def trial_rows(table: Table, columns: LogColumns) -> tuple[Table, dict[int, str]]:
    """The rows that have a stimulus, and the reasons of those that are flagged as bad."""
    flagged = flagged_rows(table, [*columns.muscles, *columns.muscles.values()])
    _add_remarks(table, flagged)
    idle = _without_stimulus(table, columns, flagged)
    if len(idle) == len(table):
        raise InvalidInput(f"{table.name}: no row has a value in {listing(columns.stimulus)}")
    if idle:
        numbers = listing([table.rows[row].number for row in sorted(idle)])
        warn(f"{table.name}: left out, as they have no stimulus: rows {numbers}. See also --where")
    kept = [row for row in range(len(table)) if row not in idle]
    if bad := [row for row in kept if row in flagged]:
        cause = f"{flagged[bad[0]][:80]}. All flagged rows ({len(bad)}) become invalid trials"
        warn(str(table.error(bad[0], cause)))
    return table.select(kept), {k: flagged[row] for k, row in enumerate(kept) if row in flagged}


def _add_remarks(table: Table, flagged: dict[int, str]) -> None:
    for heading in [heading for heading in table.unused() if heading.role is Role.NOTE][:1]:
        remarks, doubtful = list(map(as_text, table.cells(heading))), []
        for row, remark in enumerate(remarks):
            if row in flagged and not is_missing(remark):
                flagged[row] = remark if heading.name == "reason" else f"{flagged[row]}: {remark}"
            elif row not in flagged and speaks_ill(remark):
                doubtful.append(row)
        if doubtful:
            cause = f"{heading.name!r} says {remarks[doubtful[0]][:60]!r}, but such rows"
            cure = "are learned from; leave them out with --where"
            warn(str(table.error(doubtful[0], f"{cause} ({len(doubtful)}) {cure}")))


def _without_stimulus(table: Table, columns: LogColumns, flagged: Mapping[int, str]) -> set[int]:
    """Rows that lack part of a stimulus are an error, unless they show that they are no trials."""

    def gaps(named: Iterable[str], combine: Callable[..., Any]) -> Mask:
        cells = [list(map(is_missing, table.cells(table.heading(column)))) for column in named]
        return np.asarray(combine(cells, axis=0)) if cells else np.zeros(len(table), dtype=bool)

    # With two electrodes to a stimulus, an empty cell means that the other was used alone.
    lacking = gaps(columns.electrodes.values(), np.all)
    lacking |= gaps([*columns.factors.values(), *columns.positions], np.any)
    excused = gaps(columns.responses, np.all)
    excused[list(flagged)] = True
    for column in [*columns.electrodes.values(), *columns.positions]:
        excused |= np.array([cell == _UNTRACKED for cell in table.cells(table.heading(column))])
    for heading in table.headings:
        if heading.role is Role.EVENT:
            events = table.cells(heading)
            trials = {event for event, lacks in zip(events, lacking, strict=True) if not lacks}
            excused |= np.array([event not in trials for event in events])
    for row in np.flatnonzero(lacking & ~excused).tolist():
        empty = next(column for column in columns.stimulus if gaps([column], np.any)[row])
        cure = "if the row is no trial, leave it out with --where"
        raise table.error(row, f"{table.heading(empty).name!r} has no value; {cure}")
    return set(np.flatnonzero(lacking).tolist())
