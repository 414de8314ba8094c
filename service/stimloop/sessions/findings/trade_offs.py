"""The allowed stimuli that no other beats on every chosen muscle and on charge."""

import numpy as np
from pydantic import Field

from stimloop.errors import InvalidInput
from stimloop.optimizers.fronts import pareto_front
from stimloop.optimizers.goals.answer import MuscleResponse
from stimloop.schema import MAX_MAGNITUDE, Model, Name, optional
from stimloop.sessions.findings.results import muscle_number, muscle_responses
from stimloop.sessions.session import Session
from stimloop.sessions.spec import MAX_MUSCLES
from stimloop.space.spec import Stimulus
from stimloop.space.stimuli import Stimuli
from stimloop.space.working_set import around

MAX_ITEMS = 500
MAX_OPTIONS = 8192


class TradeOffQuery(Model):
    maximize: list[Name] = Field(
        default_factory=list,
        max_length=MAX_MUSCLES,
        description="Repeat it for several. With no muscle named, as the objective has them.",
    )
    minimize: list[Name] = Field(default_factory=list, max_length=MAX_MUSCLES)
    charge: bool | None = Field(None, description="Whether it counts. By default, if it is known.")
    reach: float | None = Field(
        None,
        ge=-MAX_MAGNITUDE,
        le=MAX_MAGNITUDE,
        description="Only the least charge at which the one maximised mean reaches this.",
    )


class TradeOff(Model):
    stimulus: Stimulus
    charge_nc: float | None
    charge_nc_per_s: float | None = optional("What counts where stimulation is continuous.")
    visits: int
    responses: list[MuscleResponse]


class TradeOffs(Model):
    maximize: list[str | None]
    minimize: list[str | None]
    charge: bool
    trials: int
    items: list[TradeOff] = Field(
        description=f"By falling response of the first muscle; the best {MAX_ITEMS} all-round."
    )


def tradeoffs(session: Session, query: TradeOffQuery | None = None) -> TradeOffs:
    query, engine = query or TradeOffQuery(), session.engine
    signs, candidates = _signs(session, query), _options(session)
    cost = session.goal.setup.cost
    charges = cost.of(candidates)
    known = not np.isnan(charges[candidates.complete]).any()
    if (query.charge or query.reach is not None) and not known:
        raise InvalidInput(cost.why_unknown or "charge is not known for every stimulus")
    by_charge = query.reach is not None or (known and query.charge is not False)

    predictions = {muscle: engine.predict(muscle, candidates) for muscle in signs}
    merits = np.array([sign * predictions[muscle].mean for muscle, sign in signs.items()])
    free = session.recommendable()(candidates) & candidates.complete & engine.judge.seen.varies()
    if query.reach is None:
        (options,) = free.nonzero()
        counts = np.vstack([merits, -charges]) if by_charge else merits
        front = options[pareto_front(counts[:, options], MAX_ITEMS)]
        front = front[np.argsort(-merits[0, front], kind="stable")]
    elif list(signs.values()) == [1]:
        (options,) = (free & (merits[0] >= query.reach)).nonzero()
        front = options[np.lexsort((-merits[0, options], charges[options]))[:1]]
    else:
        raise InvalidInput("reach needs one muscle to maximize, and none to minimize")

    visits = session.visits.at(candidates)
    items = [
        TradeOff(
            stimulus=candidates.stimulus(k),
            charge_nc=charges[k] if known and not cost.per_second else None,
            charge_nc_per_s=charges[k] if cost.per_second else None,
            visits=int(visits[k]),
            responses=muscle_responses(session, predictions, k),
        )
        for k in front.tolist()
        if not session.breaches(candidates.stimulus(k), session.ledger.steps.for_recommendation)
    ]
    names = [response.name for response in session.goal.responses]
    return TradeOffs(
        maximize=[names[muscle] for muscle, sign in signs.items() if sign > 0],
        minimize=[names[muscle] for muscle, sign in signs.items() if sign < 0],
        charge=by_charge,
        trials=session.ledger.answered,
        items=items,
    )


def _options(session: Session) -> Stimuli:
    """The whole space or, of a large one, what was tried and a sample near it and beyond."""
    space, model = session.space, session.engine.model
    if model.listed or space.size <= MAX_OPTIONS:
        return space
    tried = space.like(model.points.levels).take(model.points.complete)
    rng = np.random.default_rng(0)
    return tried.joined(
        around(space, tried, MAX_OPTIONS, session.recommendable(), rng, session.tuning.working_set)
    )


def _signs(session: Session, query: TradeOffQuery) -> dict[int, int]:
    """By muscle: 1 where more is better, and -1 where less is."""
    if both := set(query.maximize) & set(query.minimize):
        raise InvalidInput(f"{min(both)!r} cannot be both maximised and minimised")
    asked = dict.fromkeys(query.maximize, 1) | dict.fromkeys(query.minimize, -1)
    if asked:
        return {muscle_number(session, name): sign for name, sign in asked.items()}
    signs, feared = np.array(session.goal.directions), session.ledger.limits.ceilings
    if query.reach is not None:
        signs = signs.clip(0)
    else:  # side effects count against a stimulus
        for k in (muscle_number(session, ceiling.muscle) for ceiling in feared):
            signs[k] = signs[k] or -1
    if (measured := session.engine.judge.seen.measured & (signs != 0)).any():
        signs = signs * measured
    if not signs.any():
        raise InvalidInput("reach needs one muscle to maximize, and none to minimize")
    return {k: int(signs[k]) for k in np.argsort(-signs, kind="stable").tolist() if signs[k]}
