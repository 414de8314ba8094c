"""The part of a map that fits in a picture: one or two factors, with the others held."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from stimloop.sessions.findings import results
from stimloop.sessions.session import Session
from stimloop.space.slices import as_where
from stimloop.space.spec import MAX_STIMULI, Factor, Stimulus

MOST_CELLS = 10_000
"""Of a matrix of two factors."""
MOST_LEVELS = 100
"""Of a numeric factor."""


@dataclass(frozen=True)
class Slice:
    axes: Sequence[Factor]
    held: Stimulus
    points: list[results.Point]


def is_numeric(factor: Factor) -> bool:
    return not factor.electrodes and len(factor.levels) > 1 and type(factor.levels[0]) is not str


def main_axes(factors: Sequence[Factor]) -> list[Factor]:
    """A pair of arrays, an array, a lead against a setting, or else the first two factors."""
    varied = [factor for factor in factors if len(factor.levels) > 1] or list(factors)
    arrays = [factor for factor in varied if factor.electrodes]
    if len(arrays) == 1 and _in_one_line(arrays[0]):
        arrays += filter(is_numeric, varied)
    axes = (arrays or varied)[:2]
    counts = [min(len(f.levels), MOST_LEVELS) if is_numeric(f) else len(f.levels) for f in axes]
    return axes if math.prod(counts) <= MOST_CELLS else axes[:1]


def _in_one_line(factor: Factor) -> bool:
    coordinates = zip(*(electrode.position for electrode in factor.electrodes or ()), strict=True)
    return sum(len(set(along)) > 1 for along in coordinates) < 2


def centre(session: Session, best: Stimulus | None) -> Stimulus:
    """What slices go through: the recommendation, or until there is one, the latest suggestion."""
    pending = [session.in_order(trial.stimulus) for trial in session.ledger.pending.values()]
    if best or pending:
        return best or pending[-1]
    return {factor.name: factor.levels[0] for factor in session.space.factors}


def slice_through(
    session: Session, muscle: str | None, axes: Sequence[Factor], through: Stimulus
) -> Slice:
    held = {name: level for name, level in through.items() if name not in {a.name for a in axes}}
    return Slice(axes, held, whole_map(session, muscle, as_where(held), MOST_LEVELS))


def whole_map(
    session: Session, muscle: str | None, where: Sequence[str], levels: int | None = None
) -> list[results.Point]:
    return results.posterior(session, muscle, where, 0, MAX_STIMULI, levels)["points"]


def as_far_as_tried(session: Session, part: Slice) -> Slice:
    """Of a curve along the goal's intensity. Above that the model only guesses."""
    name = session.goal.needs.along
    if not name or [axis.name for axis in part.axes] != [name]:
        return part
    line, _ = results.map_slice(session, as_where(part.held))
    top = max(line.values(name)[session.visits.at(line) > 0], default=math.inf)
    return replace(part, points=[p for p in part.points if float(p["stimulus"][name] or 0) <= top])
