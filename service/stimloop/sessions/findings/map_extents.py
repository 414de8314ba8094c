"""Each muscle's map over one array, summed up as an area, a volume and a centre of gravity."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field

from stimloop.errors import Conflict, InvalidInput
from stimloop.optimizers.extents import measure, site_area
from stimloop.optimizers.goals.answer import Interval
from stimloop.schema import Model
from stimloop.sessions.session import Session
from stimloop.space.slices import as_where, take_slice
from stimloop.space.spec import Factor, Stimulus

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


def extents(session: Session, share: float = 0.5, where: Sequence[str] = ()) -> Extents:
    """Over the first array that `where` leaves free. Other factors are as recommended."""
    held = take_slice(session.space, where, lambda: None)[1] if where else {}
    held = {name: v for name, v in held.items() if any(c.startswith(f"{name}=") for c in where)}
    factor = next((f for f in session.space.factors if f.electrodes and f.name not in held), None)
    if factor is None:
        raise Conflict("no_array", "an extent needs a factor of electrodes that is left free")
    if len(factor.levels) > MAX_ELECTRODES:
        raise InvalidInput(f"extents are worked out for at most {MAX_ELECTRODES} electrodes")
    items = list(_items(session, factor, share, held)) if session.engine.judge.believed else []
    return Extents(factor=factor.name, share=share, trials=session.ledger.answered, items=items)


def _items(session: Session, array: Factor, share: float, held: Stimulus) -> Iterator[MapExtent]:
    space = session.space
    best = session.engine.recommend(session.recommendable())
    others = space.stimulus(best[0].number if best else next(iter(session.visits))) | held
    del others[array.name]
    stimuli, axis = take_slice(space, as_where(others), lambda: None)[0], space.factors.index(array)
    if not (stimuli := stimuli.take(stimuli.present[axis])).size:
        return
    positions = np.array([electrode.position for electrode in array.electrodes or ()])
    cell, positions = site_area(positions, array.period), positions[stimuli.levels[axis]]
    outlook = session.engine.outlook(stimuli)
    for k, response in enumerate(session.goal.responses):
        if outlook.seen.varies(k):
            area, volume, centre = measure(positions, outlook.draws(k), share, cell, array.period)
            yield MapExtent(
                muscle=response.name,
                unit=response.unit,
                stimulus=others,
                area=Interval.of(area),
                volume=Interval.of(volume),
                centre=[Interval.of(coordinate) for coordinate in centre],
            )
