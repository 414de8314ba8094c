"""A rig's log: a table with a row per trial, or per trial and muscle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import listing, note, warn
from stimloop.files.reading.layouts.contacts import Layout
from stimloop.files.reading.tables import Table
from stimloop.files.reading.tables.cells import as_text, is_missing
from stimloop.files.reading.tables.columns import AXES, FLAGS, IDS, Role
from stimloop.files.reading.tables.flags import flagged_rows
from stimloop.files.reading.trials.past import Json, PastTrials, past_trial
from stimloop.files.reading.trials.responses import Responses, long_responses, wide_responses
from stimloop.files.reading.trials.stimuli import (
    Levels,
    electrode_factor,
    placed_factor,
    setting_factor,
)

_MAX_REASON = 500
_ADVICE: dict[tuple[Role, ...], str] = {
    (*IDS[:2], Role.PAIR): "They look like electrodes; name them with --electrode",
    (Role.SETTING,): "They look like settings that vary; name them with --factor, or use --where",
    AXES: "They look like coordinates; name them with --position, or give a --layout",
    FLAGS: "They look like flags; keep the good rows with --where",
    (Role.UNIT,): "Put a unit in the name of its column, as in `current (mA)`",
}
_POOLED = {
    Role.MUSCLE: "Use --muscle-column and --response-column, or keep one with --where",
    Role.EVENT: "Keep the trials with --where",
    Role.SUBJECT: "Keep one with --where",
    Role.GROUP: "Keep one with --where, or name it with --factor",
    Role.HEMISPHERE: "Keep one with --where, or name it with --factor",
}


@dataclass(frozen=True)
class LogColumns:
    """Each mapping gives the table's column for a name in the session."""

    electrodes: Mapping[str, str] = field(default_factory=dict)
    factors: Mapping[str, str] = field(default_factory=dict)
    positions: Sequence[str] = ()
    muscles: Mapping[str, str] = field(default_factory=dict)
    """In a long table, the muscle's label there."""
    long: tuple[str, str] | None = None
    """The columns of muscles and of responses."""
    ignored: Sequence[str] = ()

    @property
    def stimulus(self) -> list[str]:
        return [*self.electrodes.values(), *self.factors.values(), *self.positions]

    @property
    def responses(self) -> list[str]:
        return [self.long[1]] if self.long else list(self.muscles.values())

    @property
    def named(self) -> list[str]:
        return [*self.stimulus, *(self.long or self.muscles.values())]


def from_log(
    table: Table, columns: LogColumns, layout: Layout | None = None, *, blank_is_zero: bool = False
) -> PastTrials:
    for column in columns.ignored:
        table.heading(column)
    table, flagged = _trial_rows(table, columns)
    factors, levels = _factors(table, columns, layout)
    stimuli = list(zip(*levels, strict=True))
    if columns.long:
        responses = long_responses(table, *columns.long, columns.muscles, stimuli, flagged)
    else:
        responses = wide_responses(table, columns.muscles, flagged)
    if blank_is_zero:
        note(f"{table.name}: {np.isnan(responses.values).sum()} missing responses are read as 0")
        np.nan_to_num(responses.values, copy=False)
    _check_responses(table, responses, flagged, stimuli)
    _warn_of_unread(table, placed=layout is not None)
    names, trials = [factor["name"] for factor in factors], []
    for rows, values in zip(responses.rows, responses.values.tolist(), strict=True):
        trials.append(
            past_trial(
                dict(zip(names, stimuli[rows[0]], strict=True)),
                dict(zip(responses.muscles, values, strict=True)),
                next((flagged[row][:_MAX_REASON] for row in rows if row in flagged), None),
            )
        )
    return PastTrials({"space": {"factors": factors}, "muscles": responses.muscles}, trials)


def _trial_rows(table: Table, columns: LogColumns) -> tuple[Table, dict[int, str]]:
    """The rows that have a stimulus, and the reasons of those that are flagged as bad."""
    flagged = flagged_rows(table, [*columns.muscles, *columns.muscles.values()])
    remarks = [table.cells(heading) for heading in table.headings if heading.role is Role.NOTE]
    for row in flagged:
        if said := [as_text(cells[row]) for cells in remarks if not is_missing(cells[row])]:
            flagged[row] += f": {said[0]}"
    stimulus, responses = (
        [table.cells(table.heading(column)) for column in named]
        for named in (columns.stimulus, columns.responses)
    )
    idle = {
        row
        for row in range(len(table))
        if all(is_missing(cells[row]) for cells in stimulus)
        and (row in flagged or all(is_missing(cells[row], number=True) for cells in responses))
    }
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


def _factors(
    table: Table, columns: LogColumns, layout: Layout | None
) -> tuple[list[Json], list[Levels]]:
    # With two electrodes to a stimulus, an empty cell means that the other was used alone.
    optional = len(columns.electrodes) > 1
    found = [
        electrode_factor(table, name, column, layout, optional=optional)
        for name, column in columns.electrodes.items()
    ]
    if columns.positions:
        name, ids = (found[0][0]["name"], found[0][1]) if found else ("site", None)
        found = [placed_factor(table, name, ids, columns.positions)]
    elif found and not layout:
        note("with no layout, the electrodes lie in a line, in the order of their ids")
    found += [setting_factor(table, name, column) for name, column in columns.factors.items()]
    return [factor for factor, _ in found], [levels for _, levels in found]


def _check_responses(
    table: Table, responses: Responses, flagged: Mapping[int, str], stimuli: Sequence[object]
) -> None:
    values, rows = responses.values, [rows[0] for rows in responses.rows]
    lacking = np.isnan(values)
    cure = "If a blank means no response, use --blank-is-zero"
    if lacking.any(axis=1).all():
        empty = responses.muscles[int(lacking.sum(axis=0).argmax())]
        cause = f"a response is missing, as in every other row, most often of {empty!r}. {cure}"
        raise table.error(0, cause)
    if gaps := [rows[k] for k in np.flatnonzero(lacking.any(axis=1)) if rows[k] not in flagged]:
        cause = f"a response is missing. All such rows ({len(gaps)}) become invalid trials. {cure}"
        warn(str(table.error(gaps[0], cause)))
    # A summary under a word that we do not know gives itself away by its arithmetic.
    above = values[:-1][~lacking[:-1].any(axis=1)]
    if len(above) > 2 and np.ptp(above, axis=0).any() and stimuli.count(stimuli[rows[-1]]) == 1:
        for kind, summary in (("sum", above.sum(axis=0)), ("mean", above.mean(axis=0))):
            if np.allclose(values[-1], summary, rtol=1e-6, atol=0):
                cause = f"it is the {kind} of the rows above. If it is no trial, delete it"
                warn(str(table.error(rows[-1], cause)))


def _warn_of_unread(table: Table, placed: bool) -> None:
    for heading in table.unused():
        if heading.role in _POOLED and len(kinds := table.distinct(heading)) > 1:
            warn(
                f"{table.name}: {heading.name!r} has {len(kinds)} values ({listing(kinds)}), and "
                f"their rows are pooled. {_POOLED[heading.role]}"
            )
    advice = {roles: words for roles, words in _ADVICE.items() if not (placed and roles == AXES)}
    table.warn_of_unused(advice, varying=True)
