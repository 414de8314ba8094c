"""What the names of settings mean, and which other names look as if they meant the same."""

import re
from difflib import get_close_matches
from functools import lru_cache
from typing import Literal

from stimloop.space.spec import SpaceSpec

Kind = Literal["amplitude", "width", "frequency", "train", "pulses", "delay"]

KINDS: dict[str, Kind] = {
    "amplitude_ua": "amplitude",
    "amplitude_ma": "amplitude",
    "amplitude_v": "amplitude",
    "intensity_pct": "amplitude",
    "pulse_width_us": "width",
    "frequency_hz": "frequency",
    "train_ms": "train",
    "n_pulses": "pulses",
    "delay_ms": "delay",
}
"""The names that are understood."""
INTENSITIES: set[Kind] = {"amplitude", "width"}
CURRENTS_UA = {"amplitude_ua": 1.0, "amplitude_ma": 1000.0}
"""The names of the current, with the size of each one's unit."""
CURRENT = "amplitude_ua"

_PERCENT = r"(pct|percent\w*)"
# Matched against a name's words, in this order.
_LOOKS: dict[Kind | None, str] = {
    None: r"sampl\w*|record\w*|filter|\w*pass|notch|window|emg|gap|inter ?phase|ramp|baseline"
    r"|direction|angle|orientation|polarity|shape|ratio|gain|threshold|compliance|max|min|limit",
    "delay": r"delay",
    "width": r"pw|(pulse|phase) ?(width|dur\w*|length)|width( us| ms|$)|dur\w* us",
    "frequency": r"freq\w*|rate|k?hz|pps|(pulse )?period|ipi|inter ?pulse",
    "pulses": r"\w*pulses|pulse ?(count|num\w*)|(n|num\w*) ?(of )?(pulse|bursts|trains)|bursts",
    "train": r"(train|burst) ?(dur\w*|len\w*|m?s|sec)|^(stim\w* )?(train|dur\w*)( m?s| sec)?$",
    "amplitude": r"amp|ampl\w*|current|intensity|volt\w*|mso|[um]a$|\w+ m?v$"
    # A bare `output` is as often a channel, and a bare `rmt` the subject's own threshold.
    rf"|{_PERCENT} (of )?(output|power|[ra]?mt)|(output|power) {_PERCENT}"
    r"|(stim\w*|machine|tms|coil) (output|power|strength)$|^(power|strength)$",
}


def words(name: str) -> str:
    """`pulseWidth (µs)` gives `pulse width us`."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower().replace("%", " pct ")
    return " ".join(re.findall(r"[^\W\d_]+", re.sub("[\u00b5\u03bc]", "u", parted)))


@lru_cache(maxsize=1024)
def kind_of(name: str) -> Kind | None:
    """What a setting is, or looks like."""
    if name in KINDS:
        return KINDS[name]
    for kind, pattern in _LOOKS.items():
        if re.search(rf"\b({pattern})\b", words(name)):
            return kind
    misspelt = get_close_matches(words(name).replace(" ", "_"), KINDS, n=1, cutoff=0.8)
    return KINDS[misspelt[0]] if misspelt else None


def quantity_of(name: str) -> tuple[str, float]:
    """The name under which a setting is limited, and the factor that converts to its unit."""
    return (CURRENT, CURRENTS_UA[name]) if name in CURRENTS_UA else (name, 1.0)


def names_of(quantity: str) -> list[str]:
    return list(CURRENTS_UA) if quantity == CURRENT else [quantity]


def numeric_settings(space: SpaceSpec) -> list[str]:
    texts = {f.name for f in space.factors if f.values and isinstance(f.values[0], str)}
    factors = [f.name for f in space.factors if not (f.electrodes or f.name in texts)]
    return [*factors, *(name for name, value in space.fixed.items() if not isinstance(value, str))]


def look_alikes(space: SpaceSpec) -> dict[str, Kind]:
    """The settings that seem to be part of the dose, but that no limit would count."""
    numeric = numeric_settings(space)
    found = {name: kind_of(name) for name in numeric if name not in KINDS}
    names = [*(factor.name for factor in space.factors), *space.fixed]
    found |= {name: KINDS[name] for name in names if name in KINDS and name not in numeric}
    return {name: kind for name, kind in found.items() if kind}


def advice(name: str, kind: Kind) -> str:
    if name in KINDS:
        return f"give {name} as numbers"
    return f"if it is, name it {' or '.join(n for n in KINDS if KINDS[n] == kind)}"


def name_warnings(space: SpaceSpec) -> list[str]:
    return [
        f"{name!r} looks like part of the dose, but is not counted; {advice(name, kind)}"
        for name, kind in look_alikes(space).items()
    ]


def intensity_factors(space: SpaceSpec) -> list[str]:
    """The factors of which more is physically stronger: amplitudes and pulse widths."""
    varied = [name for name in numeric_settings(space) if name not in space.fixed]
    return [name for name in varied if kind_of(name) in INTENSITIES]
