"""Two sessions' maps over the same stimuli, their difference, and how far the answer moved."""

import math
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

from pydantic import Field, create_model

from stimloop.errors import InvalidInput
from stimloop.optimizers.goals.answer import Best, Change, Finding, change
from stimloop.optimizers.goals.register import TABLES
from stimloop.schema import Model
from stimloop.sessions.findings import results
from stimloop.sessions.findings.answer import table
from stimloop.sessions.review.slices import (
    as_far_as_tried,
    centre,
    main_axes,
    slice_through,
)
from stimloop.sessions.session import Session
from stimloop.space.scales import Scale
from stimloop.space.spec import Factor, Stimulus

Level = int | float | str | None
_ENDS = itemgetter("mean", "lower", "upper")


class Side(Model):
    best: Stimulus | None = Field(description="The recommendation, or else the muscle's peak.")
    held: Stimulus = Field(description="The factors that are not axes.")
    points: list[results.Point]


class Difference(Change):
    stimulus: Stimulus
    sd: float


class Move(Model):
    factor: str
    before: Level
    after: Level
    distance: float | None = Field(description="In the unit of the positions or the values.")
    pitches: float | None = Field(description="The same, in spacings between electrodes.")


class FindingChange(Model):
    before: Finding
    after: Finding
    change: Change | None = Field(description="Null unless both have a value.")


class Compared(Model):
    """Each change is after less before, with a 90% interval."""

    muscle: str | None
    comparable: list[str | None] = Field(description="The muscles of both; null is the objective.")
    axes: list[str]
    before: Side
    after: Side
    difference: list[Difference]
    independent: bool = Field(description="False if one learned from the other.")
    moves: list[Move]
    findings: list[FindingChange] = Field(description="Where the goal has a table of its own.")


_OWN: dict[str, Any] = {own.name: (list[own.change], ...) for own in TABLES}  # type: ignore[name-defined]
Comparison = create_model("Comparison", __base__=Compared, __doc__=Compared.__doc__, **_OWN)


def compare(before: Session, after: Session, ids: tuple[str, str], muscle: str | None) -> Compared:
    comparable = _comparable(before, after)
    if muscle is None:
        muscle = comparable[0]
    elif muscle not in comparable:
        raise InvalidInput(f"muscle: the two sessions do not both measure {muscle!r} in one unit")
    old = {factor.name: factor for factor in before.space.factors}
    shared = [f for f in after.space.factors if f.name in old and _alike(f, old[f.name])]
    if not shared:
        raise InvalidInput(
            "the two sessions vary no factor of the same name, so they have no map in common"
        )
    axes = main_axes(shared)
    new_side = _side(after, muscle, axes, {})
    old_side = _side(before, muscle, [old[axis.name] for axis in axes], new_side.held)
    hunted = after.goal.needs.along
    return Comparison(
        muscle=muscle,
        comparable=comparable,
        axes=[axis.name for axis in axes],
        before=old_side,
        after=new_side,
        difference=list(_differences(axes, old_side.points, new_side.points)),
        independent=not (_learned(after, ids[0]) or _learned(before, ids[1])),
        moves=[
            _move(f, old_side.best[f.name], new_side.best[f.name])
            for f in (axes if muscle else shared)
            if old_side.best and new_side.best and f.name != hunted
        ],
        **_changes(before, after),
    )


def _changes(before: Session, after: Session) -> dict[str, Any]:
    """Each finding that both have, and the same in the shape of the goal's own table."""
    changes, goal = {name: list[Model]() for name in (*_OWN, "findings")}, after.goal
    if not goal.table or before.goal.key != goal.key:
        return changes
    old, new = table(before), table(after)
    changes[goal.table.name] = list(goal.changes(old, new))
    if before.goal.asks == goal.asks:
        was, now = (
            {(f.quantity, f.response, f.unit, *sorted(f.stimulus.items())): f for f in found}
            for found in (
                before.goal.findings(Best(trials=0), old),
                goal.findings(Best(trials=0), new),
            )
        )
        pairs = [(was[key], now[key]) for key in now if key in was]
        changes["findings"] = [
            FindingChange(
                before=a, after=b, change=change(a.ends, b.ends) if a.ends and b.ends else None
            )
            for a, b in pairs
        ]
    return changes


def _comparable(earlier: Session, later: Session) -> list[str | None]:
    before, after, muscles = earlier.spec, later.spec, later.spec.muscles or []
    measured = {(r.name, r.unit) for r in earlier.goal.responses}
    both = [r.name for r in later.goal.responses if r.name and (r.name, r.unit) in measured]
    alike = before.objective == after.objective and len(both) == len(muscles) == len(
        before.muscles or ()
    )
    objective = [None] if alike or not (before.muscles or muscles) else []
    if not objective and not both:
        raise InvalidInput("the two sessions measure no response of the same name and unit")
    if objective and len(both) < 2:
        return [None]
    return [*([] if later.goal.needs.whole else objective), *both]


def _alike(one: Factor, other: Factor) -> bool:
    if not one.in_unit_of(other):
        return False
    return bool(one.electrodes) == bool(other.electrodes) and (
        bool(one.electrodes) or isinstance(one.levels[0], str) == isinstance(other.levels[0], str)
    )


def _learned(session: Session, other_id: str) -> bool:
    return any(source.session == other_id for source in session.created.sources)


def _side(session: Session, muscle: str | None, axes: Sequence[Factor], wanted: Stimulus) -> Side:
    """Held at the `wanted` levels where the session has them."""
    best = results.best(session).stimulus
    has = {scale.factor.name: scale.level_of for scale in session.space.scales}
    usable = {name: level for name, level in wanted.items() if level in has.get(name, ())}
    part = slice_through(session, muscle, axes, centre(session, best) | usable)
    if muscle and best and not session.goal.settles:
        allowed = [point for point in part.points if point["allowed"]]
        best = max(allowed, key=lambda point: point["mean"])["stimulus"] if allowed else None
    points = as_far_as_tried(session, part).points
    return Side.model_construct(best=best, held=part.held, points=points)


def _differences(
    axes: Sequence[Factor], before: list[results.Point], after: list[results.Point]
) -> Iterator[Difference]:
    def place(point: results.Point) -> tuple[Level, ...]:
        return tuple(point["stimulus"][axis.name] for axis in axes)

    earlier = {place(point): point for point in before}
    for point in after:
        if old := earlier.get(place(point)):
            sd = math.hypot(old["sd"], point["sd"])
            yield Difference(stimulus=point["stimulus"], sd=sd, **change(*map(_ENDS, (old, point))))


def _move(new: Factor, before: Level, after: Level) -> Move:
    distance = pitches = None
    if new.electrodes:
        # Both on today's layout, if it has both: the two layouts may be in different units.
        ids = new.levels
        if before in ids and after in ids:
            ends = [ids.index(before), ids.index(after)]
            start, end = (new.electrodes[k].position for k in ends)
            if not new.period:
                distance = math.dist(start, end)
            elif start[1:] == end[1:]:  # an angle and a length have no common unit
                distance = _apart(start[0], end[0], new.period)
            pitches = math.dist(*Scale(new).coordinates[ends])
    elif isinstance(before, int | float) and isinstance(after, int | float):
        distance = _apart(before, after, new.period)
    return Move(factor=new.name, before=before, after=after, distance=distance, pitches=pitches)


def _apart(a: float, b: float, period: float | None) -> float:
    return min((a - b) % period, (b - a) % period) if period else abs(a - b)
