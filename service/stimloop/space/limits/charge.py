"""Whether a space says enough for the charge of its stimuli, and what it lacks if not."""

from stimloop.space.limits.settings import look_alikes, quantities, wanted
from stimloop.space.roles import CURRENT
from stimloop.space.spec import SpaceSpec


def is_continuous(space: SpaceSpec) -> bool:
    """A known charge at a known rate, with no end and nothing that looks like one."""
    known = quantities(space)
    return (
        known >= {CURRENT, "pulse_width_us", "frequency_hz"}
        and not known & {"train_ms", "n_pulses"}
        and not {"train", "pulses"} & set(look_alikes(space).values())
    )


def lacking(space: SpaceSpec) -> str | None:
    """What to give for the charge of a whole stimulus to be known."""
    known = quantities(space)
    for quantity in (CURRENT, "pulse_width_us"):
        if quantity not in known:
            return wanted(space, quantity)
    absent = {"frequency_hz", "train_ms"} - known
    if len(absent) == 1 and "n_pulses" not in known:
        return wanted(space, *absent, "n_pulses")
    return None


def why_unknown(space: SpaceSpec) -> str | None:
    """None if stimuli can be weighed by charge: each one's own, or else per second."""
    missing = None if is_continuous(space) else lacking(space)
    return missing and f"charge needs {missing}"
