"""A session's goal as people read it. The dashboard has the same rules."""

from stimloop.sessions.spec import SessionSpec
from stimloop.space.wording import number, with_unit

_MINUS, _TIMES = "\u2212", "\u00d7"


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
        label = spec.space.meaning(threshold.factor).label
        return f"the {label} at which half of the trials {criterion}"
    if objective and objective.curve:
        return f"the recruitment curves against {spec.space.meaning(objective.curve.factor).label}"
    if objective and (least := objective.least_charge):
        return f"the least charge at which {name} reached {with_unit(number(least.response), unit)}"
    if spec.goal == "map":
        return "the whole map of each response"
    return f"the {'least' if spec.goal in ('minimize', 'pattern') else 'largest'} {name}"
