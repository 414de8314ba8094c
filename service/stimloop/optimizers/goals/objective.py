"""The register of goals: each is one field of a session's `objective`."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from stimloop.optimizers.goals.base import Goal
from stimloop.optimizers.goals.maximize import Maximize, Weights
from stimloop.schema import Model


def _goal(description: str) -> Any:
    return Field(None, description=description, exclude_if=lambda value: value is None)


class Objective(Model):
    """What the session is to find out. Give exactly one."""

    weights: Annotated[Weights | None, Maximize] = _goal(
        "The largest weighted sum, by muscle. One left out weighs 0; a negative weight penalises."
    )

    @property
    def key(self) -> str:
        return next(name for name, question in self if question is not None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(question is not None for _, question in self) != 1:
            raise ValueError(f"give exactly one of {', '.join(type(self).model_fields)}")
        return self


GOALS: dict[str, type[Goal]] = {
    key: field.metadata[0] for key, field in Objective.model_fields.items()
}
