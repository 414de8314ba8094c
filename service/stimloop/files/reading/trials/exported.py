"""stimloop's own `trials.csv`, `events.tsv` and `trials.mat`, read back to the same trials."""

import json
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import note, warn
from stimloop.files.reading.documents import validated
from stimloop.files.reading.layouts.contacts import Layout
from stimloop.files.reading.names import Label, natural_order
from stimloop.files.reading.tables import MissingColumn, Table
from stimloop.files.reading.tables.cells import Cell, as_text
from stimloop.files.reading.tables.columns import BIDS_PREFIX, IDS, Heading, Role
from stimloop.files.reading.trials.past import Json, PastTrials, in_a_line
from stimloop.files.reading.trials.stimuli import Levels
from stimloop.schema import MAX_MAGNITUDE
from stimloop.space.grid import Space
from stimloop.space.spec import SpaceSpec, Stimulus

RECORD = ("trial", "response", "status", "outlier", "reason", "charge_nc", "time")
"""The columns of every export."""

_RESERVED = (*RECORD, "onset", "duration", "trial_type")
_STATUSES = ("valid", "partial", "invalid", "excluded", "outside_space")
_KEPT_FROM_SPEC = ("space", "muscles", "responses", "objective", "title", "date")


def from_export(
    table: Table, layout: Layout | None, names: Mapping[str, str], spec: Any = None
) -> PastTrials:
    """`names` has the columns' original names, and `spec` the session, where those are known."""
    first, response, status = (table.heading(name).index for name in RECORD[:3])
    settings, muscles = table.headings[first + 1 : response], table.headings[response + 1 : status]
    if not settings or status < response:
        raise MissingColumn(f"{table.name} has an export's columns, in another order")
    statuses = [as_text(cell).lower() for cell in table.cells(table.heading("status"))]
    levels = {_name(heading, names): _levels(table, heading) for heading in settings}
    responses = {_name(h, names): table.numbers(h, missing=True).tolist() for h in muscles}
    objective = table.numbers("response", missing=True).tolist()
    if isinstance(spec, dict) and "space" in spec:
        fields = {key: spec[key] for key in _KEPT_FROM_SPEC if spec.get(key)}
    else:
        learned = [row for row, each in enumerate(statuses) if each in ("valid", "partial")]
        fields = {"space": _space(table, settings, levels, learned or range(len(table)), layout)}
        fields |= _objective(table.name, responses, objective)
    note(f"{table.name}: an export of stimloop")
    space = Space(validated(SpaceSpec, fields["space"], "space"))
    trials = _stimuli(table.name, levels, space.spec)
    for row, reason in enumerate(table.cells(table.heading("reason"))):
        values = {name: _known(column[row]) for name, column in responses.items()}
        if any(value is not None for value in values.values()):
            trials[row]["responses"] = values
        elif not responses and _known(objective[row]) is not None:
            trials[row]["response"] = objective[row]
        if statuses[row] not in _STATUSES:
            raise table.error(row, f"{statuses[row][:40]!r} is not the status of a trial")
        trials[row] |= _outcome(trials[row], statuses[row], _text(table, reason), space)
    return PastTrials(fields, _numbered(trials, table.ids("trial")))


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
    if not any(isinstance(level, str) for level in found):
        whole = heading.role in IDS and all(float(level or 0).is_integer() for level in found)
        return table.ids(heading, missing=True) if whole else found
    if heading.role in IDS:  # only ids can mix numbers and text
        return [str(level) if isinstance(level, float) else level for level in found]
    return [_text(table, cell) for cell in cells]


def _literal(cell: Cell) -> Label:
    """A number only if Python would write it so: `7` and `0.5`, but not `007` or `1.10`."""
    if not isinstance(cell, str):
        return int(cell) if cell.is_integer() else cell
    try:
        number = json.loads(cell)
    except (ValueError, RecursionError):
        return cell
    exact = (
        type(number) in (int, float)
        and abs(number) <= MAX_MAGNITUDE
        and repr(number) == cell.replace("E", "e")
    )
    return number if exact else cell


def _stimuli(file: str, levels: dict[str, Levels], space: SpaceSpec) -> list[Json]:
    """Each row as a stimulus of the space, and whatever was delivered otherwise."""
    if lacking := [factor.name for factor in space.factors if factor.name not in levels]:
        raise InvalidInput(f"{file} has no column for its session's factor {lacking[0]!r}")
    # A MAT column is all numbers or all text; the space knows which each level was.
    known = {
        factor.name: {key: level for level in factor.levels for key in (str(level), level)}
        for factor in space.factors
    }
    optional, trials = {factor.name for factor in space.factors if factor.optional}, []
    for row in zip(*levels.values(), strict=True):
        stimulus: Stimulus = {}
        delivered: Stimulus = {}
        for name, level in zip(levels, row, strict=True):
            if name not in known:
                delivered |= {} if level == space.fixed.get(name) else {name: level}
            elif level in known[name] or (level is None and name in optional):
                stimulus[name] = None if level is None else known[name][level]
            else:
                stimulus[name], delivered[name] = next(iter(known[name].values())), level
        trials.append({"stimulus": stimulus} | ({"delivered": delivered} if delivered else {}))
    return trials


def _numbered(trials: list[Json], numbers: Levels) -> list[Json]:
    """By their own numbers, unless several exports were joined."""
    if len({number for number in numbers if isinstance(number, int) and number > 0}) < len(trials):
        return trials
    numbered = [trial | {"trial": number} for trial, number in zip(trials, numbers, strict=True)]
    return sorted(numbered, key=itemgetter("trial"))


def _space(
    table: Table,
    settings: list[Heading],
    levels: dict[str, Levels],
    inside: Sequence[int],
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
        elif values := values or natural_order(level for level in cells if level is not None):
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
    table = np.nan_to_num(table[~np.isnan(table[:, -1])])  # a muscle of no weight may be missing
    parts, whole = table[:, :-1], table[:, -1]
    tolerance = 1e-9 * np.abs(table).max(initial=0)
    fitted = np.linalg.lstsq(parts, whole)[0]
    ones = np.ones(len(responses))
    # Few trials may fit many weights, so the plainest come first.
    for weights in (ones, *np.eye(len(responses)), *(fitted.round(k) for k in range(9)), fitted):
        if weights.any() and np.allclose(parts @ weights, whole, rtol=0, atol=tolerance):
            named = {m: w for m, w in zip(responses, weights.tolist(), strict=True) if w}
            return fields | ({} if weights is ones else {"objective": {"weights": named}})
    warn(f"{name}: `response` is no weighted sum of the muscles, so the objective is their sum")
    return fields


def _outcome(trial: Json, status: str, reason: str | None, space: Space) -> Json:
    unanswered = not trial.keys() & {"response", "responses"}
    # A space that is rebuilt from a table may take in what lay outside the session's own.
    stray = status == "outside_space" and _is_inside(trial, space)
    outcome: Json = {"excluded": True} if status == "excluded" else {}
    if status == "invalid" or unanswered or stray:
        return outcome | {"invalid": True, "reason": reason or status}
    return outcome | ({"reason": reason} if reason else {})


def _is_inside(trial: Json, space: Space) -> bool:
    try:
        space.place(trial["stimulus"] | trial.get("delivered", {}))
    except InvalidInput:
        return False
    return True
