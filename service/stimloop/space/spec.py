"""The stimulus space as a lab describes it."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Self

from pydantic import Field, StrictBool, model_validator

from stimloop.schema import Integer, Listed, Model, Name, Number, Positive

MAX_STIMULI = 200_000
MAX_FACTORS = 12
MAX_LEVELS = 4096
MAX_TEXT_LEVELS = 256
PHYSICAL = ("amplitude_ua", "pulse_width_us", "frequency_hz", "train_ms", "delay_ms")

Value = Integer | Number | Name
Stimulus = dict[str, int | float | str | None]


def require_distinct(items: Iterable[Hashable], what: str) -> None:
    for item, count in Counter(items).items():
        if count > 1:
            raise ValueError(f"{what} {item!r} appears {count} times; list it once")


def in_words(settings: Mapping[str, object]) -> str:
    """Such as `channel 5, amplitude_ua 20`."""
    shown = {k: f"{v:g}" if isinstance(v, float) else v for k, v in settings.items()}
    return ", ".join(f"{name} {value}" for name, value in shown.items() if value is not None)


def _require_physical(name: str, values: Iterable[int | float | str]) -> None:
    if name in PHYSICAL and any(isinstance(value, str) or value < 0 for value in values):
        raise ValueError(f"{name} takes numbers that are not negative")


class Electrode(Model):
    id: Integer | Name
    position: Listed[Number] = Field(
        min_length=1, max_length=3, description="One to three coordinates, in any unit."
    )
    area_um2: Positive | None = None


class Factor(Model):
    """One thing that varies between stimuli: a set of electrodes or a list of values."""

    name: Name
    electrodes: Listed[Electrode] | None = Field(None, min_length=1, max_length=MAX_LEVELS)
    values: Listed[Value] | None = Field(None, min_length=1, max_length=MAX_LEVELS)
    optional: StrictBool = Field(False, description="Whether a stimulus may leave it null.")

    @property
    def levels(self) -> list[int | float | str]:
        """What a stimulus may hold for this factor: electrode ids or values."""
        return [e.id for e in self.electrodes] if self.electrodes else list(self.values or ())

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.electrodes is None) == (self.values is None):
            raise ValueError(f"factor {self.name!r} needs either electrodes or values, not both")
        require_distinct(self.levels, f"in factor {self.name!r},")
        if self.electrodes:
            if self.name in PHYSICAL:
                raise ValueError(f"{self.name} takes values, not electrodes")
            if len({len(electrode.position) for electrode in self.electrodes}) > 1:
                raise ValueError(f"the positions in {self.name!r} differ in their dimensions")
            return self
        _require_physical(self.name, self.levels)
        texts = sum(isinstance(value, str) for value in self.levels)
        if 0 < texts < len(self.levels):
            raise ValueError(f"factor {self.name!r} mixes numbers and text")
        if texts > MAX_TEXT_LEVELS:
            raise ValueError(f"factor {self.name!r} has more than {MAX_TEXT_LEVELS} text values")
        return self


class SpaceSpec(Model):
    """The product of its factors, with the settings that never vary under `fixed`."""

    factors: Listed[Factor] = Field(min_length=1, max_length=MAX_FACTORS)
    fixed: dict[Name, Value] = Field(default_factory=dict, max_length=64)

    @property
    def shape(self) -> tuple[int, ...]:
        """Levels per factor; an optional factor has one more, for null."""
        return tuple(len(factor.levels) + factor.optional for factor in self.factors)

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct([*(factor.name for factor in self.factors), *self.fixed], "the name")
        for name, value in self.fixed.items():
            _require_physical(name, [value])
        if (size := math.prod(self.shape)) > MAX_STIMULI:
            raise ValueError(
                f"the space has {size:,} stimuli and the limit is {MAX_STIMULI:,}; "
                "use fewer values or fix a factor"
            )
        return self
