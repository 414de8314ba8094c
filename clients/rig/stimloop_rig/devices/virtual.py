"""A made-up subject that fits the session's own protocol, to rehearse it. All of it is synthetic.

Each muscle has a hotspot on every set of electrodes, is recruited along a sigmoid of intensity,
and prefers some value of every other setting. Sizes follow the protocol's thresholds and ceilings,
so that the goal has an answer and a limit can come into play.
"""

import time
import zlib
from typing import Any

import numpy as np
from pydantic import Field

from stimloop_client import Stimulus
from stimloop_rig.device import Context, Device, Options, Reading
from stimloop_rig.protocol import Floats, Recipe

_INTENSITIES = ("amplitude_", "intensity_", "pulse_width_us", "n_pulses", "train_ms")
_FLOOR = 0.02
_BURST_HZ = 200


class VirtualOptions(Options):
    seed: int = Field(0, ge=0)
    noise: float = Field(0.25, ge=0, le=3)
    wait_ms: float = Field(0, ge=0, le=600_000)


class Virtual(Device):
    Options = VirtualOptions
    options: VirtualOptions
    synthetic = True
    _stimulus: Stimulus
    _trial: int

    def __init__(self, options: VirtualOptions, context: Context) -> None:
        super().__init__(options, context)
        spec = self.protocol.spec
        self._goal = self.protocol.goal
        self._window = self._goal.get("window") or {}
        along = self._goal.get("threshold") or self._goal.get("curve") or self._window
        sought = along.get("factor")
        named = [sought, *(spec["limits"].get("intensities") or ())]
        roles = ("amplitude", "width", "pulses", "train")
        named += [name for name in self.protocol.levels if self.protocol.has_role(name, *roles)]
        self._intensities = [
            name
            for name in self.protocol.levels
            if (name in named or name.startswith(_INTENSITIES)) and self._is_numeric(name)
        ]

    def open(self) -> None:
        self.context.say("A rehearsal: every response is synthetic.")

    def arm(self, stimulus: Stimulus) -> Stimulus:
        self._stimulus = stimulus
        return stimulus

    def fire(self, trial: int) -> None:
        self._trial = trial

    def read(self) -> Reading:
        time.sleep(self.options.wait_ms / 1000)
        rng, spread = self._rng("trial", self._trial), np.sqrt(np.log1p(self.options.noise**2))
        responses = [
            self.mean(muscle, self._stimulus) * rng.lognormal(-(spread**2) / 2, spread)
            for muscle in self.protocol.muscles
        ]
        if "threshold" in self._goal and self._goal["threshold"].get("response") is None:
            return Reading(responses=[float(response > 0.25) for response in responses])
        if not self.protocol.spec.get("emg"):
            return Reading(responses=list(map(self._told, self.protocol.muscles, responses)))
        recipe = self.protocol.recipe
        return Reading(traces=[_sweep(recipe, k, r, rng) for k, r in enumerate(responses)])

    def _told(self, muscle: str, response: float) -> float:
        """As a person would give it: a yes or a no, or whole points on the rating's scale."""
        declared = self._declared(muscle)
        if declared.get("kind") == "yes_no":
            return float(response > self._size(muscle) / 2)
        if scale := declared.get("scale"):
            return float(np.clip(round(response) if scale[1] - scale[0] > 1 else response, *scale))
        return response

    def _declared(self, muscle: str) -> dict[str, Any]:
        named = self.protocol.spec.get("responses") or ()
        return next((each for each in named if each["name"] == muscle), {})

    def disarm(self) -> None:
        """There is nothing to disarm."""

    def mean(self, muscle: str, stimulus: Stimulus) -> float:
        """The truth, which the service never sees."""
        sites, tuning, places = [], 1.0, []
        for name in self.protocol.levels:
            if name in self._intensities:
                places.append(self._place(name, stimulus[name] or 0))
            elif stimulus[name] is not None and name in self.protocol.positions:
                sites.append(self._nearness(muscle, name, stimulus[name]))
            elif stimulus[name] is not None:
                tuning *= self._preference(muscle, name, stimulus[name])
        arrays = len(self.protocol.positions)
        drive = tuning * (sum(sites) / arrays if arrays else 1.0)
        if self._window:
            return self._reviewed(muscle, drive, float(np.mean(places)))
        if places:
            # The threshold is lowest at the hotspot.
            midpoint = self._rng(muscle).uniform(0.4, 0.55) + 0.3 * (1 - drive)
            drive /= 1 + np.exp((midpoint - np.mean(places)) / 0.07)
        relieved = self._goal.get("minimize") == muscle
        return float(self._size(muscle) * (1 - 0.85 * drive if relieved else _FLOOR + drive))

    def _reviewed(self, muscle: str, drive: float, place: float) -> float:
        """The benefit starts soonest at its hotspot. Side effects start later, or not at all."""
        helps = muscle == self._window["benefit"]
        midpoint = 0.15 + 0.45 * (1 - drive) if helps else 0.55 + 0.5 * (1 - drive)
        share = 1 / (1 + np.exp((midpoint - place) / 0.05))
        if helps and self._window.get("at_most") is not None:
            share = 1 - share
        return float(self._size(muscle) * share)

    def _size(self, muscle: str) -> float:
        if muscle == self._window.get("benefit"):
            bound = self._window.get("at_most") or self._window.get("at_least")
            return abs(3.0 * (bound or 1))
        limits = self.protocol.spec["limits"]
        sought = self._goal.get("threshold") or self._goal.get("least_charge") or {}
        ceilings = [c["max_response"] for c in limits.get("ceilings", ()) if c["muscle"] == muscle]
        if ceilings and ceilings[0] > 0 and self._goal.get("minimize") != muscle:
            return 2.0 * float(ceilings[0])
        return abs(
            4.0 * (sought.get("response") or 0) or 0.4 * limits.get("max_response", 0) or 1.0
        )

    def _nearness(self, muscle: str, factor: str, electrode: Any) -> float:
        positions = self.protocol.positions[factor]
        points = np.array(list(positions.values()), float)
        # Muscles lie near each other: each draws its hotspot from around one common site.
        common = points[self._rng(factor).integers(len(points))]
        around = np.linalg.norm(points - common, axis=1).argsort()[: max(4, len(points) // 4)]
        hotspot = points[self._rng(muscle, factor).choice(around)]
        width = 0.2 * np.linalg.norm(np.ptp(points, axis=0)) or 1
        return float(np.exp(-0.5 * (np.linalg.norm(positions[electrode] - hotspot) / width) ** 2))

    def _preference(self, muscle: str, factor: str, value: Any) -> float:
        if not self._is_numeric(factor):
            return float(self._rng(muscle, factor, value).uniform(0.5, 1))
        preferred = self._rng(muscle, factor).uniform(0.2, 0.8)
        return float(0.4 + 0.6 * np.exp(-(((self._place(factor, value) - preferred) / 0.4) ** 2)))

    def _place(self, factor: str, value: float) -> float:
        """From 0 at the factor's lowest level to 1 at its highest."""
        levels = [level for level in self.protocol.levels[factor] if level is not None]
        if factor in self._intensities:
            levels, value = [abs(level) for level in levels], abs(value)
        return float((value - min(levels)) / np.ptp(levels)) if np.ptp(levels) else 1.0

    def _is_numeric(self, factor: str) -> bool:
        first = self.protocol.levels[factor][0]
        return factor not in self.protocol.positions and not isinstance(first, str)

    def _rng(self, *names: object) -> np.random.Generator:
        return np.random.default_rng([self.options.seed, zlib.crc32(repr(names).encode())])


def _sweep(recipe: Recipe, muscle: int, response: float, rng: np.random.Generator) -> Floats:
    """A burst in the muscle's window, which the recipe scores at roughly `response`."""
    start_ms, end_ms = recipe.windows_ms[muscle]
    window_ms, measure = end_ms - start_ms, recipe.fields["measure"]
    ms = (np.arange(recipe.length) - recipe.sample(0)) * 1000 / recipe.rate_hz
    centre_ms = start_ms + window_ms / 2
    if measure == "latency":  # it comes later in the window as `response` grows
        centre_ms, response = start_ms + window_ms * (0.4 + 0.4 * response / (1 + response)), 1.0
    envelope = np.exp(-0.5 * ((ms - centre_ms) / (window_ms / 6)) ** 2)
    burst = envelope * np.sin(2 * np.pi * min(_BURST_HZ, recipe.rate_hz / 5) * ms / 1000)
    per_unit = {"peak": 0.53, "area": 0.27 * window_ms, "peak_to_peak": 2.0, "rms": 0.38}
    height = response / per_unit.get(measure, 1.0)
    noise = min(0.01 * height, 0.2 * (recipe.fields.get("reject_baseline_above") or np.inf))
    return np.asarray(height * burst + rng.normal(0, noise, len(ms)))
