"""What a rig measures."""

import math
from typing import Literal, NamedTuple, Self

from pydantic import model_validator

from stimloop.schema import Model, Name, Number, optional

Kind = Literal["size", "yes_no", "rating"]


class NamedResponse(Model):
    name: Name
    unit: Name | None = None
    kind: Kind | None = optional(
        "By default a size; but yes or no where a threshold is sought without a criterion."
    )
    scale: tuple[Number, Number] | None = optional("A rating's lowest and highest, such as [0, 4].")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scale and not (self.kind == "rating" and self.scale[0] < self.scale[1]):
            raise ValueError(f"{self.name!r}: a scale needs `kind: rating`, and its lowest first")
        return self


class Response(NamedTuple):
    """One of a trial's responses, with its defaults filled in."""

    name: str | None = None
    unit: str | None = None
    kind: Kind = "size"
    guessed: bool = True
    """The protocol did not state the kind."""
    scale: tuple[float, float] | None = None
    ceiling: float = math.inf
    """The most that the lab lets it reach."""

    @classmethod
    def of(cls, named: NamedResponse, ceiling: float) -> Self:
        kind = named.kind or "size"
        scale = (0, 1) if kind == "yes_no" else named.scale
        return cls(named.name, named.unit, kind, not named.kind, scale, ceiling)

    def misfit(self, value: float) -> str | None:
        """Why this value would be misread, and what to send. Yes and no come as booleans."""
        if self.kind == "yes_no":
            return None if value in (0, 1) else f"{value:g} is not yes (1) or no (0)"
        if isinstance(value, bool):
            return "a number is needed; yes or no is for a threshold, or for `kind: yes_no`"
        if self.scale and not self.scale[0] <= value <= self.scale[1]:
            return f"{value:g} is off its scale of {self.scale[0]:g} to {self.scale[1]:g}"
        return None
