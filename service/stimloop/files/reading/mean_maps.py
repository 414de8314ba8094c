"""A table of mean responses: a layout, with a column for each muscle."""

from dataclasses import dataclass

import numpy as np

from stimloop.arrays import Floats
from stimloop.files.reading.account import listing, warn
from stimloop.files.reading.layouts.contacts import arrange
from stimloop.files.reading.layouts.tabular import find_layout_table, table_contacts
from stimloop.files.reading.names import find_name
from stimloop.files.reading.source import File
from stimloop.files.reading.tables import Table
from stimloop.files.reading.tables.cells import is_number
from stimloop.files.reading.tables.columns import Heading, Role
from stimloop.files.reading.tables.flags import flagged_rows
from stimloop.files.reading.tables.sheets import read_sheets
from stimloop.space.spec import Electrode


@dataclass(frozen=True)
class MeanMap:
    electrodes: list[Electrode]
    muscles: tuple[str, ...]
    means: Floats
    """(electrodes, muscles), with none missing."""


def read_means(file: File, target: str | None = None) -> MeanMap:
    """Channels with no mean of `target` are left out. By default that is the first muscle."""
    table = find_layout_table(file.name, list(read_sheets(file)))
    flagged = flagged_rows(table)
    muscles = _muscles(table, target)
    names = [table.told(heading.name) for heading in muscles]
    means = np.column_stack([table.numbers(heading, missing=True) for heading in muscles])
    means[list(flagged)] = np.nan
    lead = next(iter(find_name(target or "", names)), 0)
    if dead := [table.rows[row].number for row in np.flatnonzero(np.isnan(means[:, lead]))]:
        warn(f"{file.name}: left out, with no good mean of {names[lead]}: rows {listing(dead)}")
    live = np.flatnonzero(~np.isnan(means[:, lead])).tolist()
    if not live:
        raise table.error(0, f"{names[lead]!r} has no good value, as in every other row")
    contacts = [contact for contact in table_contacts(table.select(live)) if contact.placed]
    electrodes = arrange(file.name, contacts).electrodes
    if len(electrodes) != len(contacts):
        raise table.error(0, "an electrode is listed twice")
    row_of = {row.number: k for k, row in enumerate(table.rows)}
    means = means[[row_of[contact.row or 0] for contact in contacts]]
    whole = np.flatnonzero(~np.isnan(means).any(axis=0)).tolist()
    if gapped := [name for k, name in enumerate(names) if k not in whole]:
        warn(f"{file.name}: left out, as some of their means are missing: {listing(gapped)}")
    return MeanMap(electrodes, tuple(names[k] for k in whole), means[:, whole])


def _muscles(table: Table, target: str | None) -> list[Heading]:
    """The columns of numbers that are nothing else."""
    numeric = [h for h in table.unused() if any(map(is_number, table.cells(h)))]
    plain = [h for h in numeric if h.role is None and h.likely_role is not Role.STATISTIC]
    named = [h for h in numeric if target and find_name(target, [h.name])]
    muscles = [h for h in numeric if h in named or (h in plain and not _is_remark(table, h))]
    if not muscles:
        raise table.error(0, "there is no column of mean responses")
    return muscles


def _is_remark(table: Table, heading: Heading) -> bool:
    return 2 * sum(map(is_number, table.distinct(heading))) < len(table.distinct(heading))
