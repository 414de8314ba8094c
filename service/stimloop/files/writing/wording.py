"""Numbers, settings and goals as people read them. The dashboard has the same rules."""

import math
from collections.abc import Mapping

from stimloop.sessions.spec import SessionSpec

_UNITS = {"ua": "µA", "ma": "mA", "v": "V", "pct": "%", "us": "µs", "ms": "ms", "s": "s"}
_UNITS |= {"hz": "Hz", "deg": "°", "um": "µm", "mm": "mm"}
_MINUS, _TIMES = "\u2212", "\u00d7"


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


def name_and_unit(setting: str) -> tuple[str, str | None]:
    """A setting's name ends in its unit: `pulse_width_us` is the pulse width in µs."""
    name, _, suffix = setting.rpartition("_")
    return (
        (name.replace("_", " "), _UNITS[suffix]) if name and suffix in _UNITS else (setting, None)
    )


def level(setting: str, value: object) -> str:
    if value is None:
        return "none"
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return with_unit(text, name_and_unit(setting)[1])


def stimulus(settings: Mapping[str, object]) -> str:
    return ", ".join(f"{name_and_unit(k)[0]} {level(k, v)}" for k, v in settings.items())


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def measure(spec: SessionSpec, muscle: str | None = None) -> tuple[str, str | None]:
    """The name and unit of a muscle's response, or of the objective."""
    objective, muscles = spec.objective, spec.muscles or []
    if muscle is None and objective:
        if objective.selectivity:
            return f"selectivity for {objective.selectivity.target}", None
        if objective.pattern:
            return "distance from the pattern", None
        muscle = objective.least_charge.muscle if objective.least_charge else objective.minimize
    if muscle or not muscles:
        return muscle or "response", spec.unit(muscle) if muscle else None
    weights = (objective and objective.weights) or dict.fromkeys(muscles, 1.0)
    weighed = sorted((m for m in muscles if weights.get(m)), key=lambda m: -weights[m])
    units = {spec.unit(m) for m in weighed}
    unit = units.pop() if len(units) == 1 else None
    if not (objective and objective.weights) and len(muscles) > 3:
        return "sum of all muscles", unit
    text = ""
    for name in weighed:
        size = abs(weights[name])
        sign = (f" {_MINUS} " if text else _MINUS) if weights[name] < 0 else " + " if text else ""
        text += sign + ("" if size == 1 else f"{number(size)} {_TIMES} ") + name
    return text, unit


def goal(spec: SessionSpec) -> str:
    """What follows "to find"."""
    objective, (name, unit) = spec.objective, measure(spec)
    if objective and (threshold := objective.threshold):
        criterion = (
            "gave a response"
            if threshold.response is None
            else f"reached {with_unit(number(threshold.response), unit)}"
        )
        return f"the {name_and_unit(threshold.factor)[0]} at which half of the trials {criterion}"
    if objective and objective.curve:
        return f"the recruitment curves against {name_and_unit(objective.curve.factor)[0]}"
    if objective and (least := objective.least_charge):
        return f"the least charge at which {name} reached {with_unit(number(least.response), unit)}"
    if spec.goal == "map":
        return "the whole map of each response"
    return f"the {'least' if spec.goal in ('minimize', 'pattern') else 'largest'} {name}"
