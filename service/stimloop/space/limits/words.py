"""The limits as people read them."""

from collections import defaultdict
from collections.abc import Mapping

from stimloop.space import wording
from stimloop.space.limits.spec import Limits
from stimloop.space.spec import SpaceSpec

NUMBERS: dict[str, tuple[str, str | None]] = {
    "max_amplitude_ua": ("Highest current", "µA"),
    "max_amplitude_step_ua": ("Largest rise in current", "µA"),
    "max_charge_per_phase_nc": ("Highest charge per phase", "nC"),
    "max_charge_density_uc_cm2": ("Highest charge density", "µC/cm²"),
    "max_shannon_k": ("Highest Shannon k", None),
    "max_total_charge_nc": ("Total charge", "nC"),
    "min_interval_ms": ("Least time between stimuli", "ms"),
    "max_response": ("Pause at any response above", None),
    "restart_after_idle_s": ("Climb again when idle for", "s"),
}
"""The label and unit of each limit that is one number."""
_ON_A_SETTING = {
    "max": "Highest {}",
    "max_step": "Largest rise in {}",
    "max_step_per_electrode": "Largest rise in {} on each electrode",
    "start": "Start of the climb in {}",
    "rung": "Rung of the climb in {}",
    "rung_pct": "Rung of the climb in {}",
}


def limits_in_words(space: SpaceSpec, limits: Limits) -> dict[str, str]:
    """A limit that has no wording here is still listed, under its own name."""
    given, lines = limits.model_dump(exclude_defaults=True), defaultdict(list)

    def say(label: str, value: float, unit: str | None, of: Mapping[str, object]) -> None:
        where = " ".join(str(of[key]) for key in ("factor", "electrode") if key in of)
        said = (where and f"{where}: ") + wording.amount(value, unit)
        lines[label + (where and " by electrode")].append(said)

    for key in (key for key in NUMBERS if key in given):
        say(NUMBERS[key][0], given.pop(key), NUMBERS[key][1], {})
    for each in given.pop("per_electrode", ()):
        say("Highest current", each["max_amplitude_ua"], "µA", each)
    for each in given.pop("ceilings", ()):
        say(f"Ceiling on {each['muscle']}", each["max_response"], None, {})
    for each in given.pop("per_setting", ()):
        its = space.meaning(each["setting"])
        for key in (key for key in _ON_A_SETTING if key in each):
            unit = "%" if key == "rung_pct" else its.unit
            say(_ON_A_SETTING[key].format(its.label), each[key], unit, each)
    others = {name.capitalize(): _plain(space, value) for name, value in given.items()}
    return {label: "; ".join(said) for label, said in lines.items()} | others


def _plain(space: SpaceSpec, value: object) -> str:
    if isinstance(value, list):
        return "; ".join(wording.stimulus(space, v) if isinstance(v, dict) else v for v in value)
    return "on" if value else "off"
