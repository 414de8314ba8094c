"""What a setting is: as its factor declares, as its name is known, or as its name looks."""

import re
from collections.abc import Callable
from difflib import get_close_matches
from functools import lru_cache
from typing import Literal

from pydantic import Field

from stimloop.schema import Model, optional
from stimloop.space.units import UNITS, split_name, unit_named

Role = Literal["amplitude", "width", "frequency", "train", "pulses", "delay", "other"]
Source = Literal["declared", "known", "guessed"]

NAMES: dict[str, tuple[Role, str | None]] = {
    "amplitude_ua": ("amplitude", "uA"),
    "amplitude_ma": ("amplitude", "mA"),
    "amplitude_v": ("amplitude", "V"),
    "intensity_pct": ("amplitude", "%"),
    "pulse_width_us": ("width", "us"),
    "frequency_hz": ("frequency", "Hz"),
    "train_ms": ("train", "ms"),
    "n_pulses": ("pulses", None),
    "delay_ms": ("delay", "ms"),
}
"""The names that are understood. Limits count a setting as the first that it converts to."""
CURRENT = "amplitude_ua"
INTENSITIES: set[Role] = {"amplitude", "width"}
DOSES: set[Role] = {*INTENSITIES, "frequency", "train", "pulses"}
"""What climbs. More pulses are taken to give no less either."""
SEGMENT = re.compile(r"seg(ment)?(_?\d{1,2}[A-Za-z]?|_?[A-Z]|_[a-z])_[mu]a")
"""The name of the current on one segment of a lead."""
NAME_SEGMENTS = (
    "currents that flow at once are added up if all are named seg1_ma, seg2_ma and so on (or _ua)"
)

_PERCENT = r"(pct|percent\w*)"
# Matched against a name's words, in this order.
_LOOKS: dict[Role, str] = {
    "other": r"sampl\w*|record\w*|filter|\w*pass|notch|window|emg|gap|inter ?phase|ramp|baseline"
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


class Meaning(Model):
    label: str
    unit: str | None = Field(description="As it is printed, such as µA.")
    role: Role = Field(description="`other` is no part of the dose.")
    source: Source = Field(description="Of the role.")
    quantity: str = Field(description="The name under which limits count it.")
    scale: float = Field(description="One of its units, in those of `quantity`.")
    segment_ua: float | None = optional("Of a segment: what one of its units adds to the current.")

    @property
    def counted(self) -> bool:
        """Whether it is part of the dose for sure. A guess may climb, but gives no charge."""
        return self.role != "other" and self.source != "guessed"

    @property
    def counts_as(self) -> dict[str, float]:
        """The quantities whose limits bind it, each with the size of its unit there."""
        return {self.quantity: self.scale} | ({CURRENT: self.segment_ua} if self.segment_ua else {})

    @property
    def unsigned(self) -> bool:
        """An amplitude's sign may be its polarity, except under the name `amplitude_ua`."""
        plain = self.source == "known" and (self.quantity, self.scale) == (CURRENT, 1)
        return plain or (self.counted and self.role not in ("amplitude", "pulses"))


Meanings = Callable[[str], Meaning]


@lru_cache(maxsize=1024)
def meaning_of(
    name: str, role: Role | None = None, unit: str | None = None, *, numeric: bool = True
) -> Meaning:
    """From a name and what its factor declares. Given a space, ask `SpaceSpec.meaning`."""
    stem, suffix = split_name(name)
    source: Source = "declared"
    if name in NAMES:
        (role, unit), source = NAMES[name], "known"
    elif role is None:
        role, source = (_guess(name, unit), "guessed") if numeric else ("other", "known")
    counted = role != "other" and source != "guessed"
    # Only a dose's unit is respelt: any other may be one that is not listed, such as mM.
    found = (unit_named(unit) if counted else UNITS.get(unit)) if unit else suffix
    quantity, scale = name, 1.0
    for known, (its_role, symbol) in NAMES.items() if counted else ():
        its = UNITS.get(symbol or "")
        if its_role == role and (its and its.quantity) == (found and found.quantity):
            quantity, scale = known, found.convert(1.0, its) if found and its else 1.0
            break
    label, unit = stem.replace("_", " ") if suffix else name, found.printed if found else unit
    return Meaning(label=label, unit=unit, role=role, source=source, quantity=quantity, scale=scale)


@lru_cache(maxsize=1024)
def as_segment(name: str, source: Source) -> Meaning:
    """It is a quantity of its own, so that a limit which names it binds it alone."""
    its = meaning_of(name, "amplitude")
    own = {"source": source, "quantity": name, "scale": 1.0, "segment_ua": its.scale}
    return its.model_copy(update=own)


def require_declarable(name: str, role: Role | None, unit: str | None) -> None:
    """A declaration may add to what a name says, and never contradict it."""
    if name in NAMES and role not in (None, NAMES[name][0]):
        raise ValueError(f"{name} always has the role {NAMES[name][0]}; rename it to give another")
    suffix, meaning = split_name(name)[1], meaning_of(name, role, unit)
    if unit and suffix and unit_named(unit) != suffix:
        raise ValueError(f"the name {name!r} says {suffix.symbol}, and its unit is {unit!r}")
    if meaning.counted and (meaning.quantity not in NAMES or (meaning.role == "pulses" and unit)):
        kinds = {UNITS[its].quantity for r, its in NAMES.values() if its and r == meaning.role}
        fitting = ", ".join(symbol for symbol, each in UNITS.items() if each.quantity in kinds)
        wanted = f"a unit among {fitting}" if fitting else "no unit"
        given = f", not {meaning.unit!r}" if meaning.unit else ""
        raise ValueError(f"{name!r} has the role {meaning.role}, which takes {wanted}{given}")


def _guess(name: str, unit: str | None = None) -> Role:
    """A unit can make a setting look like part of the dose, but never less so."""
    for role, pattern in _LOOKS.items():
        if re.search(rf"\b({pattern})\b", words(name)):
            return role
    if misspelt := get_close_matches(words(name).replace(" ", "_"), NAMES, n=1, cutoff=0.8):
        return NAMES[misspelt[0]][0]
    return _guess(f"{name} {unit}") if unit else "other"
