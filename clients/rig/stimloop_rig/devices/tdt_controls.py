"""Which parameter of a Synapse circuit takes which setting, and in what unit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from stimloop_rig.devices.synapse import Parameter, Synapse
from stimloop_rig.errors import DeviceFault, RigError

_SAME = 1e-4  # relative; Synapse holds single-precision numbers and prints few digits
_TRIES = 16
_UNITS = {
    "ua": ("current", 1e-6),
    "ma": ("current", 1e-3),
    "a": ("current", 1.0),
    "mv": ("voltage", 1e-3),
    "v": ("voltage", 1.0),
    "us": ("time", 1e-6),
    "ms": ("time", 1e-3),
    "s": ("time", 1.0),
    "hz": ("rate", 1.0),
}
_USUAL_UNITS = {"current": "ua", "voltage": "v", "time": "ms", "rate": "ms"}


@dataclass(frozen=True)
class Control:
    setting: str
    parameter: Parameter
    scale: float = 1.0
    reciprocal: bool = False
    """A frequency that the circuit takes as a period."""

    def inverted(self) -> "Control":
        return replace(self, scale=-self.scale)

    @classmethod
    def of(cls, setting: str, parameter: Parameter) -> "Control":
        """Both units are known by name: the setting's suffix, and what Synapse reports."""
        if "_" not in setting or not (own := _UNITS.get(setting.rpartition("_")[2])):
            return cls(setting, parameter)
        named = parameter.unit.casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
        quantity, size = _UNITS.get(named.replace("sec", "s")) or _UNITS[_USUAL_UNITS[own[0]]]
        if (own[0], quantity) == ("rate", "time"):
            return cls(setting, parameter, 1 / size, reciprocal=True)
        if quantity != own[0]:
            raise RigError(f"{parameter.name} is in {parameter.unit}, and cannot take {setting}")
        return cls(setting, parameter, float(f"{own[1] / size:g}"))

    def raw(self, value: Any) -> float:
        """What is written for a setting's value; `RigError` if the parameter cannot hold it."""
        name, lowest, highest = self.parameter.name, self.parameter.lowest, self.parameter.highest
        if isinstance(value, str) or (self.reciprocal and not value):
            raise RigError(f"{name} cannot take {value!r}")
        raw = float(f"{self.scale / value if self.reciprocal else self.scale * value:.12g}")
        if self.parameter.whole:
            raw = math.ceil(raw) if self.reciprocal else math.trunc(raw)
        if not lowest <= raw <= highest:
            raise RigError(f"{name} would be {raw:g}, and takes {lowest:g} to {highest:g}")
        return raw

    def value(self, raw: float, asked: float) -> float:
        value = (self.scale / raw if raw else math.inf) if self.reciprocal else raw / self.scale
        return asked if math.isclose(value, asked, rel_tol=_SAME) else float(f"{value:.7g}")

    def set(self, synapse: Synapse, asked: float, exactly: bool) -> float:
        """Returns the value read back. Where the circuit rounds up, less is asked of it."""
        name, wanted = self.parameter.name, self.raw(asked)
        raw, margin = wanted, 0.0
        for _ in range(_TRIES):
            if self.parameter.writable:
                synapse.write(name, raw)
            found = synapse.value(name)
            value = self.value(found, asked)
            if value == asked or (not exactly and 0 < value * asked < asked**2):
                return value
            margin = 2 * margin or wanted - found
            raw = wanted + margin
            possible = self.parameter.lowest <= raw <= self.parameter.highest and raw * wanted > 0
            if exactly or not possible or abs(value) < abs(asked):
                break
        raise DeviceFault(f"{name} reads back {found:g} in place of {wanted:g}")


def usual_parameters(stimulator: str, electrode_settings: list[str]) -> Mapping[str, str]:
    """Voice A of an electrical stimulation gizmo."""
    names = {
        "amplitude_ua": "AmpA",
        "amplitude_ma": "AmpA",
        "amplitude_v": "AmpA",
        "frequency_hz": "PeriodA",
        "pulse_width_us": "DurA",
        "n_pulses": "CountA",
    }
    if len(electrode_settings) == 1:
        names[electrode_settings[0]] = "ChanA"
    return {setting: f"{stimulator}.{name}" for setting, name in names.items()}
