"""A rig's log: a table with a row per trial, or per trial and muscle."""

from collections.abc import Mapping

import numpy as np

from stimloop.files.reading.account import note
from stimloop.files.reading.layouts.contacts import Layout
from stimloop.files.reading.protocols import PartialProtocol
from stimloop.files.reading.tables import Table
from stimloop.files.reading.trials.checks import check_responses, warn_of_unread
from stimloop.files.reading.trials.columns import LogColumns
from stimloop.files.reading.trials.past import Json, PastTrials, past_trial
from stimloop.files.reading.trials.responses import long_responses, wide_responses
from stimloop.files.reading.trials.rows import trial_rows
from stimloop.files.reading.trials.stimuli import (
    Levels,
    electrode_factor,
    listed_factor,
    placed_factor,
    setting_factor,
)
from stimloop.space.spec import Factor

_MAX_REASON = 500


def from_log(
    table: Table,
    columns: LogColumns,
    layout: Layout | None = None,
    protocol: PartialProtocol | None = None,
    *,
    blank_is_zero: bool = False,
) -> PastTrials:
    for column in columns.ignored:
        table.heading(column)
    table, flagged = trial_rows(table, columns)
    declared, partial = protocol.responses if protocol else {}, protocol is not None
    known = protocol.factors if protocol else {}
    factors, levels = _factors(table, columns, layout, known)
    stimuli = list(zip(*levels, strict=True))
    if columns.long:
        responses = long_responses(
            table, *columns.long, columns.muscles, stimuli, flagged, declared
        )
    else:
        responses = wide_responses(table, columns.muscles, flagged, declared)
    if blank_is_zero:
        note(f"{table.name}: {np.isnan(responses.values).sum()} missing responses are read as 0")
        np.nan_to_num(responses.values, copy=False)
    check_responses(table, responses, flagged, stimuli, partial=partial)
    warn_of_unread(
        table, stimuli, placed=layout is not None or any(f.electrodes for f in known.values())
    )
    names, trials = [factor["name"] for factor in factors], []
    for rows, values in zip(responses.rows, responses.values.tolist(), strict=True):
        trials.append(
            past_trial(
                dict(zip(names, stimuli[rows[0]], strict=True)),
                dict(zip(responses.muscles, values, strict=True)),
                next((flagged[row][:_MAX_REASON] for row in rows if row in flagged), None),
                partial=partial,
            )
        )
    fields: Json = {"space": {"factors": factors}, "muscles": responses.muscles}
    if responses.yes_no:
        fields["responses"] = [
            {"name": name} | ({"kind": "yes_no"} if name in responses.yes_no else {})
            for name in responses.muscles
        ]
    starts = [table.rows[rows[0]].number for rows in responses.rows]
    return PastTrials(fields, trials, starts, responses.units)


def _factors(
    table: Table, columns: LogColumns, layout: Layout | None, known: Mapping[str, Factor]
) -> tuple[list[Json], list[Levels]]:
    optional = len(columns.electrodes) > 1
    found = [
        electrode_factor(table, name, column, layout, optional=optional)
        for name, column in columns.electrodes.items()
        if name not in known
    ]
    if columns.positions:
        name, ids = (found[0][0]["name"], found[0][1]) if found else ("site", None)
        found = [placed_factor(table, name, ids, columns.positions)]
    elif found and not layout:
        note("with no layout, the electrodes lie in a line, in the order of their ids")
    listed = {name: column for name, column in columns.electrodes.items() if name in known}
    for name, column in [*listed.items(), *columns.factors.items()]:
        if (factor := known.get(name)) and not factor.numeric:
            found.append(listed_factor(table, factor, column))
        else:
            found.append(setting_factor(table, name, column, factor.unit if factor else None))
    return [factor for factor, _ in found], [levels for _, levels in found]
