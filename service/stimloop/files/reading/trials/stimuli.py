"""A log's columns of electrodes and settings, as a session's factors."""

import re
from collections import Counter
from collections.abc import Sequence
from shlex import quote

import numpy as np

from stimloop.files.reading.account import listing, note, warn
from stimloop.files.reading.layouts.contacts import Layout
from stimloop.files.reading.layouts.tabular import read_positions
from stimloop.files.reading.names import Ids, Label, natural_order
from stimloop.files.reading.tables import Table
from stimloop.files.reading.tables.labels import one_spelling
from stimloop.files.reading.tables.summaries import UNLIKE_THE_REST, names_summary, summary_cause
from stimloop.files.reading.trials.past import Json, in_a_line
from stimloop.space.roles import meaning_of
from stimloop.space.spec import Factor
from stimloop.space.units import split_name, unit_named

Levels = list[Label | None]
"""One per row."""

_SEGMENT = re.compile(r"\d+([A-Za-z]|[-+.]\d+[-+]?)")
_LEAST_LIKELY = {"uA": 0.5, "mA": 0.02, "us": 5}
"""Settings that are all below these were probably written in a larger unit."""


def electrode_factor(
    table: Table, name: str, column: str, layout: Layout | None, *, optional: bool
) -> tuple[Json, Levels]:
    ids = table.ids(column, missing=optional)
    if layout:
        ids, electrodes = _in_layout(table, column, ids, layout), list[object](layout.electrodes)
    else:
        ids = one_spelling(ids)
        _require_electrodes(table, column, ids)
        electrodes = list(in_a_line(natural_order(id for id in ids if id is not None)))
    seen = natural_order(id for id in ids if id is not None)
    note(f"{name}: electrodes from {table.heading(column).name!r}: {listing(seen)}")
    return {"name": name, "electrodes": electrodes, "optional": None in ids}, ids


def placed_factor(
    table: Table, name: str, ids: Levels | None, columns: Sequence[str]
) -> tuple[Json, Levels]:
    """Each electrode at the median of its rows' positions. With no ids, each position is a site."""
    for column in columns:
        table.numbers(column)
    axes, positions = read_positions(table, [table.heading(column) for column in columns])
    if ids is None:
        sites: dict[tuple[float, ...], int] = {}
        ids = [sites.setdefault(tuple(position), len(sites) + 1) for position in positions.tolist()]
    rows: dict[Label, list[int]] = {}
    for row, id in enumerate(ids):
        if id is not None:
            rows.setdefault(id, []).append(row)
    electrodes = [
        {"id": id, "position": np.median(positions[rows[id]], axis=0).tolist()}
        for id in natural_order(rows)
    ]
    note(f"{name}: {len(electrodes)} sites, placed by {listing([axis.name for axis in axes])}")
    return {"name": name, "electrodes": electrodes, "optional": False}, ids


def listed_factor(table: Table, factor: Factor, column: str) -> tuple[Json, Levels]:
    """A protocol's electrodes or texts. Which of them each row means is settled later."""
    levels = table.ids(column, missing=factor.optional)
    seen = natural_order(level for level in levels if level is not None)
    note(f"{factor.name}: from {table.heading(column).name!r}: {listing(seen)}")
    return {"name": factor.name, "values": seen}, levels


def setting_factor(
    table: Table, name: str, column: str, declared: str | None = None
) -> tuple[Json, Levels]:
    """In the unit that its name ends in, or else that a protocol has `declared`."""
    unit, heading = split_name(name)[1] or unit_named(declared or ""), table.heading(column)
    if meaning_of(name).unsigned and (negative := table.numbers(column, unit=unit) < 0).any():
        raise table.error(int(negative.argmax()), f"{name} is negative; give its magnitude")
    levels = table.labels(column, unit=unit)
    if len({isinstance(level, str) for level in levels}) > 1:
        _require_electrodes(table, column, levels)
        levels = [str(level) for level in levels]
    values = natural_order(level for level in levels if level is not None)
    stated = table.units[heading.index]
    if isinstance(values[0], str):
        form = "text"
        suffixes = {re.sub(r"^[-+]?[\d.,]+ ?", "0", str(value)) for value in values}
        if len(values) > 1 and len(suffixes) == 1 and suffixes != {"0"}:
            warn(
                f"{table.name}: {heading.name!r} holds numbers in an unknown unit "
                f"({listing(values)}), which are read as text and so have no order"
            )
        if names_summary(last := str(levels[-1])) and levels.count(last) == 1:
            warn(str(table.error(len(table) - 1, f"{last!r} is read as a level of {name}")))
    elif unit and not stated:
        form = f"numbers with no unit, taken as {unit.symbol}"
        small = 0 < float(values[-1]) < _LEAST_LIKELY.get(unit.symbol, 0)
        if small or re.search(r"[(\[]", heading.name):
            warn(
                f"{table.name}: {heading.name!r} states no known unit, and {values[-1]} is taken "
                f"as {unit.symbol}. If that is wrong, state the unit: "
                f"--unit {quote(f'{column}=UNIT')}"
            )
    else:
        form = f"numbers in {stated.symbol}" if stated else "numbers"
        if stated and not unit:
            warn(
                f"{table.name}: {heading.name!r} is read as numbers in {stated.symbol}, but the "
                f"name {name!r} does not say so. Use a name such as amplitude_ma or intensity_pct"
            )
    note(f"{name}: {form}, from {heading.name!r}: {listing(values)}")
    with_unit = {"unit": stated.symbol} if stated and not unit and form != "text" else {}
    return {"name": name, "values": values} | with_unit, levels


def _in_layout(table: Table, column: str, labels: Levels, layout: Layout) -> Levels:
    ids, usable = Ids(layout.listed), {electrode.id for electrode in layout.electrodes}
    found = [None if label is None else ids.find(label) for label in labels]
    for row, (label, id) in enumerate(zip(labels, found, strict=True)):
        if label is not None and id not in usable:
            fault = "is not in the layout" if id is None else "the layout leaves out"
            raise table.error(row, f"{column!r} holds {label!r}, which {fault}")
    return found


def _require_electrodes(table: Table, column: str, ids: Levels) -> None:
    """With no layout to check against, a slip or a summary would become an electrode."""
    counts = Counter(ids)
    for row, id in enumerate(ids):
        if isinstance(id, str) and counts[id] == 1 and names_summary(id):
            raise table.error(row, summary_cause(id))
    numbered = {id for id in counts if re.search(r"\d", str(id))}
    recurring = [id for id in counts if id not in numbered and names_summary(id or "")]
    last = ids[-1]
    if last and counts[last] == 1 and len(numbered) > 1 and counts.keys() - numbered == {last}:
        warn(str(table.error(len(ids) - 1, f"{last!r} {UNLIKE_THE_REST}")))
    elif len(numbered) > 1 and recurring:
        warn(str(table.error(ids.index(recurring[0]), f"{recurring[0]!r} {UNLIKE_THE_REST}")))
    texts = [row for row, id in enumerate(ids) if isinstance(id, str)]
    numbers = [row for row, id in enumerate(ids) if isinstance(id, int)]
    if texts and numbers:
        if strays := [row for row in texts if not _SEGMENT.fullmatch(str(ids[row]))]:
            odd = strays[0] if len(texts) <= len(numbers) else numbers[0]
            cause = "and mixes numbers with text; if all are electrodes, give a --layout"
            raise table.error(odd, f"{column!r} holds {ids[odd]!r}, {cause}")
        named = natural_order(str(ids[row]) for row in texts)
        warn(f"{table.name}: among the numbers of {column!r}, these are ids too: {listing(named)}")
