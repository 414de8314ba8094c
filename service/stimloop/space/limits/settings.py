"""Which settings limits can count, and which only look as if they were part of the dose."""

from stimloop.space.roles import CURRENT, NAME_SEGMENTS, NAMES, Role, meaning_of
from stimloop.space.spec import SpaceSpec


def numeric_settings(space: SpaceSpec) -> list[str]:
    factors = [factor.name for factor in space.factors if factor.numeric]
    return [*factors, *(name for name, value in space.fixed.items() if not isinstance(value, str))]


def segments(space: SpaceSpec) -> dict[str, float]:
    """The settings that add up to the current, each with its unit in uA."""
    units = {name: space.meaning(name).segment_ua for name in numeric_settings(space)}
    return {name: unit_ua for name, unit_ua in units.items() if unit_ua}


def quantities(space: SpaceSpec) -> set[str]:
    """Those that a limit can bound."""
    own = {space.meaning(name).quantity for name in numeric_settings(space)}
    return own | {CURRENT} if segments(space) else own


def look_alikes(space: SpaceSpec) -> dict[str, Role]:
    """The settings that seem to be part of the dose, but that no limit would count."""
    numeric = numeric_settings(space)
    return {
        name: meaning.role
        for name, meaning in space.meanings.items()
        if meaning.role != "other" and not (meaning.counted and name in numeric)
    }


def wanted(space: SpaceSpec, *missing: str) -> str:
    """How to give any one of these quantities."""
    names = [n for q in missing for n in NAMES if meaning_of(n).quantity == q] or missing
    how = f"{' or '.join(names)} as a factor or fixed"
    roles = {NAMES[quantity][0] for quantity in missing if quantity in NAMES}
    for name, role in look_alikes(space).items():
        if role in roles:
            declare = f", or give that `role: {role}` and its `unit`"
            how += f", in place of {name!r}{'' if name in (*space.fixed, *NAMES) else declare}"
            return how + _steering(space, role)
    return how


def advice(space: SpaceSpec, name: str) -> str:
    if space.meaning(name).counted:
        return f"give {name} as numbers"
    role = space.meaning(name).role
    rename = f"if it is, name it {' or '.join(n for n in NAMES if NAMES[n][0] == role)}"
    declare = f", or give it `role: {role}` and its `unit`; if not, give it `role: other`"
    return (rename if name in space.fixed else rename + declare) + _steering(space, role)


def _steering(space: SpaceSpec, role: Role) -> str:
    amplitudes = sum(its.role == "amplitude" for its in space.meanings.values())
    return f"; {NAME_SEGMENTS}" if role == "amplitude" and amplitudes > 1 else ""
