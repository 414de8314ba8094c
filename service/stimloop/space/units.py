"""Units as they are written in a name, a header or a cell. All differ by powers of ten."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache


@dataclass(frozen=True)
class Unit:
    symbol: str
    quantity: str
    exponent: int

    @property
    def printed(self) -> str:
        return self.symbol.replace("u", "µ").replace("2", "²").replace("deg", "°")

    def convert(self, value: float, to: "Unit") -> float:
        """In decimal, so that 1.1 mA is exactly 1100 uA."""
        if self == to:
            return value
        return float(Decimal(repr(value)).scaleb(self.exponent - to.exponent))


_EXPONENTS = {
    "current": {"nA": -9, "uA": -6, "mA": -3, "A": 0},
    "voltage": {"nV": -9, "uV": -6, "mV": -3, "V": 0},
    "time": {"us": -6, "ms": -3, "s": 0},
    "frequency": {"Hz": 0, "kHz": 3},
    "charge": {"pC": -12, "nC": -9, "uC": -6},
    "length": {"um": -6, "mm": -3, "cm": -2, "m": 0},
    "area": {"um2": -12, "mm2": -6, "cm2": -4, "m2": 0},
    "percentage": {"%": 0},
    "angle": {"deg": 0},
}
UNITS = {
    symbol: Unit(symbol, quantity, exponent)
    for quantity, exponents in _EXPONENTS.items()
    for symbol, exponent in exponents.items()
}
_BY_SPELLING = {symbol.lower(): unit for symbol, unit in UNITS.items()}
_WORDS = {
    r"mi[ck]ro|\u03bc": "u",
    r"milli": "m",
    r"amp(ere)?s?$": "a",
    r"volts?$": "v",
    r"sec(ond)?s?$|sek(unden?)?$": "s",
    r"met(er|re)s?": "m",
    r"^uns?$": "um",  # what is left of "micron"
    r"hertz|pps": "hz",
    r"^(pct|percent|prozent|%mso)$": "%",
    r"^(°|degrees?|grad)$": "deg",
    r"^sq(.m)$": r"\g<1>2",
}
_BRACKETED = re.compile(r"(.*?) ?[(\[]([^()\[\]]+)[)\]]")
_SUFFIXED = re.compile(r"(.+?)(_| in | ?/ ?|, |[ .-])([^\s_/.-]+)")
_QUANTITY = re.compile(r"(.*?[0-9]) ?([^0-9\s.,][^0-9]{0,14}2?)")
_CURRENT = re.compile(r"(?<![0-9])(?<![0-9] )[mu\u00b5\u03bc]A(?![A-Za-z/])")
"""Anywhere in a name, as in `mA_peak`: a limit rests on it. But not in `0.1 mA` or `mA/cm2`."""
_MAX_LENGTH = 200

MAX_PLAUSIBLE_BIDS_MM2 = 100
"""A larger `size` in a BIDS file may well be in µm², and would defeat a charge limit."""


def unit_named(text: str) -> Unit | None:
    return _unit_named(text) if len(text) < _MAX_LENGTH else None


@lru_cache(maxsize=1024)
def _unit_named(text: str) -> Unit | None:
    spelling = re.sub(r"[\s^()\[\]]", "", unicodedata.normalize("NFKC", text).casefold())
    if spelling not in _BY_SPELLING:
        for word, short in _WORDS.items():
            spelling = re.sub(word, short, spelling)
    return _BY_SPELLING.get(spelling)


def split_name(name: str) -> tuple[str, Unit | None]:
    """`Current (mA)` and `current_ma` are both a current in mA."""
    if len(name) > _MAX_LENGTH:
        return name, None
    if (found := _BRACKETED.fullmatch(name)) and found[1] and (unit := unit_named(found[2])):
        return found[1].rstrip("_"), unit
    if (found := _SUFFIXED.fullmatch(name)) and (unit := unit_named(found[3])):
        stem, joint, suffix = found.groups()
        # A lone letter is more often a side or a bank, as in `Power A`; `amp` is an amplitude.
        if unit.symbol == "A":
            return (stem, unit) if stem.lower().endswith("current") else (name, None)
        if suffix == "%" or len(suffix) > 1 or joint not in " .-":
            return stem, unit
    if len(currents := _CURRENT.findall(name)) == 1:
        return name, unit_named(currents[0])
    return name, None


def split_quantity(text: str) -> tuple[str, Unit | None]:
    """`50 uA` as its number, still as text, and its unit."""
    if len(text) < _MAX_LENGTH and (found := _QUANTITY.fullmatch(text)):
        unit = unit_named(found[2])
        if unit and not (unit.symbol == "A" and " " not in text and text[:-1].isdigit()):
            return found[1], unit  # but `2A` is a segment of a lead
    return text, None
