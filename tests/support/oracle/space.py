"""What a protocol's settings mean, and what one stimulus is physically."""

import math
import re
from fractions import Fraction
from functools import lru_cache
from itertools import islice, product
from typing import NamedTuple

KNOWN = {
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
GUESSED = {"heart_rate": "frequency"}
DOSES = {"amplitude", "width", "frequency", "train", "pulses"}
THOUSANDTH = Fraction(1, 1000)
UNITS = {
    "amplitude": {
        "nA": ("current", THOUSANDTH),
        "uA": ("current", 1),
        "mA": ("current", 1000),
        "mV": ("volts", THOUSANDTH),
        "V": ("volts", 1),
        "%": ("percent", 1),
    },
    "width": {"us": ("width", 1), "ms": ("width", 1000)},
    "frequency": {"Hz": ("frequency", 1), "kHz": ("frequency", 1000)},
    "train": {"ms": ("train", 1), "s": ("train", 1000)},
    "pulses": {None: ("pulses", 1)},
    "delay": {"ms": ("delay", 1)},
}
STRETCHES = 12
SEGMENT = re.compile(r"seg[A-Z\d]_([mu])a")


@lru_cache(maxsize=100_000)
def exact(number):
    return Fraction(str(number))


class Meaning(NamedTuple):
    role: str
    quantity: str
    scale: Fraction | int = 1
    """One of its units, in those of the quantity."""
    is_segment: bool = False


def meaning_of(name, role=None, unit=None):
    if segment := SEGMENT.fullmatch(name):
        return Meaning("amplitude", name, 1000 if segment[1] == "m" else 1, is_segment=True)
    role, unit = KNOWN.get(name, (role, unit))
    if role in UNITS:
        return Meaning(role, *UNITS[role][unit])
    return Meaning(role or GUESSED.get(name, "other"), name)


@lru_cache(maxsize=32)
def _spread(lowest, highest, resolution):
    count = (exact(highest) - exact(lowest)) // exact(resolution) + 1
    return [round(lowest + k * resolution, 9) for k in range(count)]


def levels_of(factor):
    if span := factor.get("range"):
        return _spread(span["from"], span["to"], span["resolution"])
    return factor.get("values") or [electrode["id"] for electrode in factor["electrodes"]]


class Space:
    def __init__(self, written):
        self.factors = {factor["name"]: factor for factor in written["factors"]}
        self.fixed = written.get("fixed", {})
        self.levels = {name: levels_of(factor) for name, factor in self.factors.items()}
        self.offers = {name: set(levels) for name, levels in self.levels.items()}
        self.electrodes = {
            name: {electrode["id"]: electrode for electrode in factor["electrodes"]}
            for name, factor in self.factors.items()
            if "electrodes" in factor
        }
        every = self.levels | {name: [value] for name, value in self.fixed.items()}
        self.sizes = {
            name: sorted(set(map(abs, values)))
            for name, values in every.items()
            if name not in self.electrodes and not isinstance(values[0], str)
        }
        """Of each numeric setting, rising."""
        self.meanings = {}
        for name in self.sizes:
            declared = self.factors.get(name, {})
            self.meanings[name] = meaning_of(name, declared.get("role"), declared.get("unit"))
        self.weakest = self.quantities({name: sizes[0] for name, sizes in self.sizes.items()})

    def meaning(self, name):
        """A limit may use a known name for a factor that is declared as the same thing."""
        return self.meanings.get(name) or meaning_of(name)

    def quantities(self, settings):
        found = {}
        for name, meaning in self.meanings.items():
            found[meaning.quantity] = size = exact(abs(settings[name])) * meaning.scale
            if meaning.is_segment:
                found["current"] = found.get("current", 0) + size
        return found

    def stretch(self, name, value):
        """A numeric setting that is no dose is cut into twelve stretches, each one site."""
        if name not in self.sizes:
            return value
        levels = sorted(self.levels[name])
        return levels.index(value) * min(STRETCHES, len(levels)) // len(levels)

    def count_sites(self, names):
        """Of these factors' combinations, or of enough of them."""
        each = [
            [*{self.stretch(name, v): v for v in self.levels[name]}.values()]
            + [None] * self.factors[name].get("optional", False)
            for name in names
        ]
        sites = (dict(zip(names, site, strict=True)) for site in islice(product(*each), 1000))
        return sum(map(self.is_configuration, sites))

    def is_configuration(self, stimulus):
        """Poles never share a contact, and some electrode is used."""
        used = {name: stimulus[name] for name in self.electrodes if stimulus[name] is not None}
        poles = [contact for name, contact in used.items() if "pole" in self.factors[name]]
        return len(set(poles)) == len(poles) and bool(used or not self.electrodes)


class Pulse:
    """One stimulus, physically."""

    def __init__(self, space, stimulus):
        self.space, self.stimulus = space, stimulus
        self.set = sizes = space.quantities(space.fixed | stimulus)
        sites = [
            (factor, electrodes[stimulus[factor]])
            for factor, electrodes in space.electrodes.items()
            if stimulus[factor] is not None
        ]
        hz, width_us = sizes.get("frequency"), sizes.get("width", 0)
        pulses = sizes.get("pulses", 1)
        if hz and "train" in sizes:
            pulses = max(pulses, math.floor(sizes["train"] * hz / 1000) + 1)
        length_ms = sizes.get("train", 0 if pulses == 1 else math.inf)
        if hz and not sizes.keys() & {"train", "pulses"}:  # a frequency alone gives no count
            pulses, length_ms = 0, math.inf
        elif hz:
            length_ms = max(sizes.get("train", 0), (pulses - 1) * 1000 / hz)
        at_once = sizes.get("delay", 0) <= length_ms + Fraction(2 * width_us, 1000)
        self.contacts, self.most = {}, sizes
        """What passes through each site's contact, and the most through any."""
        for factor, e in sites:
            twins = sum((o["id"], o["position"]) == (e["id"], e["position"]) for _, o in sites)
            through = sizes
            if twins > 1 and at_once and "current" in sizes:
                self.most = through = sizes | {"current": sizes["current"] * twins}
            self.contacts[factor, e["id"]] = through, e.get("area_um2")
        phase_nc = Fraction(sizes.get("current", 0) * width_us, 1000)
        self.charge_nc = phase_nc * pulses * max(len(sites), 1)
