"""Stimulation limits as a lab states them. Each is optional and separate, and none has a default.

`allowed.py` filters the candidates by them. `check.py` checks what leaves the service again.
"""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from pydantic import Field, field_validator, model_validator

from stimloop.errors import InvalidInput
from stimloop.schema import Integer, Listed, Model, Name, Number, Positive
from stimloop.space.spec import MAX_LEVELS, SpaceSpec, require_distinct

MAX_INTERVAL_MS = 60_000

_CHARGE = ("amplitude_ua", "pulse_width_us")
_NEEDS = {
    "max_amplitude_ua": ("amplitude_ua",),
    "per_electrode": ("amplitude_ua",),
    "max_amplitude_step_ua": ("amplitude_ua",),
    "max_charge_per_phase_nc": _CHARGE,
    "max_charge_density_uc_cm2": (*_CHARGE, "area_um2"),
    "max_shannon_k": (*_CHARGE, "area_um2"),
    "max_total_charge_nc": _CHARGE,
}


class ElectrodeRef(Model):
    electrode: Integer | Name
    factor: Name | None = Field(None, description="By default, every factor that has this id.")

    def factors(self, space: SpaceSpec) -> list[str]:
        names = [
            factor.name
            for factor in space.factors
            if factor.electrodes
            and self.factor in (None, factor.name)
            and self.electrode in factor.levels
        ]
        if not names:
            where = f"factor {self.factor!r}" if self.factor else "this space"
            raise InvalidInput(f"{self.electrode!r} is not the id of an electrode in {where}")
        return names


class ElectrodeLimit(ElectrodeRef):
    max_amplitude_ua: Positive


class Ceiling(Model):
    muscle: Name
    max_response: Number


def _limit(description: str, **bounds: Any) -> Any:
    return Field(None, description=description, exclude_if=lambda value: value is None, **bounds)


class Limits(Model):
    max_amplitude_ua: Positive | None = _limit("On every electrode.")
    per_electrode: Listed[ElectrodeLimit] = Field(default_factory=list, max_length=MAX_LEVELS)
    max_charge_per_phase_nc: Positive | None = _limit("Amplitude times pulse width.")
    max_charge_density_uc_cm2: Positive | None = _limit("Charge per phase over electrode area.")
    max_shannon_k: float | None = _limit("log10(Q x D).", strict=True, ge=-20, le=20)
    max_amplitude_step_ua: Positive | None = _limit("The rise from one stimulus to the next.")
    max_total_charge_nc: Positive | None = _limit("Over all pulses, electrodes and trials.")
    min_interval_ms: float | None = _limit(
        "From an answer to the next stimulus.", strict=True, gt=0, le=MAX_INTERVAL_MS
    )
    max_response: Number | None = _limit("A response above it, in any muscle, pauses the session.")
    ceilings: Listed[Ceiling] = Field(
        default_factory=list,
        max_length=256,
        description="Stimuli likely to break one are neither suggested nor recommended.",
    )

    @field_validator("*", mode="before")
    @classmethod
    def _not_null(cls, value: Any) -> Any:
        # MATLAB sends NaN as null, and that must not lift a limit.
        if value is None:
            raise ValueError("must not be null; leave a limit out to go without it")
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct([(e.electrode, e.factor) for e in self.per_electrode], "the electrode")
        require_distinct([ceiling.muscle for ceiling in self.ceilings], "the ceiling on")
        return self

    def require_evaluable(self, space: SpaceSpec, muscles: list[str]) -> None:
        known = {*space.fixed, *(factor.name for factor in space.factors)}
        electrodes = [e for factor in space.factors for e in factor.electrodes or ()]
        if electrodes and all(electrode.area_um2 for electrode in electrodes):
            known.add("area_um2")
        else:
            known.discard("area_um2")
        train = ("frequency_hz", "train_ms")
        for name, needs in _NEEDS.items():
            if name == "max_total_charge_nc" and known.intersection(train):
                needs = (*needs, *train)
            missing = [quantity for quantity in needs if quantity not in known]
            if missing and getattr(self, name) not in (None, []):
                where = "on every electrode" if missing[0] == "area_um2" else "as a factor or fixed"
                raise InvalidInput(f"{name} cannot be evaluated: give {missing[0]} {where}")
        for limit in self.per_electrode:
            limit.factors(space)
        for ceiling in self.ceilings:
            if ceiling.muscle not in muscles:
                raise InvalidInput(f"the ceiling on {ceiling.muscle!r} names no declared muscle")

    def tightened(self, change: "Limits") -> "Limits":
        """These limits with those of `change` put in. Refuses to loosen any."""
        update: dict[str, Any] = {
            "per_electrode": _merge(
                self.per_electrode,
                change.per_electrode,
                lambda limit: (limit.electrode, limit.factor),
                "max_amplitude_ua",
            ),
            "ceilings": _merge(self.ceilings, change.ceilings, lambda c: c.muscle, "max_response"),
        }
        for name, value in change.model_dump(exclude=set(update)).items():
            _require_tighter(name, getattr(self, name), value)
            update[name] = value
        return self.model_copy(update=update)

    def strictest(self, other: "Limits") -> "Limits":
        """These limits, with each of `other` that is tighter put in."""
        limits = self
        for name, value in other.model_dump().items():
            for part in [[item] for item in value] if isinstance(value, list) else [value]:
                with suppress(InvalidInput):
                    limits = limits.tightened(Limits(**{name: part}))
        return limits


@dataclass(frozen=True)
class Exposure:
    """What the rest of the session means for one more stimulus."""

    charge_nc: float = 0.0
    """Delivered, or issued and so perhaps delivered."""
    before_ua: float = 0.0
    """The lowest amplitude that may come just before it."""
    after_ua: float = 0.0
    """The highest amplitude that may come just after it."""


Item = TypeVar("Item")


def _merge(
    old: list[Item], new: list[Item], key: Callable[[Item], Hashable], name: str
) -> list[Item]:
    merged = {key(item): item for item in old}
    for item in new:
        _require_tighter(name, getattr(merged.get(key(item)), name, None), getattr(item, name))
        merged[key(item)] = item
    return list(merged.values())


def _require_tighter(name: str, old: float | None, new: float) -> None:
    if old is not None and (new < old if name.startswith("min_") else new > old):
        raise InvalidInput(
            f"{name} is {old:g}, and {new:g} would loosen it; for that, create a new session"
        )
