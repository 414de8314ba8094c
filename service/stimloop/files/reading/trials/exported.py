"""stimloop's own `trials.csv`, `events.tsv` and `trials.mat`, read back to the same trials."""

import json
import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import note, warn
from stimloop.files.reading.layouts.contacts import Layout
from stimloop.files.reading.names import Label, natural_order
from stimloop.files.reading.tables import Table
from stimloop.files.reading.tables.cells import Cell, as_text
from stimloop.files.reading.tables.columns import BIDS_PREFIX, IDS, Heading, Role
from stimloop.files.reading.trials.past import Json, PastTrials, in_a_line
from stimloop.files.reading.trials.stimuli import Levels

RECORD = ("trial", "response", "status", "outlier", "reason", "charge_nc", "time")
"""The columns of every export."""

_RESERVED = (*RECORD, "onset", "duration", "trial_type")
_KEPT_FROM_SPEC = ("space", "muscles", "responses", "objective")


def from_export(
    table: Table, layout: Layout | None, names: Mapping[str, str], spec: Any = None
) -> PastTrials:
    """`names` has the columns' original names, and `spec` the session, where those are known."""
    trial, response, status = (table.heading(name).index for name in RECORD[:3])
    settings, muscles = table.headings[trial + 1 : response], table.headings[response + 1 : status]
    statuses = [as_text(cell).lower() for cell in table.cells(table.heading("status"))]
    levels = {_name(heading, names): _levels(table, heading) for heading in settings}
    responses = {_name(h, names): table.numbers(h, missing=True).tolist() for h in muscles}
    objective = table.numbers("response", missing=True).tolist()
    if isinstance(spec, dict) and "space" in spec:
        fields = {key: spec[key] for key in _KEPT_FROM_SPEC if spec.get(key)}
        levels = _as_in_spec(levels, spec["space"])
    else:
        inside = [row for row, each in enumerate(statuses) if each != "outside_space"]
        fields = {"space": _space(table, settings, levels, inside or [0], layout)}
        fields |= _objective(table.name, responses, objective)
    fixed = fields["space"].get("fixed") or {}
    note(f"{table.name}: an export of stimloop")
    trials = []
    for row, reason in enumerate(table.cells(table.heading("reason"))):
        stimulus = {
            name: cells[row]
            for name, cells in levels.items()
            if name not in fixed or cells[row] != fixed[name]
        }
        values = {name: _known(column[row]) for name, column in responses.items()}
        answer: Json = {"responses": values} if any(v is not None for v in values.values()) else {}
        answer |= {} if responses else {"response": _known(objective[row])}
        outcome = _outcome(table, row, statuses[row], _text(table, reason))
        trials.append({"stimulus": stimulus} | answer | outcome)
    return PastTrials(fields, trials)


def _name(heading: Heading, names: Mapping[str, str]) -> str:
    name = heading.name.removeprefix(BIDS_PREFIX)
    stem = re.sub(r"_\d$", "", name)
    return names.get(heading.name) or (stem if stem in _RESERVED else name)


def _text(table: Table, cell: Cell) -> str | None:
    return None if cell in ("", "n/a" if table.sheet.delimiter == "\t" else "") else as_text(cell)


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value


def _levels(table: Table, heading: Heading) -> Levels:
    """To the letter, unless a spreadsheet has saved the file again in its own way."""
    if table.sheet.delimiter not in (",", "\t", None):
        return table.labels(heading, missing=True)
    table.heading(heading)
    cells = table.cells(heading)
    found = [_literal(cell) if _text(table, cell) else None for cell in cells]
    if heading.role in IDS or not any(isinstance(level, str) for level in found):
        return [str(v) if heading.role in IDS and isinstance(v, float) else v for v in found]
    return [_text(table, cell) for cell in cells]


def _literal(cell: Cell) -> Label:
    """A number only if Python would write it so: `7` and `0.5`, but not `007` or `1.10`."""
    if not isinstance(cell, str):
        return int(cell) if cell.is_integer() else cell
    try:
        number = json.loads(cell)
    except (ValueError, RecursionError):
        return cell
    exact = type(number) in (int, float) and repr(number) == cell.replace("E", "e")
    return number if exact else cell


def _as_in_spec(levels: dict[str, Levels], space: Any) -> dict[str, Levels]:
    """A MAT column is all numbers or all text; the session knows which each level was."""
    try:
        for factor in space["factors"]:
            known = [e["id"] for e in factor.get("electrodes") or ()] or factor.get("values") or ()
            by_text = {str(level): level for level in known}
            name = factor["name"]
            levels[name] = [by_text.get(str(level), level) for level in levels[name]]
    except (TypeError, KeyError, AttributeError):
        raise InvalidInput("spec_json does not describe the trials beside it") from None
    return levels


def _space(
    table: Table,
    settings: list[Heading],
    levels: dict[str, Levels],
    inside: list[int],
    layout: Layout | None,
) -> Json:
    """The factors come first, and each has a column of suggestions. The rest are fixed."""
    count = sum(heading.name.startswith("suggested_") for heading in table.headings)
    placed = {electrode.id for electrode in layout.electrodes} if layout else set()
    factors, fixed = [], {}
    for k, (heading, (name, cells)) in enumerate(zip(settings, levels.items(), strict=False)):
        seen = [cells[row] for row in inside]
        values = natural_order(level for level in seen if level is not None)
        if k >= (count or len(settings)):
            fixed[name] = Counter(seen).most_common(1)[0][0]
        elif values:
            array = heading.role in (*IDS, Role.PAIR) or name in ("first", "second")
            array = array and not any(isinstance(value, float) for value in values)
            factor: Json = {"values": values}
            if layout and placed.issuperset(values) and (array or isinstance(values[0], str)):
                factor = {"electrodes": layout.electrodes}
            elif array:
                warn(f"{table.name} has no positions, so {name!r} lies in a line; see --layout")
                factor = {"electrodes": in_a_line(values)}
            factors.append({"name": name, "optional": None in seen} | factor)
        else:
            raise InvalidInput(f"{table.name}: {name!r} is empty in every row")
    return {"factors": factors, "fixed": fixed}


def _objective(name: str, responses: dict[str, list[float]], objective: list[float]) -> Json:
    """The weights that make the `response` column out of the muscles'."""
    if not responses:
        return {}
    fields: Json = {"muscles": list(responses)}
    table = np.column_stack([*responses.values(), objective])
    table = table[~np.isnan(table).any(axis=1)]
    parts, whole = table[:, :-1], table[:, -1]
    tolerance = 1e-9 * np.abs(table).max(initial=0)
    fitted = np.linalg.lstsq(parts, whole)[0]
    rounded = [float(f"{w:.8g}") if abs(w) > 1e-9 * np.abs(fitted).max() else 0.0 for w in fitted]
    ones = np.ones(len(responses))
    for weights in (ones, *np.eye(len(responses)), np.array(rounded), fitted):
        if weights.any() and np.allclose(parts @ weights, whole, rtol=0, atol=tolerance):
            named = dict(zip(responses, weights.tolist(), strict=True))
            return fields | ({} if weights is ones else {"objective": {"weights": named}})
    warn(f"{name}: `response` is no weighted sum of the muscles, so the objective is their sum")
    return fields


def _outcome(table: Table, row: int, status: str, reason: str | None) -> Json:
    match status:
        case "valid" | "partial":
            return {"reason": reason} if reason else {}
        case "invalid" | "excluded" | "outside_space":
            return {"invalid": True, "reason": reason or status}
    raise table.error(row, f"{status[:40]!r} is not the status of a trial")
