"""What the model believes: the recommendation, the maps and the trust in each source."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from stimloop.arrays import Ints, Mask
from stimloop.errors import InvalidInput
from stimloop.optimizers.children import children
from stimloop.optimizers.goals.answer import Best, Candidate, MuscleResponse
from stimloop.schema import Model
from stimloop.sessions import events as ev
from stimloop.sessions.session import Session
from stimloop.sessions.traces.concerns import trace_caveat
from stimloop.space.slices import take_slice
from stimloop.space.spec import MAX_LEVELS, Stimulus
from stimloop.space.stimuli import Stimuli
from stimloop.space.working_set import weakest
from stimloop.surrogates.interface import Prediction

RUNNERS_UP = 4
logger = logging.getLogger(__name__)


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
    engine, trials, checked = session.engine, session.ledger.answered, {}
    for estimate in engine.recommend(session.recommendable(), 1 + RUNNERS_UP):
        figures = estimate._asdict()
        stimulus = session.space.stimulus(figures.pop("number"))
        if session.breaches(stimulus, session.ledger.steps.for_recommendation):
            logger.error("the second check of the limits stopped a recommendation")
        else:
            checked[estimate.number] = Candidate(stimulus=stimulus, **figures)
    if not checked:
        return Best(trials=trials, narrowed=_narrowed(session))
    index, goal = next(iter(checked)), session.goal
    measured = engine.judge.seen.measured & (len(goal.responses) > 1)
    there = {
        k: engine.predict(k, session.space.subset([index])) for k in measured.nonzero()[0].tolist()
    }
    return Best(
        **dict(checked.pop(index)),
        probability_near_best=None
        if goal.needs.whole or session.ledger.silence or trace_caveat(session.ledger, goal)
        else engine.confidence(index, session.not_ruled_out),
        unit=goal.measure[1],
        responses=muscle_responses(session, there, 0),
        runners_up=[*checked.values()],
        narrowed=_narrowed(session),
        trials=trials,
    )


def _narrowed(session: Session) -> str | None:
    guard, notes = session.guard, []
    if sites := guard.narrowed_sites:
        earlier = ", counting earlier sessions' breaches" if session.created.breaches else ""
        notes.append(
            f"A ceiling has ruled out stronger stimuli at {sites:,} site{'s' * (sites > 1)}"
            f"{earlier}, so this answer is among the rest."
        )
    if guard.contradicted:
        notes.append("A breach came under a level that had been cleared: was it an artefact?")
    for name in session.hearing.overruled:
        notes.append(
            f"{name} fell silent, which was called a false alarm. "
            "If its lead was off, this answer is wrong."
        )
    if guard.lowers and session.goal.needs.whole and not session.goal.needs.along:
        shown = session.not_ruled_out(session.space)
        if untried := int((shown & ~guard.cleared(session.space)).sum()):
            notes.append(
                f"The map is a guess at {untried:,} of {shown.sum():,} stimuli, which are "
                "stronger than all that their sites have cleared."
            )
    if guard.listens and not session.goal.needs.whole:
        favourite = [each.number for each in session.engine.recommend(session.not_ruled_out)]
        stimuli = session.space.subset(favourite)
        if guard.climbing and favourite:
            stimuli = stimuli.joined(guard.onward(stimuli))
        hopeful = session.not_ruled_out(stimuli)
        if (hopeful & ~guard.recommendable(stimuli, hopeful)).any():
            notes.append("A stimulus that the climb has not cleared yet may be better.")
    return " ".join(notes) or None


def muscle_number(session: Session, name: str) -> int:
    if name not in (muscles := session.spec.muscles or []):
        raise InvalidInput(f"muscle: {name!r} is not one of this session's, {muscles}")
    return muscles.index(name)


def muscle_responses(
    session: Session, maps: Mapping[int, Prediction], at: int
) -> list[MuscleResponse]:
    """At one place in each muscle's map."""
    return [
        MuscleResponse(
            muscle=r.name, unit=r.unit, mean=p.mean[at], lower=p.lower[at], upper=p.upper[at]
        )
        for r, p in ((session.goal.responses[k], p) for k, p in maps.items())
    ]


def sources(session: Session) -> Sources:
    origins = {origin.label: origin for origin in session.created.sources}
    return Sources(
        items=[
            TrustedSource(**origins.get(m.label, ev.Origin(label=m.label)).model_dump(), trust=t)
            for m, t in zip(session.created.start.maps, session.engine.model.trust(), strict=True)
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
    number = None if muscle is None else muscle_number(session, muscle)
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
            for k, child in enumerate(children(session.engine))
        ],
    )


def map_slice(
    session: Session, where: Sequence[str] = (), levels: int | None = None
) -> tuple[Stimuli, Stimulus]:
    """What a map shows. One that is too large to list is cut through the recommendation."""

    def recommended() -> int | None:
        return next((e.number for e in session.engine.recommend(session.recommendable())), None)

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
    columns = (a.tolist() for a in (*p, visits, allowed))
    return [
        Point(stimulus=stimulus, mean=mean, sd=sd, lower=low, upper=up, visits=count, allowed=free)
        for stimulus, mean, sd, low, up, count, free in zip(stimuli, *columns, strict=True)
    ]
