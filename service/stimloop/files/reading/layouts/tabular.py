"""A layout as a table: a lab's own, BIDS `electrodes.tsv`, Brainsight's targets or Kilosort's."""

import math
from collections.abc import Sequence

import numpy as np

from stimloop.arrays import Floats
from stimloop.errors import InvalidInput
from stimloop.files.reading.account import listing, note, warn
from stimloop.files.reading.layouts.contacts import Contact
from stimloop.files.reading.tables import MissingColumn, Table
from stimloop.files.reading.tables.cells import Sheet, as_text, is_missing, is_word
from stimloop.files.reading.tables.columns import AXES, FLAGS, IDS, Heading, Role, matching
from stimloop.files.reading.tables.flags import flagged_rows
from stimloop.files.reading.tables.table import find_table
from stimloop.space.units import MAX_PLAUSIBLE_BIDS_MM2, UNITS

_FRAMES = (
    (Role.ROW, Role.COLUMN),
    (Role.X, Role.Y, Role.Z),
    (Role.ML, Role.AP, Role.DEPTH),
)
_ADVICE: dict[tuple[Role, ...], str] = {
    IDS: "They look like ids too; if one of them is the id, name it `channel`",
    AXES: "They look like coordinates; to use them, name them x, y and z",
    FLAGS: "They look like flags; leave bad electrodes out with `omit`",
    (Role.UNIT,): "Put a unit in the name of its column, as in `area (um2)`",
}


def find_layout_table(name: str, sheets: list[Sheet]) -> Table:
    try:
        return find_table(name, sheets, [IDS, (Role.X, Role.Y, *AXES)])
    except MissingColumn as error:
        raise InvalidInput(
            f"{error}. A layout has the columns channel, row and column, or name, x and y"
        ) from None


def table_contacts(table: Table, *, drop_flagged: bool = False) -> list[Contact]:
    bids = _is_bids(table)
    # Finding the header marked one id and one axis as used; the choice is made here.
    table.used.difference_update(h.index for h in table.headings if h.role in (*IDS, *AXES))
    label = table.heading((Role.CHANNEL, Role.NAME, *IDS) if bids else IDS)
    axes, positions = read_positions(table)
    if bids:  # its n/a is deliberate, where a gap in a lab's own table is more likely a slip
        positions[np.isnan(positions).any(axis=1)] = np.nan
    ids = table.ids(label, missing=True)
    for row, cell in enumerate(table.cells(label)):
        if cell == "NA" and any(isinstance(id, str) for id in ids):
            ids[row] = cell  # the nasion, in a cap's montage
    if nameless := [table.rows[row].number for row, id in enumerate(ids) if id is None]:
        warn(f"{table.name}: left out, as {label.name!r} has no value: rows {listing(nameless)}")
    areas, flagged = _areas_um2(table, bids), flagged_rows(table) if drop_flagged else {}
    groups, frames = _texts(table, (Role.GROUP, Role.FRAME, Role.HEMISPHERE)), _texts(table)
    names = [axis.name for axis in axes]
    note(f"{table.name}: ids from {label.name!r}, positions from {listing(names)}")
    if drop_flagged:  # Kilosort's second numbering of the same channels
        table.used.update(heading.index for heading in matching(table.headings, "chanMap0ind"))
    table.warn_of_unused(_ADVICE)
    return [
        Contact(
            id,
            positions[row].tolist(),
            None if math.isnan(areas[row]) else float(areas[row]),
            groups[row],
            frames[row],
            usable=row not in flagged,
            row=table.rows[row].number,
            axes=names,
        )
        for row, id in enumerate(ids)
        if id is not None
    ]


def read_positions(table: Table, axes: Sequence[Heading] = ()) -> tuple[list[Heading], Floats]:
    """(rows, axes) in one unit, NaN where unknown. By default the axes are found by their roles."""
    axes = list(axes) or _axes(table)
    columns, unit = [], None
    for axis in axes:
        columns.append(table.numbers(axis, missing=True, unit=unit))
        unit = unit or table.units[axis.index]
    if unit and (bare := [axis.name for axis in axes if not table.units[axis.index]]):
        warn(f"{table.name}: no unit is stated for {listing(bare)}; it is taken as {unit.symbol}")
    return axes, np.column_stack(columns)


