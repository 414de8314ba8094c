"""Each muscle's map over one array, summed up as an area, a volume and a centre of gravity."""

import numpy as np
from pydantic import Field

from stimloop.arrays import Ints
from stimloop.errors import Conflict, InvalidInput
from stimloop.optimizers.extents import map_draws, measure, site_area
from stimloop.optimizers.goals.base import Interval
from stimloop.schema import Model
from stimloop.sessions.muscles import unit_of
from stimloop.sessions.session import Session
from stimloop.space.spec import Stimulus

MAX_ELECTRODES = 1024


class MapExtent(Model):
    muscle: str | None
    unit: str | None
    stimulus: Stimulus = Field(description="The other factors.")
    area: Interval = Field(description="In the positions' unit, squared unless they lie on a line.")
    volume: Interval = Field(description="The area times its mean response.")
    centre: list[Interval] = Field(description="Of gravity, by coordinate.")


class Extents(Model):
    factor: str
    share: float
    trials: int
    items: list[MapExtent] = Field(description="Muscles whose responses are all equal have none.")


def extents(session: Session, share: float = 0.5) -> Extents:
    """Over the first array that `where` leaves free. Other factors are as recommended."""
    space, model, fixed = session.space, session.engine.model, dict[int, int]()
    arrays = [k for k, f in enumerate(space.factors) if f.electrodes and k not in fixed]
    if not arrays:
        raise Conflict("no_array", "an extent needs a factor of electrodes that is left free")
    factor = space.factors[arrays[0]]
    if len(factor.levels) > MAX_ELECTRODES:
        raise InvalidInput(f"extents are worked out for at most {MAX_ELECTRODES} electrodes")
    items = []
    if model.memory.size:
        stimuli = space.like(_slice(session, arrays[0], fixed))
        positions = np.array([e.position for e in factor.electrodes or ()])
        cell, positions, stimuli = (
            site_area(positions),
            positions[stimuli.valid],
            stimuli.take(stimuli.valid),
        )
        others = (
            {k: v for k, v in stimuli.stimulus(0).items() if k != factor.name}
            if stimuli.size
            else {}
        )
        for k, muscle in enumerate(session.spec.muscles or [None]):
            if stimuli.size and np.ptp(model.memory.means[1 + k]):
                found = measure(positions, map_draws(model, 1 + k, stimuli.numbers), share, cell)
                items.append(
                    MapExtent(
                        muscle=muscle,
                        unit=unit_of(session.spec, muscle),
                        stimulus=others,
                        area=Interval.of(found.area),
                        volume=Interval.of(found.volume),
                        centre=[Interval.of(coordinate) for coordinate in found.centre],
                    )
                )
    return Extents(factor=factor.name, share=share, trials=session.ledger.answered, items=items)


def _slice(session: Session, array: int, fixed: dict[int, int]) -> Ints:
    """(factors, electrodes): the levels of the stimuli."""
    best = session.engine.recommend(session.recommendable())
    anchor = session.space.subset([best[0].index]) if best else session.engine.model.points
    levels = np.repeat(anchor.levels[:, :1], session.space.scales[array].count, axis=1)
    levels[array] = np.arange(levels.shape[1])
    for factor, level in fixed.items():
        levels[factor] = level
    return levels
