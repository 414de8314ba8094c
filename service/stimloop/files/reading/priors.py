"""A lab's prior map: one expected response per channel."""

import math
from collections.abc import Sequence

import numpy as np

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import listing, note, warn
from stimloop.files.reading.layouts.contacts import Layout
from stimloop.files.reading.layouts.tabular import read_positions
from stimloop.files.reading.mat import Unreadable, flattened, is_mat, read_mat
from stimloop.files.reading.names import Ids, Label, find_name
from stimloop.files.reading.source import File
from stimloop.files.reading.tables import MissingColumn, Table
from stimloop.files.reading.tables.bare import bare_values
from stimloop.files.reading.tables.cells import Row, Sheet, as_text, is_word
from stimloop.files.reading.tables.columns import AXES, FLAGS, IDS, Column, Heading, Role
from stimloop.files.reading.tables.flags import flagged_rows
from stimloop.files.reading.tables.sheets import mat_sheets, read_sheets
from stimloop.files.reading.tables.table import find_table

_PLACES = ((Role.ROW, Role.COLUMN), (Role.X,), (Role.ML,))
_ADVICE: dict[tuple[Role, ...], str] = {
    IDS: "They look like ids; if one of them names the channels, name it `channel`",
    FLAGS: "They look like flags; blank the values that are bad",
    (Role.UNIT,): "A map's values must all be in one unit",
}


def read_prior(
    file: File, layout: Layout, column: str | None = None, sheet: str | None = None
) -> dict[Label, float]:
    """The map's value at each channel that has one.

    `column` names the table's column or the MAT variable. A map that names neither channels nor
    positions follows the layout's ids, in ascending order if they are numbers.
    """
    if is_mat(file) and sheet is None:
        table, column = _mat_table(file, column or "avgMap")
        values = _from_table(table, layout, column)
    else:
        values = _from_sheets(file.name, list(read_sheets(file, sheet)), layout, column)
    known = {channel: value for channel, value in values.items() if not math.isnan(value)}
    note(f"{file.name}: a map of {len(known)} channels")
    return known


def _mat_table(file: File, name: str) -> tuple[Table, str]:
    """The variable, beside the others of its length, one of which may name the channels."""
    variables = read_mat(file)
    found = dict(flattened(variables))
    if not (at := find_name(name, list(found))):
        raise InvalidInput(
            f"{file.name} has no variable {name!r}; set `column` to one of its variables: "
            f"{listing(list(found)) or 'it has none'}"
        )
    name, array = list(found.items())[at[0]]
    if isinstance(array, Unreadable):
        raise InvalidInput(f"{name} in {file.name} is {array.kind}")
    struct, _, field = name.rpartition(".")
    for sheet in mat_sheets(variables):
        names = [as_text(cell) for cell in sheet.rows[0].cells]
        if (sheet.name or "") == struct and field in names:
            headings = [Heading(k, each) for k, each in enumerate(names)]
            return Table(file.name, sheet, 0, headings, sheet.rows[1:]), field
    raise InvalidInput(f"{name} in {file.name} must be one row or one column of numbers")


def _from_sheets(
    name: str, sheets: list[Sheet], layout: Layout, column: str | None
) -> dict[Label, float]:
    if column is None and (turned := _one_row(name, sheets, layout)):
        return _from_table(turned, layout, "value")
    value: list[Column] = [column] if column else []
    keys: list[Sequence[Column]] = [[IDS[:2]], [IDS], *_PLACES]
    for key in [*keys, []] if value else keys:
        try:
            table = find_table(name, sheets, [*value, *key])
        except MissingColumn:
            if not key:
                raise
        else:
            return _from_table(table, layout, column)
    return _in_order(name, bare_values(name, sheets, len(layout.listed)).tolist(), layout)


def _one_row(name: str, sheets: list[Sheet], layout: Layout) -> Table | None:
    """A row of values below a row of channels, turned on its side."""
    ids = Ids(layout.listed)
    found: list[Table] = []
    for sheet in sheets:
        if len(sheet.rows) < 2 or (sheet.delimiter and found):
            continue
        labels, values = sheet.rows[-2:]
        named = is_word(values.cells[0]) or labels.cells[0] == ""
        start = int(named and ids.find(as_text(labels.cells[0])) is None)  # past the row's name
        known = [ids.find(as_text(cell)) is not None for cell in labels.cells[start:]]
        if sum(known) > 1 and len(values.cells) <= len(labels.cells):
            above = sheet.rows[-3:-2]
            if not above or len(above[0].cells) < len(labels.cells):
                pairs = list(enumerate(labels.cells))[start:]
                rows = [Row(labels.number, [label, values.cell(k)]) for k, label in pairs]
                found.append(Table(name, sheet, 0, [Heading(0, "ch"), Heading(1, "value")], rows))
    if len(found) > 1:
        raise InvalidInput(f"{name}: several sheets hold a map; choose one with `sheet`")
    return found[0] if found else None