def _axes(table: Table) -> list[Heading]:
    frames = [[role for role in frame if table.has(role)] for frame in _FRAMES]
    if len(frames[0]) == 1 and not any(frames[1:]):
        table.heading(Role.ROW), table.heading(Role.COLUMN)
    roles = frames[0] if len(frames[0]) == 2 else max(frames[1:], key=len)
    found = [table.heading(role) for role in roles]
    known = [
        axis for axis in found if any(not is_missing(c, number=True) for c in table.cells(axis))
    ]
    axes = known or found[:1]
    # Rows and columns, or x and y, may need a depth to tell their electrodes apart.
    if len(axes) < 3 and len(set(zip(*map(table.cells, axes), strict=True))) < len(table):
        for depth in table.unused():
            if depth.role in (Role.Z, Role.DEPTH) and len(table.distinct(depth)) > 1:
                warn(f"{table.name}: {depth.name!r} is taken as one more axis, on the same scale")
                return [*axes, depth]
    return axes


def _is_bids(table: Table) -> bool:
    names = [heading.name.lower() for heading in table.headings]
    tabs = table.sheet.delimiter == "\t" and {"name", "x", "y", "z"} <= set(names)
    return tabs or (table.name.lower().endswith("electrodes.tsv") and "name" in names)


def _areas_um2(table: Table, bids: bool) -> Floats:
    """Charge limits rest on them, so an area without a unit is unknown."""
    sizes = [heading for heading in table.headings if heading.role is Role.AREA]
    for heading in sorted(sizes, key=lambda each: each.unit != UNITS["um2"]):
        table.used.add(heading.index)
        if not table.is_numeric(heading) and not (heading.unit and heading.unit.quantity == "area"):
            continue  # an area of the brain, perhaps
        areas = table.numbers(heading, missing=True)
        if (unit := table.units[heading.index]) and unit.quantity == "area":
            return np.array([unit.convert(area, UNITS["um2"]) for area in areas.tolist()])
    if bids and table.has("size") and not table.heading("size").unit:
        return _bids_areas_um2(table, table.heading("size"))
    if names := [
        heading.name
        for heading in table.headings
        if heading.likely_role in (Role.AREA, Role.WIDTH) and table.is_numeric(heading)
    ]:
        warn(
            f"{table.name}: no area is taken from {listing(names)}, so limits on charge density "
            "cannot be set. Give an area with its unit, in a column `area_um2` or `area_mm2`"
        )
    return np.full(len(table), np.nan)


def _bids_areas_um2(table: Table, size: Heading) -> Floats:
    """In mm² by the standard, but datasets also hold 0, -999, a grid's shape, or µm²."""
    cells = table.cells(size)
    plain = [k for k, c in enumerate(cells) if not is_word(c) and not as_text(c)[-1:].isalpha()]
    areas = np.full(len(table), np.nan)
    if plain:
        areas[plain] = table.select(plain).numbers(size, missing=True)
    areas[~((areas > 0) & (areas <= MAX_PLAUSIBLE_BIDS_MM2))] = np.nan
    odd = [
        c
        for c, area in zip(cells, areas, strict=True)
        if np.isnan(area) and not is_missing(c, number=True)
    ]
    if odd:
        warn(
            f"{table.name}: a `size` of {listing(list(dict.fromkeys(odd)))} is no likely area in "
            "mm², and is taken as unknown. Give true areas in a column `area_um2` or `area_mm2`"
        )
    note(f"{table.name}: `size` is in mm², as BIDS has it")
    return np.array([UNITS["mm2"].convert(area, UNITS["um2"]) for area in areas.tolist()])


def _texts(table: Table, roles: tuple[Role, ...] = (Role.FRAME,)) -> list[str]:
    """By the first role that has values; its columns are joined, as a probe and its shank are."""
    for role in roles:
        found = [h for h in table.headings if h.role is role and table.distinct(h)]
        if found:
            table.used.update(heading.index for heading in found)
            rows = zip(*map(table.cells, found), strict=True)
            return ["_".join(as_text(c) for c in cells if not is_missing(c)) for cells in rows]
    return [""] * len(table)
