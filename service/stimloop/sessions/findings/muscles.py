"""A session's responses by name."""

from collections.abc import Mapping

from pydantic import Field

from stimloop.errors import InvalidInput
from stimloop.optimizers.base import Prediction
from stimloop.schema import Model
from stimloop.sessions.spec import SessionSpec


class MuscleResponse(Model):
    muscle: str | None
    unit: str | None
    mean: float
    lower: float = Field(description="With `upper`, a 90% interval for the mean.")
    upper: float


def objective_unit(spec: SessionSpec) -> str | None:
    """A sum of responses has the unit that they all share. Figures made of shares have none."""
    weighted = [(name, w) for name, w in zip(spec.muscles or (), spec.weights, strict=False) if w]
    units = {spec.unit(name) if weight == 1 else None for name, weight in weighted}
    return units.pop() if len(units) == 1 and spec.goal not in ("selectivity", "pattern") else None


def muscle_number(spec: SessionSpec, name: str) -> int:
    if name not in (muscles := spec.muscles or []):
        raise InvalidInput(f"muscle: {name!r} is not one of this session's, {muscles}")
    return muscles.index(name)


def muscle_responses(
    spec: SessionSpec, predictions: Mapping[int, Prediction], at: int
) -> list[MuscleResponse]:
    """At one place in each muscle's prediction."""
    names: list[str | None] = [*spec.muscles] if spec.muscles else [None]
    return [
        MuscleResponse(
            muscle=names[k],
            unit=spec.unit(names[k]),
            mean=p.mean[at],
            lower=p.lower[at],
            upper=p.upper[at],
        )
        for k, p in predictions.items()
    ]
