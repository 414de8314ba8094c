"""What the model believes: the recommendation, the maps and the trust in each source."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from stimloop.arrays import Ints
from stimloop.errors import InvalidInput
from stimloop.optimizers.base import Prediction
from stimloop.schema import Model
from stimloop.sessions import events as ev
from stimloop.sessions.session import Session
from stimloop.space.grid import Space
from stimloop.space.spec import Stimulus

RUNNERS_UP = 4
logger = logging.getLogger(__name__)


class Candidate(Model):
    stimulus: Stimulus | None = None
    mean: float | None = Field(None, description="Of the objective, in the rig's units.")
    sd: float | None = None
    lower: float | None = Field(None, description="With `upper`, a 90% interval for the mean.")
    upper: float | None = None


class Best(Candidate):
    """All null before any data, and while all responses are equal."""

    probability_near_best: float | None = Field(
        None, description="That its mean response is within 10% of the best allowed stimulus's."
    )
    runners_up: list[Candidate] = Field(default_factory=list)
    trials: int


class TrustedSource(ev.Origin):
    trust: float = Field(description="From 0 to 1: how much the model relies on it now.")


class Sources(Model):
    items: list[TrustedSource]


# Plain dictionaries, because a map has thousands of them.
class Point(TypedDict):
    stimulus: Stimulus
    mean: float
    sd: float
    lower: float
    upper: float
    visits: int
    allowed: bool


class Child(TypedDict):
    factor: str
    points: list[Point]


class Map(TypedDict):
    muscle: str | None
    trials: int
    sequence: int
    total: int
    points: list[Point]
    next_cursor: str | None
    children: list[Child]


def best(session: Session) -> Best:
    allowed, trials = session.recommendable(), session.ledger.answered
    estimates = session.engine.recommend(allowed, 1 + RUNNERS_UP)
    checked = []
    for e in estimates:
        stimulus = session.space.stimulus(e.index)
        if session.breaches(stimulus, session.recommendation_exposure):
            logger.error("the second check of the limits stopped a recommendation")
            continue
        candidate = Candidate(stimulus=stimulus, mean=e.mean, sd=e.sd, lower=e.lower, upper=e.upper)
        checked.append((e.index, candidate))
    if not checked:
        return Best(trials=trials)
    index, first = checked[0]
    return Best(
        **first.model_dump(),
        probability_near_best=session.engine.probability_near_best(index, allowed),
        runners_up=[candidate for _, candidate in checked[1:]],
        trials=trials,
    )


def sources(session: Session) -> Sources:
    origins = {origin.label: origin for origin in session.created.sources}
    return Sources(
        items=[
            TrustedSource(**origins.get(m.label, ev.Origin(label=m.label)).model_dump(), trust=t)
            for m, t in zip(session.created.start.maps, session.engine.trust(), strict=True)
        ]
    )


def posterior(
    session: Session, muscle: str | None, where: Sequence[str], offset: int, limit: int
) -> Map:
    """One page of the map, over the stimuli that match every `factor=level` in `where`."""
    space, muscles = session.space, session.spec.muscles or []
    if muscle is not None and muscle not in muscles:
        raise InvalidInput(f"muscle: {muscle!r} is not one of this session's, {muscles}")
    matching = _slice(space, where)
    page = matching[offset : offset + limit]
    engine = session.engine
    prediction = engine.predict(None if muscle is None else muscles.index(muscle))
    allowed = session.guard.not_ruled_out(space)
    stimuli = [space.stimulus(index) for index in page.tolist()]
    children = []
    for k, child in enumerate(engine.children()):
        factor, levels = space.factors[k], space.levels[k]
        points = _points(
            [{factor.name: level} for level in factor.levels],
            child,
            np.arange(len(factor.levels)),
            np.bincount(levels, session.visits).astype(np.intp),
            np.bincount(levels, allowed) > 0,
        )
        children.append(Child(factor=factor.name, points=list(points)))
    return Map(
        muscle=muscle,
        trials=session.ledger.answered,
        sequence=session.ledger.sequence,
        total=len(matching),
        points=list(_points(stimuli, prediction, page, session.visits, allowed)),
        next_cursor=str(offset + limit) if offset + limit < len(matching) else None,
        children=children,
    )


def _points(
    stimuli: list[Stimulus], p: Prediction, at: Ints, visits: np.ndarray, allowed: np.ndarray
) -> Iterator[Point]:
    columns = (a[at].tolist() for a in (p.mean, p.sd, p.lower, p.upper, visits, allowed))
    for stimulus, mean, sd, lower, upper, count, free in zip(stimuli, *columns, strict=True):
        yield Point(
            stimulus=stimulus,
            mean=mean,
            sd=sd,
            lower=lower,
            upper=upper,
            visits=count,
            allowed=free,
        )


def _slice(space: Space, where: Sequence[str]) -> Ints:
    matching = space.valid.copy()
    for condition in where:
        matches = [
            (k, level)
            for k, factor in enumerate(space.factors)
            if condition.startswith(f"{factor.name}=")
            for level, value in enumerate([*factor.levels, "null"][: space.shape[k]])
            if _spells(condition.removeprefix(f"{factor.name}="), value)
        ]
        if not matches:
            raise InvalidInput(f"where: {condition!r} is not a factor=level of this space")
        factor_number, level = matches[0]
        matching &= space.levels[factor_number] == level
    return np.flatnonzero(matching)


def _spells(text: str, value: int | float | str) -> bool:
    if isinstance(value, str):
        return text == value
    try:
        return float(text) == value
    except ValueError:
        return False
