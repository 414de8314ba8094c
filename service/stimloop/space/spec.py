"""The stimulus space as a lab describes it."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Literal, Self

from pydantic import Field, StrictBool, model_validator

from stimloop.schema import Integer, Listed, Model, Name, Number, Positive, on_admission, optional
from stimloop.space.ranges import Range
from stimloop.space.roles import (
    CURRENT,
    DOSES,
    INTENSITIES,
    NAME_SEGMENTS,
    SEGMENT,
    Meaning,
    Role,
    as_segment,
    meaning_of,
    require_declarable,
)

MAX_STIMULI = 200_000
"""The most that are ever listed. A space may have any number."""
MAX_FACTORS = 12
MAX_LEVELS = 4096
MAX_TEXT_LEVELS = 256
MAX_POLE_CONTACTS = 512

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


def _require_physical(name: str, meaning: Meaning, values: Iterable[int | float | str]) -> None:
    if meaning.unsigned and any(isinstance(value, str) or value < 0 for value in values):
        raise ValueError(f"{name} takes numbers that are not negative")


class Electrode(Model):
    id: Integer | Name
    position: Listed[Number] = Field(
        min_length=1, max_length=3, description="One to three coordinates, in any unit."
    )
    area_um2: Positive | None = None


class Factor(Model):
    """One thing that varies between stimuli: a set of electrodes, a list of values or a range."""

    name: Name
    electrodes: Listed[Electrode] | None = Field(None, min_length=1, max_length=MAX_LEVELS)
    values: Listed[Value] | None = Field(None, min_length=1, max_length=MAX_LEVELS)
    range: Range | None = optional("In place of `values`.")
    period: Positive | None = optional(
        "Makes it circular, such as 360 for degrees. For electrodes, of their first coordinate."
    )
    pole: Literal["cathode", "anode"] | None = optional(
        "Electrode factors with a pole make one bipolar or guarded configuration."
    )
    role: Role | None = optional("What it is, whatever its name. `other` is no part of the dose.")
    unit: Name | None = optional("Such as mA. By default, the one that its name ends in.")
    optional: StrictBool = Field(False, description="Whether a stimulus may leave it null.")

    @property
    def numeric(self) -> bool:
        return not (self.electrodes or isinstance((self.values or [0])[0], str))

    @property
    def meaning(self) -> Meaning:
        return meaning_of(self.name, self.role, self.unit, numeric=self.numeric)

    def in_unit_of(self, other: "Factor") -> bool:
        """Whether their numbers can be compared, as far as is known."""
        return len({self.meaning.unit, other.meaning.unit} - {None}) < 2

    @property
    def levels(self) -> list[int | float | str]:
        """What a stimulus may hold for this factor: electrode ids or values."""
        if self.range:
            return self.range.levels
        return [e.id for e in self.electrodes] if self.electrodes else list(self.values or ())

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(given is not None for given in (self.electrodes, self.values, self.range)) != 1:
            raise ValueError(f"factor {self.name!r} needs one of electrodes, values and range")
        if self.pole and not self.electrodes:
            raise ValueError(f"factor {self.name!r} has a pole, so it needs electrodes")
        if self.period and (self.meaning.unsigned or isinstance((self.values or [0])[0], str)):
            raise ValueError(f"factor {self.name!r} cannot be circular; leave out period")
        if self.range:
            _require_physical(self.name, self.meaning, [self.range.lowest])
            return self
        require_distinct(self.levels, f"in factor {self.name!r},")
        if self.electrodes:
            if self.meaning.unsigned:
                raise ValueError(f"{self.name} takes values, not electrodes")
            if len({len(electrode.position) for electrode in self.electrodes}) > 1:
                raise ValueError(f"the positions in {self.name!r} differ in their dimensions")
            return self
        _require_physical(self.name, self.meaning, self.levels)
        texts = sum(isinstance(value, str) for value in self.levels)
        if 0 < texts < len(self.levels):
            raise ValueError(f"factor {self.name!r} mixes numbers and text")
        if texts > MAX_TEXT_LEVELS:
            raise ValueError(f"factor {self.name!r} has more than {MAX_TEXT_LEVELS} text values")
        return self

    @on_admission
    def _admit(self) -> None:
        if not self.numeric and (self.unit or self.role not in (None, "other")):
            raise ValueError(f"factor {self.name!r} has a role or a unit, so it takes numbers")
        require_declarable(self.name, self.role, self.unit)


class SpaceSpec(Model):
    """The product of its factors, with the settings that never vary under `fixed`."""

    factors: Listed[Factor] = Field(min_length=1, max_length=MAX_FACTORS)
    fixed: dict[Name, Value] = Field(default_factory=dict, max_length=64)

    @property
    def shape(self) -> tuple[int, ...]:
        """Levels per factor; an optional factor has one more, for null."""
        return tuple(len(factor.levels) + factor.optional for factor in self.factors)

    def meaning(self, name: str) -> Meaning:
        """Of a factor or a fixed setting. Any other, as a limit may name, goes by its name."""
        its = self._alone(name)
        if SEGMENT.fullmatch(name) and self._steers():
            if its.source != "declared":
                return as_segment(name, "known")
            if its.role == "amplitude":
                return as_segment(name, "declared")
        return its

    def _steers(self) -> bool:
        """Whether segments make up the current. Where one setting gives it, that is all of it."""
        names = (*(factor.name for factor in self.factors), *self.fixed)
        currents = [name for name in names if self._alone(name).quantity == CURRENT]
        return len(currents) != 1 and all(map(SEGMENT.fullmatch, currents))

    def _alone(self, name: str) -> Meaning:
        for factor in self.factors:
            if factor.name == name:
                return factor.meaning
        return meaning_of(name, numeric=not isinstance(self.fixed.get(name), str))

    @property
    def meanings(self) -> dict[str, Meaning]:
        return {name: self.meaning(name) for name in (*(f.name for f in self.factors), *self.fixed)}

    @property
    def intensities(self) -> list[str]:
        """The factors of which more is physically stronger: amplitudes and pulse widths."""
        return [f.name for f in self.factors if f.numeric and f.meaning.role in INTENSITIES]

    @property
    def doses(self) -> list[str]:
        """Those, and the factors of which more is more pulses."""
        return [f.name for f in self.factors if f.numeric and f.meaning.role in DOSES]

    def giving(self, quantity: str) -> dict[str, float]:
        """The settings that limits count as this quantity, each with its unit's size."""
        return {name: m.scale for name, m in self.meanings.items() if m.quantity == quantity}

    def size(self, stimulus: Stimulus, quantity: str) -> float | None:
        """In the quantity's unit, whatever its sign."""
        whole = self.fixed | stimulus
        values = ((whole.get(name), scale) for name, scale in self.giving(quantity).items())
        sizes = (abs(value) * scale for value, scale in values if isinstance(value, int | float))
        return max(sizes, default=None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct([*(factor.name for factor in self.factors), *self.fixed], "the name")
        for name, value in self.fixed.items():
            _require_physical(name, meaning_of(name), [value])
        if self.poles:
            self._check_poles()
        return self

    @on_admission
    def _admit(self) -> None:
        # Two may add up or multiply, as bursts and their pulses do, and no limit could tell which.
        for factor in (factor for factor in self.factors if factor.meaning.source == "declared"):
            if len(names := self.giving(factor.meaning.quantity)) > 1:
                steer = f"; {NAME_SEGMENTS}" if factor.meaning.quantity == CURRENT else ""
                raise ValueError(
                    f"{' and '.join(names)} have the same role, and limits can count only one; "
                    "bound the other by limits.per_setting, and list it in limits.intensities"
                    + steer
                )

    @property
    def poles(self) -> list[int]:
        """The factors that make one configuration."""
        return [k for k, factor in enumerate(self.factors) if factor.pole]

    def _check_poles(self) -> None:
        poles = self.factors[self.poles[0] : self.poles[-1] + 1]
        if not all(factor.pole for factor in poles):
            raise ValueError("list the factors that have a pole one after another")
        if any((f.electrodes, f.period) != (poles[0].electrodes, poles[0].period) for f in poles):
            raise ValueError("the factors that have a pole must list the same electrodes")
        if not any(factor.pole == "cathode" and not factor.optional for factor in poles):
            raise ValueError("a configuration needs a cathode that is not optional")
        needed = sum(not factor.optional for factor in poles)
        if not needed <= len(poles[0].levels) <= MAX_POLE_CONTACTS:
            raise ValueError(f"these poles take {needed} to {MAX_POLE_CONTACTS} electrodes")
