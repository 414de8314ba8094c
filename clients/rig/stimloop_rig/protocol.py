"""What a device needs to know of the session."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stimloop_client import Stimulus
from stimloop_rig.errors import RigError

Floats = NDArray[np.float64]

MAX_TRACE_SAMPLES = 100_000
"""The most that the service scores."""
_LISTED = 50_000
"""The most stimuli that are checked one by one."""
_TAIL_MS = 50
"""Recorded past the last window, which keeps the filters' edge effects out of it."""


@dataclass(frozen=True)
class Recipe:
    """Where a trace's samples lie, by the session's `emg` recipe. The service scores them."""

    fields: Mapping[str, Any]
    windows_ms: Sequence[Sequence[float]]
    """One per muscle."""

    @property
    def rate_hz(self) -> float:
        return float(self.fields["sampling_rate_hz"])

    @property
    def end_ms(self) -> float:
        return max(end for _, end in self.windows_ms)

    @property
    def length(self) -> int:
        """Of a trace that the runner cuts from a stream."""
        return min(self.sample(self.end_ms + _TAIL_MS) + 1, MAX_TRACE_SAMPLES)

    def sample(self, after_stimulus_ms: float) -> int:
        since_start_ms: float = self.fields["stimulus_at_ms"] + after_stimulus_ms
        return round(since_start_ms * self.rate_hz / 1000)

    def require_rate(self, rate_hz: float, source: str) -> None:
        if not math.isclose(rate_hz, self.rate_hz, rel_tol=1e-3):
            raise RigError(
                f"{source} samples at {rate_hz:g} Hz and the session's emg recipe says "
                f"{self.rate_hz:g}; correct its sampling_rate_hz"
            )


class Protocol:
    def __init__(self, spec: Mapping[str, Any], meanings: Mapping[str, Any] | None = None) -> None:
        factors = spec["space"]["factors"]
        self.spec = spec
        self.fixed: Stimulus = spec["space"]["fixed"]
        self.levels: dict[str, list[Any]] = {factor["name"]: _levels(factor) for factor in factors}
        """By factor: electrode ids or values, with None last where it is optional."""
        self.positions: dict[str, dict[Any, list[float]]] = {
            factor["name"]: {each["id"]: each["position"] for each in factor["electrodes"]}
            for factor in factors
            if factor.get("electrodes")
        }
        self.poles: dict[str, str] = {f["name"]: f["pole"] for f in factors if f.get("pole")}
        """`cathode` or `anode`, by factor."""
        self.muscles: list[str] = spec.get("muscles") or ["response"]
        self.declared: dict[str, Mapping[str, Any]] = {
            name: meaning
            for name, meaning in (meanings or {}).items()
            if meaning["source"] == "declared" and meaning["role"] != "other"
        }
        """The parts of the dose that go by names of the lab's own, as the service reads them."""

    def has_role(self, name: str, *roles: str) -> bool:
        return name in self.declared and self.declared[name]["role"] in roles

    def require_usual_names(self, device: str) -> None:
        """For a device that converts, times and disarms each part of the dose by its name."""
        for name, meaning in self.declared.items():
            raise RigError(
                f"the {device} device knows the {meaning['role']} only by name, and would not "
                f"treat {name!r} as that; give it as {meaning['quantity']} in the protocol"
            )

    @property
    def settings(self) -> list[str]:
        """The names in a whole stimulus: the factors, then the fixed settings."""
        return [*self.levels, *self.fixed]

    @property
    def electrode_settings(self) -> list[str]:
        """Without a set of electrodes, a setting called `channel` is taken for one."""
        return list(self.positions) or [name for name in self.settings if name == "channel"]

    @property
    def goal(self) -> dict[str, Any]:
        return {k: v for k, v in (self.spec.get("objective") or {}).items() if v is not None}

    @property
    def recipe(self) -> Recipe:
        if not (emg := self.spec.get("emg")):
            raise RigError(
                "this rig records raw EMG, and the session has no `emg` recipe to score it; "
                "add one to the protocol and create the session again"
            )
        own = emg.get("windows_ms") or {}
        return Recipe(emg, [own.get(muscle, emg["window_ms"]) for muscle in self.muscles])

    @cached_property
    def listable(self) -> bool:
        return math.prod(map(len, self.levels.values())) <= _LISTED

    def stimuli(self) -> Iterator[Stimulus]:
        """All of a listable space. Of a larger one, every level and every corner."""
        levels = list(self.levels.values())
        choices = [levels]
        if not self.listable:
            ends = [_ends(each) for each in levels]
            choices = [ends] + [
                [own if j == k else [ends[j][end]] for j, own in enumerate(levels)]
                for k in range(len(levels))
                for end in (0, -1)
            ]
        for choice in choices:
            for values in product(*choice):
                stimulus = dict(zip(self.levels, values, strict=True))
                parted = self._with_poles_apart(stimulus)
                if any(v is not None for v in values) and (parted == stimulus or not self.listable):
                    yield parted | self.fixed

    def _with_poles_apart(self, stimulus: Stimulus) -> Stimulus:
        """The service never puts two poles on one contact."""
        parted, taken = dict(stimulus), set()
        for name in self.poles:
            if parted[name] in taken:
                parted[name] = next((c for c in self.levels[name] if c not in taken), None)
            if parted[name] is not None:
                taken.add(parted[name])
        return parted


def pulse_count(stimulus: Stimulus) -> int | None:
    """As the service counts charge: a pulse at a train's start, and one per whole period."""
    if stimulus.get("n_pulses") is not None:
        return int(stimulus["n_pulses"])
    if stimulus.get("train_ms") is None or stimulus.get("frequency_hz") is None:
        return None
    return 1 + int(stimulus["train_ms"] / 1000 * stimulus["frequency_hz"] + 1e-9)


def train_ms(stimulus: Stimulus) -> float:
    """How long the stimulus may last, as far as its settings say."""
    pulses, frequency_hz = pulse_count(stimulus), stimulus.get("frequency_hz")
    lasts_ms = 1000 * pulses / frequency_hz if pulses and frequency_hz else stimulus.get("train_ms")
    return float((lasts_ms or 0) + abs(stimulus.get("delay_ms") or 0))


def round_down(value: float, step: float) -> float:
    """To a whole number of steps, towards zero. A value already on a step comes back as it is."""
    steps = math.floor(abs(value) / step * (1 + 1e-9))
    rounded = math.copysign(float(f"{steps * step:.12g}"), value)
    return value if math.isclose(rounded, value, rel_tol=2e-9) else rounded


def in_words(stimulus: Stimulus) -> str:
    shown = {k: f"{v:g}" if isinstance(v, float) else v for k, v in stimulus.items()}
    return ", ".join(f"{name} {value}" for name, value in shown.items() if value is not None)


def _levels(factor: Mapping[str, Any]) -> list[Any]:
    if span := factor.get("range"):
        last = math.floor((span["to"] - span["from"]) / span["resolution"] + 1e-9)
        levels = [float(f"{span['from'] + k * span['resolution']:.12g}") for k in range(last + 1)]
    else:
        levels = factor.get("values") or [each["id"] for each in factor["electrodes"]]
    return [*levels, None] if factor.get("optional") else list(levels)


def _ends(levels: Sequence[Any]) -> list[Any]:
    ordered = sorted((v for v in levels if v is not None), key=lambda v: (isinstance(v, str), v))
    return [ordered[0], ordered[-1]]
