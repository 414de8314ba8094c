"""Stimulation limits as a lab states them. Each is optional and separate, and none has a default.

`allowed.py` filters the candidates by them. `check.py` checks what leaves the service again.
"""

from collections.abc import Callable, Hashable
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, StrictBool, field_validator, model_validator

from stimloop.errors import InvalidInput
from stimloop.schema import Integer, Listed, Model, Name, Number, Positive, optional
from stimloop.space.spec import MAX_FACTORS, MAX_LEVELS, SpaceSpec, Value, require_distinct

MAX_INTERVAL_MS = 60_000
_PACE = ("start", "rung", "rung_pct")

Combination = Annotated[dict[Name, Value], Field(min_length=1, max_length=MAX_FACTORS)]
Item = TypeVar("Item", bound=Model)
Pick = Callable[[str, Any, Any], Any]
"""From a limit's name, its old value and its new one, to the value in force."""


def _listed(description: str, most: int) -> Any:
    return Field(
        default_factory=list, max_length=most, description=description, exclude_if=lambda v: not v
    )


class _NoNulls(Model):
    @field_validator("*", mode="before")
    @classmethod
    def _not_null(cls, value: Any) -> Any:
        # MATLAB sends NaN as null, and that must not lift a limit.
        if value is None:
            raise ValueError("must not be null; leave a limit out to go without it")
        return value


class ElectrodeRef(Model):
    electrode: Integer | Name
    factor: Name | None = Field(None, description="By default, every factor that has this id.")

    def factors(self, space: SpaceSpec) -> list[str]:
        return factors_with(self.electrode, self.factor, electrode_ids(space))


def electrode_ids(space: SpaceSpec) -> dict[str, set[int | str]]:
    return {f.name: {e.id for e in f.electrodes} for f in space.factors if f.electrodes}


def factors_with(
    electrode: int | str, factor: str | None, ids: dict[str, set[int | str]]
) -> list[str]:
    names = [name for name, known in ids.items() if factor in (None, name) and electrode in known]
    if not names:
        where = f"factor {factor!r}" if factor else "this space"
        raise InvalidInput(f"{electrode!r} is not the id of an electrode in {where}")
    return names


class ElectrodeLimit(ElectrodeRef):
    max_amplitude_ua: Positive


class SettingLimit(_NoNulls):
    """On the size of any numeric setting, whatever its sign, in that setting's unit."""

    setting: Name
    max: Positive | None = optional("The highest value.")
    max_step: Positive | None = optional("The rise from one stimulus to the next.")
    max_step_per_electrode: Positive | None = optional(
        "Above the highest that an electrode has had."
    )
    start: Positive | None = optional("Where the climb starts. By default, at the lowest value.")
    rung: Positive | None = optional("How far the climb rises at once, in place of its usual rung.")
    rung_pct: Positive | None = optional("The same, in % of the level that it rises from.")
    electrode: Integer | Name | None = optional("Applies `max` to this electrode alone.")
    factor: Name | None = optional("The electrode's. By default, every factor that has this id.")

    @property
    def climbs(self) -> bool:
        """Whether it says how the setting climbs, which can be faster than usual."""
        return any(getattr(self, field) for field in _PACE)

    @model_validator(mode="after")
    def _check(self) -> Self:
        steps = self.max_step or self.max_step_per_electrode or self.climbs
        if not (self.max or steps):
            raise ValueError(
                f"give {self.setting} a max, max_step, max_step_per_electrode, start or rung"
            )
        if self.electrode is not None and steps:
            raise ValueError("a step applies to every electrode; give it in an entry without one")
        if self.factor and self.electrode is None:
            raise ValueError("factor says whose electrode is meant; give the electrode too")
        return self


class Ceiling(Model):
    muscle: Name
    max_response: Number


_KEYS: dict[str, Callable[[Any], Hashable]] = {
    "per_electrode": lambda limit: (limit.electrode, limit.factor),
    "per_setting": lambda limit: (limit.setting, limit.electrode, limit.factor),
    "ceilings": lambda ceiling: ceiling.muscle,
    "forbidden": lambda combination: frozenset(combination.items()),
    "distinct": str,
    "intensities": str,
}
"""What makes two entries of a list the same limit."""


