"""Two sessions' maps over the same stimuli, their difference, and how far the answer moved."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from pydantic import Field
from typing_extensions import TypedDict

from stimloop.errors import InvalidInput
from stimloop.optimizers.goals.base import Interval
from stimloop.optimizers.goals.threshold import FoundThreshold
from stimloop.schema import Model
from stimloop.sessions import findings
from stimloop.sessions.findings import results
from stimloop.sessions.review.slices import (
    GOALS_BY_MUSCLE,
    Slice,
    as_where,
    centre,
    main_axes,
    slice_through,
    whole_map,
)
from stimloop.sessions.session import Session
from stimloop.sessions.spec import SessionSpec
from stimloop.space.scales import Scale
from stimloop.space.spec import Factor, Stimulus

Level = int | float | str | None


class Side(Model):
    best: Stimulus | None = Field(description="The recommendation, or else the muscle's peak.")
    held: Stimulus = Field(description="The factors that are not axes.")
    points: list[results.Point]


class Change(TypedDict):
    mean: float
    lower: float
    upper: float


class Difference(Change):
    stimulus: Stimulus
    sd: float


class Move(Model):
    factor: str
    before: Level
    after: Level
    distance: float | None = Field(description="In the unit of the positions or the values.")
    pitches: float | None = Field(description="The same, in spacings between electrodes.")


class ThresholdChange(Model):
    factor: str
    before: FoundThreshold
    after: FoundThreshold
    change: Change | None = Field(description="Null unless both sessions found it.")


class FeatureChange(Model):
    muscle: str | None
    stimulus: Stimulus = Field(description="The other factors.")
    feature: Literal["onset", "midpoint", "plateau"]
    before: Interval | None
    after: Interval | None
    change: Change | None = Field(description="Null unless both curves have it.")


class Comparison(Model):
    """Each change is after less before, with a 90% interval."""

    muscle: str | None
    comparable: list[str | None] = Field(description="The muscles of both; null is the objective.")
    axes: list[str]
    before: Side
    after: Side
    difference: list[Difference]
    independent: bool = Field(description="False if one learned from the other.")
    moves: list[Move]
    thresholds: list[ThresholdChange]
    curves: list[FeatureChange]


class Identified(NamedTuple):
    id: str
    session: Session


def compare(earlier: Identified, later: Identified, muscle: str | None) -> Comparison:
    before, after = earlier.session, later.session
    comparable = _comparable(before.spec, after.spec)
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
    thresholds = list(_thresholds(before, after))
    hunted = after.spec.objective and after.spec.objective.intensity
    return Comparison(
        muscle=muscle,
        comparable=comparable,
        axes=[axis.name for axis in axes],
        before=old_side,
        after=new_side,
        difference=list(_differences(axes, old_side.points, new_side.points)),
        independent=not (_learned(after, earlier.id) or _learned(before, later.id)),
        moves=[
            _move(f, old_side.best[f.name], new_side.best[f.name])
            for f in (axes if muscle else shared)
            if old_side.best and new_side.best and f.name != hunted
        ],
        thresholds=thresholds,
        curves=list(_features(before, after)),
    )


def change(before: Change, after: Change) -> Change:
    """The interval adds the two half-widths on each side in quadrature, so skew is kept."""
    mean = after["mean"] - before["mean"]
    below = math.hypot(after["mean"] - after["lower"], before["upper"] - before["mean"])
    above = math.hypot(after["upper"] - after["mean"], before["mean"] - before["lower"])
    return Change(mean=mean, lower=mean - below, upper=mean + above)


def _comparable(before: SessionSpec, after: SessionSpec) -> list[str | None]:
    muscles = after.muscles or []
    both = [m for m in muscles if m in (before.muscles or ()) and before.unit(m) == after.unit(m)]
    alike = before.objective == after.objective and len(both) == len(muscles) == len(
        before.muscles or ()
    )
    objective = [None] if alike or not (before.muscles or muscles) else []
    if not objective and not both:
        raise InvalidInput("the two sessions measure no response of the same name and unit")
    if objective and len(both) < 2:
        return [None]
    return [*([] if after.goal in GOALS_BY_MUSCLE else objective), *both]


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
    if muscle and best and session.spec.goal != "threshold":
        allowed = [point for point in part.points if point["allowed"]]
        best = max(allowed, key=lambda point: point["mean"])["stimulus"] if allowed else None
    return Side.model_construct(
        best=best, held=part.held, points=_as_far_as_tried(session, muscle, part)
    )


def _as_far_as_tried(session: Session, muscle: str | None, part: Slice) -> list[results.Point]:
    """Of a curve along the goal's intensity. Above that the model only guesses."""
    name = session.spec.objective and session.spec.objective.intensity
    if not name or [axis.name for axis in part.axes] != [name]:
        return part.points

    def level(point: results.Point) -> float:
        return float(point["stimulus"][name] or 0)

    tried = [level(p) for p in whole_map(session, muscle, as_where(part.held)) if p["visits"]]
    top = max(tried, default=math.inf)
    return [point for point in part.points if level(point) <= top]


def _differences(
    axes: Sequence[Factor], before: list[results.Point], after: list[results.Point]
) -> Iterator[Difference]:
    def place(point: results.Point) -> tuple[Level, ...]:
        return tuple(point["stimulus"][axis.name] for axis in axes)

    earlier = {place(point): point for point in before}
    for point in after:
        if old := earlier.get(place(point)):
            sd = math.hypot(old["sd"], point["sd"])
            yield Difference(stimulus=point["stimulus"], sd=sd, **change(old, point))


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


def _thresholds(before: Session, after: Session) -> Iterator[ThresholdChange]:
    if not before.spec.goal == after.spec.goal == "threshold":
        return
    old, new = findings.thresholds(before), findings.thresholds(after)
    if (old.factor, old.response) != (new.factor, new.response):
        return
    earlier = {(item.muscle, frozenset(item.stimulus.items())): item for item in old.items}
    for item in new.items:
        if was := earlier.get((item.muscle, frozenset(item.stimulus.items()))):
            first, second = _found(was), _found(item)
            moved = change(first, second) if first and second else None
            yield ThresholdChange(factor=new.factor, before=was, after=item, change=moved)


def _features(before: Session, after: Session) -> Iterator[FeatureChange]:
    if not before.spec.goal == after.spec.goal == "curve":
        return
    old, new = findings.curves(before), findings.curves(after)
    if old.factor != new.factor:
        return
    earlier = {(item.muscle, frozenset(item.stimulus.items())): item for item in old.items}
    for item in new.items:
        was = earlier.get((item.muscle, frozenset(item.stimulus.items())))
        if not was or was.unit != item.unit:
            continue
        for name in ("onset", "midpoint", "plateau"):
            first, second = getattr(was, name), getattr(item, name)
            if first or second:
                yield FeatureChange(
                    muscle=item.muscle,
                    stimulus=item.stimulus,
                    feature=name,
                    before=first,
                    after=second,
                    change=change(_ends(first), _ends(second)) if first and second else None,
                )


def _ends(found: Interval) -> Change:
    return Change(mean=found.value, lower=found.lower, upper=found.upper)


def _found(item: FoundThreshold) -> Change | None:
    if item.status != "found" or item.threshold is None or item.lower is None or item.upper is None:
        return None
    return Change(mean=item.threshold, lower=item.lower, upper=item.upper)
