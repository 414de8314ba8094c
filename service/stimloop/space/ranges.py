"""A setting given as the stimulator offers it: from, to, and in what steps."""

from decimal import Decimal
from functools import lru_cache
from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from stimloop.schema import Integer, Model, Number, Positive

MAX_RANGE_LEVELS = 100_001


class Range(Model):
    """Every value from `from` up to `to` in steps of `resolution`."""

    model_config = ConfigDict(serialize_by_alias=True)

    lowest: Integer | Number = Field(alias="from")
    highest: Integer | Number = Field(alias="to")
    resolution: Integer | Positive
    scale: Literal["linear", "log"] = Field(
        "linear", description="With `log`, equal ratios count as equal differences."
    )

    @property
    def levels(self) -> list[int | float | str]:
        return _levels(*map(repr, (self.lowest, self.highest, self.resolution)))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.resolution <= 0:
            raise ValueError("resolution must be above 0")
        if self.highest < self.lowest:
            raise ValueError("`to` must not be below `from`")
        if self.scale == "log" and self.lowest <= 0:
            raise ValueError("a log range must start above 0")
        if (self.highest - self.lowest) / self.resolution >= MAX_RANGE_LEVELS:
            raise ValueError(
                f"a range has at most {MAX_RANGE_LEVELS - 1:,} steps; use a coarser resolution"
            )
        if self.resolution < 1e-12 * max(abs(self.lowest), abs(self.highest)):
            raise ValueError("resolution is too fine to tell values of this size apart")
        return self


@lru_cache(maxsize=32)
def _levels(*written: str) -> list[int | float | str]:
    """In decimal, so that three steps of 0.1 make 0.3 and the rig gets what its dial shows."""
    lowest, highest, resolution = map(Decimal, written)
    count = int((highest - lowest) / resolution + Decimal("1e-9")) + 1
    whole = all(end == int(end) and abs(end) < 2**53 for end in (lowest, resolution))
    kind = int if whole and highest < 2**53 else float
    return [kind(lowest + step * resolution) for step in range(count)]
