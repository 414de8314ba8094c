"""Whether limits fit a space: each can be worked out, and no misnamed setting gets round one."""

from collections.abc import Iterator, Mapping, Sequence

from stimloop.errors import InvalidInput
from stimloop.space.limits.charge import lacking
from stimloop.space.limits.settings import (
    advice,
    look_alikes,
    numeric_settings,
    quantities,
    segments,
    wanted,
)
from stimloop.space.limits.spec import Limits, electrode_ids, factors_with
from stimloop.space.roles import (
    CURRENT,
    DOSES,
    INTENSITIES,
    SEGMENT,
    Meanings,
    Role,
    meaning_of,
    words,
)
from stimloop.space.spec import SpaceSpec

_CHARGE = (CURRENT, "pulse_width_us")
_NEEDS = {
    "max_amplitude_ua": (CURRENT,),
    "per_electrode": (CURRENT,),
    "max_amplitude_step_ua": (CURRENT,),
    "max_charge_per_phase_nc": _CHARGE,
    "max_charge_density_uc_cm2": (*_CHARGE, "area_um2"),
    "max_shannon_k": (*_CHARGE, "area_um2"),
    "max_total_charge_nc": _CHARGE,
}


def require_fit(limits: Limits, space: SpaceSpec, muscles: Sequence[str]) -> None:
    require_evaluable(limits, space, muscles)
    _require_undefeated(limits, space)


def require_evaluable(limits: Limits, space: SpaceSpec, muscles: Sequence[str]) -> None:
    known = quantities(space) - {"area_um2"}
    electrodes = [e for factor in space.factors for e in factor.electrodes or ()]
    if electrodes and all(electrode.area_um2 for electrode in electrodes):
        known.add("area_um2")
    for name, needs in _needs(limits, space.meaning):
        for missing in (quantity for quantity in needs if quantity not in known):
            what = _area(space) if missing == "area_um2" else wanted(space, missing)
            raise InvalidInput(f"{name} cannot be evaluated: give {what}")
    if limits.max_total_charge_nc and (lacks := lacking(space)):
        raise InvalidInput(f"max_total_charge_nc cannot be evaluated: give {lacks}")
    ids = electrode_ids(space)
    for own in limits.per_electrode:
        factors_with(own.electrode, own.factor, ids)
    for limit in limits.per_setting:
        if limit.electrode is not None:
            factors_with(limit.electrode, limit.factor, ids)
    if not ids and any(limit.max_step_per_electrode for limit in limits.per_setting):
        raise InvalidInput("max_step_per_electrode needs a factor of electrodes; use max_step")
    for ceiling in limits.ceilings:
        if ceiling.muscle not in muscles:
            raise InvalidInput(f"the ceiling on {ceiling.muscle!r} names no declared muscle")
    _require_factors(limits, space)


def _area(space: SpaceSpec) -> str:
    steered = ": that of one segment, in a factor of electrodes, which may list only one"
    return "area_um2 on every electrode" + (steered if segments(space) else "")


def _needs(limits: Limits, meaning: Meanings) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each limit in force, with the quantities that it is worked out from."""
    yield from ((n, needs) for n, needs in _NEEDS.items() if getattr(limits, n) not in (None, []))
    for setting in dict.fromkeys(limit.setting for limit in limits.per_setting):
        yield f"the limit on {setting}", (meaning(setting).quantity,)


def _require_factors(limits: Limits, space: SpaceSpec) -> None:
    """A name or a value that matched nothing would forbid nothing."""
    factors = {factor.name: factor for factor in space.factors}
    named = dict.fromkeys(name for combination in limits.forbidden for name in combination)
    lists = {"distinct": limits.distinct, "intensities": limits.intensities, "forbidden": named}
    for field, names in lists.items():
        for name in (name for name in names if name not in factors):
            raise InvalidInput(f"{field}: {name!r} is not one of the factors, {list(factors)}")
    if len(limits.distinct) == 1:
        raise InvalidInput("distinct: name at least two factors")
    for name in set(limits.intensities) - set(numeric_settings(space)):
        raise InvalidInput(f"intensities: {name!r} is not a factor of numbers")
    levels = {name: set(factors[name].levels) for name in named}
    for combination in limits.forbidden:
        for name, value in combination.items():
            if value not in levels[name]:
                raise InvalidInput(f"forbidden: {value!r} is not a level of {name!r}")


def _require_undefeated(limits: Limits, space: SpaceSpec) -> None:
    """Refuses a setting that a rig may well deliver, and that a limit on it would not see."""
    for name, other in _overlooked(limits, space.meaning, look_alikes(space)):
        raise InvalidInput(
            f"{other!r} looks like part of the dose, and {name} would not count it; "
            f"{advice(space, other)}"
        )
    limited = {limit.setting for limit in limits.per_setting}
    spelt = {_spelling(setting): setting for setting in limited}
    for other in numeric_settings(space):
        setting = spelt.get(_spelling(other), other)
        if other not in limited and other != setting and _digits(other) == _digits(setting):
            raise InvalidInput(f"the limit on {setting} would not count {other!r}; use one name")


def require_undisputed(limits: Limits, space: SpaceSpec) -> None:
    """For limits that outrank the protocol: its word alone takes no setting out of their sight."""
    looks = {f.name: meaning_of(f.name, None, f.unit).role for f in space.factors if f.numeric}
    disputed = {
        n: role for n, role in looks.items() if role not in ("other", space.meaning(n).role)
    }
    climbing = DOSES if limits.max_response is not None else INTENSITIES if limits.climb else ()
    unclimbed = [("the climb", name) for name, role in disputed.items() if role in climbing]
    for name, other in [*_overlooked(limits, meaning_of, disputed), *unclimbed]:
        raise InvalidInput(
            f"{name} would not count {other!r} as the {disputed[other]} that it looks like, "
            "which no `role` can waive; if it is something else, rename it"
        )


def _overlooked(
    limits: Limits, meaning: Meanings, alike: Mapping[str, Role]
) -> Iterator[tuple[str, str]]:
    """Each limit, with each of these settings that has a role which the limit rests on."""
    limited = {limit.setting for limit in limits.per_setting}
    for name, needs in _needs(limits, meaning):
        roles = {meaning(quantity).role for quantity in needs}
        if name == "max_total_charge_nc":
            roles |= {"frequency", "train", "pulses"}
        for other, role in alike.items():
            if role in roles and (name in _NEEDS or other not in limited):
                yield name, other


def _spelling(name: str) -> str:
    """A segment is the same one in either unit."""
    return words(name.rpartition("_")[0] + "_ma" if SEGMENT.fullmatch(name) else name)


def _digits(name: str) -> list[str]:
    return [character for character in name if character.isdigit()]
