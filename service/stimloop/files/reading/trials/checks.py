"""Signs that a log means something other than what was read."""

from collections.abc import Mapping, Sequence

import numpy as np

from stimloop.files.reading.account import listing, warn
from stimloop.files.reading.tables import Table
from stimloop.files.reading.tables.cells import Cell, is_number, is_word
from stimloop.files.reading.tables.columns import AXES, FLAGS, IDS, Role
from stimloop.files.reading.tables.flags import could_be_flag
from stimloop.files.reading.tables.summaries import UNLIKE_THE_REST, names_summary
from stimloop.files.reading.trials.responses import Responses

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


def check_responses(
    table: Table,
    responses: Responses,
    flagged: Mapping[int, str],
    stimuli: Sequence[object],
    *,
    partial: bool,
) -> None:
    """With `partial`, a trial stays valid while it has any of its responses."""
    values, rows = responses.values, [rows[0] for rows in responses.rows]
    lacking = np.isnan(values)
    cure = "If a blank means no response, use --blank-is-zero"
    invalid = lacking.all(axis=1) if partial else lacking.any(axis=1)
    if invalid.all():
        empty = responses.muscles[int(lacking.sum(axis=0).argmax())]
        cause = f"a response is missing, as in every other row, most often of {empty!r}. {cure}"
        raise table.error(0, cause)
    kept = "keep their other responses, which count unless the objective needs them all"
    for which, fate in ((invalid, "become invalid trials"), (lacking.any(axis=1) & ~invalid, kept)):
        if gaps := [rows[k] for k in np.flatnonzero(which) if rows[k] not in flagged]:
            cause = f"a response is missing. All such rows ({len(gaps)}) {fate}. {cure}"
            warn(str(table.error(gaps[0], cause)))
    for muscle, column in zip(responses.muscles, values.T, strict=True):
        # Such as -1 or -999, among responses that are otherwise never negative.
        odd = [k for k in np.flatnonzero(column < 0) if rows[k] not in flagged]
        if len(codes := set(column[odd])) == 1 and (code := codes.pop()) % 1 == 0:
            cause = f"{muscle} is {code:g}, which is learned from. If it means no value, blank it"
            warn(str(table.error(rows[odd[0]], cause)))
    # A summary under a word that we do not know gives itself away by its arithmetic.
    above = values[:-1][~lacking[:-1].any(axis=1)]
    if len(above) > 2 and np.ptp(above, axis=0).any() and stimuli.count(stimuli[rows[-1]]) == 1:
        for kind, summary in (("sum", above.sum(axis=0)), ("mean", above.mean(axis=0))):
            if np.allclose(values[-1], summary, rtol=1e-6, atol=0):
                cause = f"it is the {kind} of the rows above. If it is no trial, delete it"
                warn(str(table.error(rows[-1], cause)))


def warn_of_unread(table: Table, stimuli: Sequence[object], placed: bool) -> None:
    for heading in table.unused():
        *above, last = table.cells(heading)
        stands_out = (names_summary(last) and last not in above) or all(map(is_number, above))
        if len(above) > 1 and is_word(last) and stands_out:
            warn(str(table.error(len(above), f"{str(last)[:40]!r} {UNLIKE_THE_REST}")))
        if heading.likely_role is None and could_be_flag(table.cells(heading)):
            warn(
                f"{table.name}: {heading.name!r} is not read, but may mark bad rows "
                f"({listing(table.distinct(heading))}). If so, keep the good rows with --where"
            )
        if len(kinds := table.distinct(heading)) < 2:
            continue
        cycles = _cycles(table.cells(heading), len(kinds), stimuli)
        if (role := heading.role or (Role.MUSCLE if cycles else None)) in _POOLED:
            warn(
                f"{table.name}: {heading.name!r} has {len(kinds)} values ({listing(kinds)}), and "
                f"their rows are pooled. {_POOLED[role]}"
            )
    advice = {roles: words for roles, words in _ADVICE.items() if not (placed and roles == AXES)}
    table.warn_of_unused(advice)


def _cycles(cells: list[Cell], period: int, stimuli: Sequence[object]) -> bool:
    """Whether the same words recur under each stimulus, as the muscles of a long table do."""
    return period < len(cells) and all(
        is_word(cell) and cell == cells[k % period] and stimuli[k] == stimuli[k - k % period]
        for k, cell in enumerate(cells)
    )
