"""A stimulus in an Intan board's own steps, and how its stream reports one."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stimloop_client import Stimulus
from stimloop_rig.errors import RigError
from stimloop_rig.protocol import pulse_count, round_down

_MAX_STEPS = 255  # above it RHX silently gives no current in that phase
_MAX_PULSES = 256
_MAX_PHASE_US = 5000
_STEPS, _NEGATIVE, _COMPLIANCE = 0xFF, 1 << 8, 1 << 15


@dataclass(frozen=True)
class Train:
    """Symmetric biphasic pulses. Times are in samples."""

    settings: Stimulus
    rate_hz: float
    step_ua: float
    steps: int
    phase: int
    interphase: int
    period: int
    pulses: int
    negative_first: bool = True

    @classmethod
    def of(
        cls, stimulus: Stimulus, rate_hz: float, step_ua: float, interphase: int, parts: int
    ) -> "Train":
        """RHX rounds to the nearest step, so it is given only whole steps, rounded down here.

        The current can be divided into `parts` equal shares.
        """
        name, unit_ua = (
            ("amplitude_ma", 1000) if "amplitude_ma" in stimulus else ("amplitude_ua", 1)
        )
        if stimulus.get(name) is None or stimulus.get("pulse_width_us") is None:
            raise RigError("the protocol must give amplitude_ua and pulse_width_us")
        settings = {
            name: round_down(stimulus[name], parts * step_ua / unit_ua),
            "pulse_width_us": round_down(stimulus["pulse_width_us"], 1e6 / rate_hz),
        }
        steps = round(settings[name] * unit_ua / step_ua)
        phase, period = round(settings["pulse_width_us"] * rate_hz / 1e6), 0
        if frequency_hz := stimulus.get("frequency_hz"):
            period = math.ceil(rate_hz / frequency_hz * (1 - 1e-9))
            exact = math.isclose(rate_hz / period, frequency_hz, rel_tol=2e-9)
            settings["frequency_hz"] = frequency_hz if exact else rate_hz / period
        pulses = pulse_count(stimulus | settings)
        if pulses is None and (frequency_hz or stimulus.get("train_ms")):
            raise RigError("a train needs frequency_hz, with train_ms or n_pulses")
        pulses = 1 if pulses is None else pulses
        if not 0 <= steps <= _MAX_STEPS:
            raise RigError(
                f"RHX gives 0 to {_MAX_STEPS * step_ua:g} uA with its step of {step_ua:g} uA; "
                "the step is chosen when it starts"
            )
        if not phase or settings["pulse_width_us"] > _MAX_PHASE_US:
            raise RigError(f"a phase lasts from one sample to {_MAX_PHASE_US} us")
        if not 1 <= pulses <= _MAX_PULSES:
            raise RigError(f"that is {pulses} pulses, and RHX gives 1 to {_MAX_PULSES}")
        if pulses > 1 and not 2 * phase + interphase < period <= rate_hz:
            raise RigError("frequency_hz must be 1 or more, and leave room for both phases")
        return cls(settings, rate_hz, step_ua, steps, phase, interphase, period, pulses)

    def share(self, contacts: int, negative_first: bool) -> "Train":
        """What each of so many contacts of one pole gives."""
        return replace(self, steps=self.steps // contacts, negative_first=negative_first)

    @property
    def frames(self) -> int:
        return (self.pulses - 1) * self.period + 2 * self.phase + self.interphase

    def parameters(self) -> dict[str, Any]:
        sample_us = 1e6 / self.rate_hz
        values: dict[str, Any] = {
            "shape": "biphasicwithinterphasedelay" if self.interphase else "biphasic",
            "polarity": "negativefirst" if self.negative_first else "positivefirst",
            "interphasedelaymicroseconds": self.interphase * sample_us,
            "pulseortrain": "pulsetrain" if self.pulses > 1 else "singlepulse",
        }
        for phase in ("first", "second"):
            values[f"{phase}phaseamplitudemicroamps"] = self.steps * self.step_ua
            values[f"{phase}phasedurationmicroseconds"] = self.phase * sample_us
        if self.pulses > 1:
            values["numberofstimpulses"] = self.pulses
            values["pulsetrainperiodmicroseconds"] = self.period * sample_us
        return values


def train_onset(words: NDArray[np.uint16]) -> int | None:
    """The first frame in which any channel, a column each, gives current."""
    flowing = np.flatnonzero((words & _STEPS).any(axis=1))
    return int(flowing[0]) if len(flowing) else None


def stimulation_fault(words: NDArray[np.uint16], train: Train) -> str | None:
    """By the stimulated channel's own report. More than was asked for stops the runner."""
    steps = words & _STEPS
    leading = (steps > 0) & ((words & _NEGATIVE > 0) == train.negative_first)
    pulses = np.count_nonzero(np.diff(leading.astype(int), prepend=0) == 1)
    shown = f"the stream shows {pulses} pulses of {steps.max() * train.step_ua:g} uA"
    if pulses > train.pulses or steps.max() > train.steps:
        raise RigError(f"{shown}, which is more than was asked for")
    if np.any(words & _COMPLIANCE):
        return "the stimulator reached its compliance limit"
    if train.steps and (pulses < train.pulses or steps.max() < train.steps):
        return f"{shown}, which is less than was asked for"
    return None