def _from_table(table: Table, layout: Layout, column: str | None) -> dict[Label, float]:
    heading = table.heading(column) if column else _value_column(table)
    values = table.numbers(heading, missing=True).tolist()
    if flagged := flagged_rows(table, [heading.name]):
        values = [math.nan if row in flagged else value for row, value in enumerate(values)]
        row, reason = min(flagged.items())
        warn(
            str(table.error(row, f"{reason[:80]}. All flagged values ({len(flagged)}) are unknown"))
        )
    if sum(not math.isnan(value) for value in values) < min(2, len(table)):
        raise InvalidInput(f"{table.name}: the column {heading.name!r} is empty, or nearly so")
    placed = any(all(map(table.has, roles)) for roles in _PLACES)
    if labels := table.heading(IDS) if table.has(IDS) else _unnamed_ids(table, layout):
        note(f"{table.name}: {heading.name!r} at the channels of {labels.name!r}")
        channels = _by_label(table, labels, layout)
    elif placed:
        note(f"{table.name}: {heading.name!r}, matched to the layout by position")
        channels = _by_position(table, layout, values)
    else:
        _warn_of_possible_ids(table)
        table.warn_of_unused(_ADVICE | {AXES: "They look like coordinates"})
        if len(table) != len(layout.listed) and len(table.headings) == 1 and table.header_row:
            values = bare_values(table.name, [table.sheet], len(layout.listed)).tolist()
        return _in_order(table.name, values, layout)
    table.warn_of_unused(_ADVICE)
    found: dict[Label, float] = {}
    for row, (channel, value) in enumerate(zip(channels, values, strict=True)):
        if channel in found:
            raise table.error(row, f"channel {channel!r} is listed twice")
        if channel is not None:
            found[channel] = value
    return found


def _value_column(table: Table) -> Heading:
    others = [h for h in table.headings if h.role not in (*IDS, *AXES, Role.INDEX)]
    if len(others) > 1:
        others = [h for h in others if not h.role and table.is_numeric(h)] or others
    if len(others) != 1:
        names = [table.told(heading.name) for heading in others]
        raise InvalidInput(f"{table.name}: set `column` to the one that holds the map: {names}")
    return table.heading(others[0])


def _unnamed_ids(table: Table, layout: Layout) -> Heading | None:
    """A column of the layout's ids under a name that does not say so, such as `pin`."""
    ids = Ids(layout.listed)
    for heading in table.unused():
        if heading.role not in (None, Role.INDEX):
            continue
        found = [ids.find(as_text(cell)) for cell in table.cells(heading)]
        if None not in found and len(set(found)) == len(found):
            if found != _default_order(layout):
                warn(f"{table.name}: {heading.name!r} is taken to name the channels")
            return table.heading(heading)
    return None


def _warn_of_possible_ids(table: Table) -> None:
    for heading in table.unused():
        labels = table.distinct(heading)
        plain = not any("." in label or "," in label for label in labels)
        if plain and len(labels) == len(table) and labels != [str(k) for k in range(len(table))]:
            warn(
                f"{table.name}: {heading.name!r} may name channels, but not the layout's. The "
                "values are taken in the order of the layout's ids"
            )


def _by_label(table: Table, labels: Heading, layout: Layout) -> list[Label | None]:
    ids, channels = Ids(layout.listed), []
    for row, label in enumerate(table.ids(labels)):
        if label is None or (channel := ids.find(label)) is None:
            raise table.error(row, f"channel {label!r} is not in the layout")
        channels.append(channel)
    return list(channels)


def _by_position(table: Table, layout: Layout, values: Sequence[float]) -> list[Label | None]:
    """Positions that the layout lacks are allowed only for the electrodes that it leaves out."""
    _, positions = read_positions(table)
    sites = np.array([electrode.position for electrode in layout.electrodes])
    if sites.shape[1] != positions.shape[1] or len(table) > 16 * len(layout.listed):
        raise InvalidInput(f"{table.name}: its positions are not the layout's; name its channels")
    spare, channels = len(layout.listed) - len(sites), list[Label | None]()
    for row, position in enumerate(positions):
        at = np.flatnonzero(np.isclose(sites, position, rtol=1e-6, atol=0).all(axis=1))
        spare -= len(at) == 0 and not math.isnan(values[row])
        if len(at) > 1 or spare < 0:
            count = len(at) or "no"
            raise table.error(row, f"the layout has {count} electrodes at {position.tolist()}")
        channels.append(layout.electrodes[at[0]].id if len(at) else None)
    return channels


def _default_order(layout: Layout) -> list[Label]:
    ids = layout.listed
    return ids if any(isinstance(id, str) for id in ids) else sorted(ids)


def _in_order(name: str, values: list[float], layout: Layout) -> dict[Label, float]:
    order = _default_order(layout)
    if len(values) != len(order):
        raise InvalidInput(f"{name} has {len(values)} values for {len(order)} channels")
    if all(map(math.isnan, values)):
        raise InvalidInput(f"{name} is empty: every value is missing")
    note(f"{name} names no channels; its values go to {listing(order)}")
    return dict(zip(order, values, strict=True))
