"""What the model believes: the recommendation, the maps and the trust in each source."""

import logging
from collections.abc import Sequence

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from stimloop.arrays import Ints, Mask
from stimloop.optimizers.base import Prediction
from stimloop.schema import Model
from stimloop.sessions import events as ev
from stimloop.sessions.findings.muscles import (
    MuscleResponse,
    muscle_number,
    muscle_responses,
    objective_unit,
)
from stimloop.sessions.session import Session
from stimloop.space.slices import take_slice
from stimloop.space.spec import MAX_LEVELS, Stimulus
from stimloop.space.stimuli import Stimuli
from stimloop.space.working_set import weakest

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
    unit: str | None = Field(None, description="Of `mean`, if it is one response that has a unit.")
    responses: list[MuscleResponse] = Field(
        default_factory=list, description="Each muscle at this stimulus, if there are several."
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
    where: Stimulus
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
        if session.breaches(stimulus, session.ledger.steps.for_recommendation):
            logger.error("the second check of the limits stopped a recommendation")
            continue
        candidate = Candidate(stimulus=stimulus, mean=e.mean, sd=e.sd, lower=e.lower, upper=e.upper)
        checked.append((e.index, candidate))
    if not checked:
        return Best(trials=trials)
    (index, first), spec, there = checked[0], session.spec, session.space.subset([checked[0][0]])
    several = np.flatnonzero(session.engine.ever_measured).tolist() if len(spec.weights) > 1 else []
    return Best(
        **first.model_dump(),
        probability_near_best=session.engine.probability_near_best(index, session.not_ruled_out),
        unit=objective_unit(spec),
        responses=muscle_responses(spec, {k: session.engine.predict(k, there) for k in several}, 0),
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
    session: Session,
    muscle: str | None,
    where: Sequence[str],
    offset: int,
    limit: int,
    levels: int | None = None,
) -> Map:
    """One page of the map, over the stimuli that match every `factor=level` in `where`."""
    number = None if muscle is None else muscle_number(session.spec, muscle)
    matching, held = map_slice(session, where, levels)
    page = matching.take(np.arange(min(offset, matching.size), min(offset + limit, matching.size)))
    points = _points(
        [page.stimulus(index) for index in range(page.size)],
        session.engine.predict(number, page),
        session.visits.at(page),
        session.not_ruled_out(page),
    )
    return Map(
        muscle=muscle,
        trials=session.ledger.answered,
        sequence=session.ledger.sequence,
        where=held,
        total=matching.size,
        points=points,
        next_cursor=str(offset + limit) if offset + limit < matching.size else None,
        children=[
            _child(session, k, child, levels or MAX_LEVELS)
            for k, child in enumerate(session.engine.children())
        ],
    )


def map_slice(
    session: Session, where: Sequence[str] = (), levels: int | None = None
) -> tuple[Stimuli, Stimulus]:
    """What a map shows. One that is too large to list is cut through the recommendation."""

    def recommended() -> int | None:
        return next((e.index for e in session.engine.recommend(session.recommendable())), None)

    return take_slice(session.space, where, recommended, levels)


def _child(session: Session, factor: int, prediction: Prediction, most: int) -> Child:
    space, gentle = session.space, weakest(session.space)
    scale = space.scales[factor]
    shown = scale.spread(most)
    if gentle is not space:
        levels = gentle.levels.copy()
        levels[factor] = np.resize(shown, gentle.size)
        gentle = space.like(levels)
    allowed = np.bincount(gentle.levels[factor], session.not_ruled_out(gentle)) > 0
    points = _points(
        [{scale.factor.name: scale.values[level]} for level in shown.tolist()],
        prediction.take(shown),
        session.visits.by_level(space, factor)[shown],
        allowed[shown],
    )
    return Child(factor=scale.factor.name, points=points)


def _points(stimuli: list[Stimulus], p: Prediction, visits: Ints, allowed: Mask) -> list[Point]:
    columns = (a.tolist() for a in (p.mean, p.sd, p.lower, p.upper, visits, allowed))
    return [
        Point(stimulus=stimulus, mean=mean, sd=sd, lower=low, upper=up, visits=count, allowed=free)
        for stimulus, mean, sd, low, up, count, free in zip(stimuli, *columns, strict=True)
    ]