class Limits(_NoNulls):
    max_amplitude_ua: Positive | None = optional(
        "On every electrode. It binds a current in any unit."
    )
    per_electrode: Listed[ElectrodeLimit] = Field(default_factory=list, max_length=MAX_LEVELS)
    per_setting: Listed[SettingLimit] = _listed("Limits and steps in any unit.", MAX_LEVELS)
    max_charge_per_phase_nc: Positive | None = optional("Amplitude times pulse width.")
    max_charge_density_uc_cm2: Positive | None = optional("Charge per phase over electrode area.")
    max_shannon_k: float | None = optional("log10(Q x D).", strict=True, ge=-20, le=20)
    max_amplitude_step_ua: Positive | None = optional("The rise from one stimulus to the next.")
    max_total_charge_nc: Positive | None = optional("Over all pulses, electrodes and trials.")
    distinct: Listed[Name] = _listed("Factors that never have the same value.", MAX_FACTORS)
    forbidden: Listed[Combination] = _listed("Values never to be given together.", MAX_LEVELS)
    min_interval_ms: float | None = optional(
        "From an answer to the next stimulus.", strict=True, gt=0, le=MAX_INTERVAL_MS
    )
    max_response: Number | None = optional("A ceiling on every muscle, whose breach also pauses.")
    ceilings: Listed[Ceiling] = Field(
        default_factory=list,
        max_length=256,
        description="Each is approached from below. A breach rules out stronger stimuli there.",
    )
    climb: StrictBool | None = optional("False lets the first stimulus have any intensity.")
    intensities: Listed[Name] = _listed("Further factors of which more is stronger.", MAX_FACTORS)
    restart_after_idle_s: Positive | None = optional(
        "After this long, climb from the lowest again."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct(map(_KEYS["per_electrode"], self.per_electrode), "the electrode")
        key = _KEYS["per_setting"]
        named = (s.setting if s.electrode is None else key(s) for s in self.per_setting)
        require_distinct(named, "in per_setting,")
        require_distinct(map(_KEYS["ceilings"], self.ceilings), "the ceiling on")
        require_distinct(self.distinct, "in distinct,")
        return self

    @property
    def depends_on_history(self) -> bool:
        """Whether what they allow changes from one trial to the next."""
        steps = (limit.max_step or limit.max_step_per_electrode for limit in self.per_setting)
        return bool(self.max_amplitude_step_ua or self.max_total_charge_nc or any(steps))

    @property
    def on_responses(self) -> bool:
        return bool(self.ceilings) or self.max_response is not None

    def along(self, factor: str | None) -> "Limits":
        """With the factor that a goal goes along counted as an intensity, whatever its name."""
        more = {"intensities": [*self.intensities, factor]} if factor else {}
        return self.model_copy(update=more)

    def tightened(self, change: "Limits") -> "Limits":
        """These limits with those of `change` put in. Refuses to loosen any."""
        if change.climb is False and self.climb is not False:
            raise InvalidInput("climb: false would loosen it; for that, create a new session")
        return _merged(self, change, _no_looser)

    @property
    def paces(self) -> dict[tuple[str, str], float]:
        """Where each climb starts and how fast it rises, by setting and field, if stated."""
        stated = ((own, field) for own in self.per_setting for field in _PACE)
        return {(own.setting, f): getattr(own, f) for own, f in stated if getattr(own, f)}

    def strictest(self, other: "Limits") -> "Limits":
        """Every limit of both, each at the stricter of its values."""
        climb = other.climb or self.climb
        return _merged(self, other, _stricter).model_copy(update={"climb": climb})


def _merged(old: Item, new: Item, pick: Pick) -> Item:
    update, whose = {}, f" of {old.setting}" if isinstance(old, SettingLimit) else ""
    for name, value in new:
        before = getattr(old, name)
        if name in _KEYS:
            entries = {_KEYS[name](entry): entry for entry in before}
            for entry in value:
                known = entries.get(key := _KEYS[name](entry))
                entries[key] = _merged(known, entry, pick) if isinstance(known, Model) else entry
            update[name] = list(entries.values())
        elif value is not None and value != before:
            update[name] = value if before is None else pick(name + whose, before, value)
    return old.model_copy(update=update)


def _stricter(name: str, old: float, new: float) -> float:
    return max(old, new) if name in ("min_interval_ms", "climb") else min(old, new)


def _no_looser(name: str, old: float, new: float) -> float:
    if _stricter(name, old, new) != new:
        raise InvalidInput(
            f"{name} is {old:g}, and {new:g} would loosen it; for that, create a new session"
        )
    return new
