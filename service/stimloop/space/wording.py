"""Numbers and settings as people read them."""

import math
from collections.abc import Mapping

from stimloop.space.spec import SpaceSpec


def number(value: float, digits: int = 3) -> str:
    if value and not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{value:,.0f}" if abs(rounded) >= 1000 else f"{rounded:g}"


def with_unit(text: str, unit: str | None) -> str:
    return f"{text}{'' if unit in ('%', '°') else ' '}{unit}" if unit else text


def titled(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def charge(amount_nc: float) -> str:
    step = min(max(math.floor(math.log10(amount_nc or 1) / 3), 0), 3)
    return f"{number(amount_nc / 1000**step, 4)} {('nC', 'µC', 'mC', 'C')[step]}"


def level(space: SpaceSpec, setting: str, value: object) -> str:
    return amount(value, space.meaning(setting).unit)


def amount(value: object, unit: str | None = None) -> str:
    if value is None:
        return "none"
    return with_unit(f"{value:.12g}" if isinstance(value, float) else str(value), unit)


def stimulus(space: SpaceSpec, settings: Mapping[str, object]) -> str:
    return ", ".join(f"{space.meaning(k).label} {level(space, k, v)}" for k, v in settings.items())


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
