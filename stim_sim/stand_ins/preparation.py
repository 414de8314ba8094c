"""A simulated subject as raw EMG, with a record of every stimulus that reached it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stim_sim.rig import Rig
from stimloop.arrays import Floats
from stimloop.emg.recipe import EmgRecipe
from stimloop.emg.scoring import score
from stimloop_client import Trial

FIXED = {"pulse_width_us": 200, "frequency_hz": 300, "train_ms": 40, "amplitude_ua": 30}
BASELINE_MS, EVOKED_MS = 40, 110
_LARGEST_MEAN_UV = 300
_NOISE_UV = 0.5


@dataclass(frozen=True)
class Delivery:
    """One train, as the stimulator gave it."""

    channel: int
    amplitude_ua: float
    pulse_width_us: float
    pulses: int
    responses_uv: list[float]


class Preparation:
    """Each response of the subject becomes a burst that the default recipe scores at that size.

    The k-th stimulus draws what trial k of `stimloop sim` would. The waveform is synthetic.
    """

    def __init__(self, rig: Rig, rate_hz: float) -> None:
        self.rig, self.rate_hz = rig, rate_hz
        self.muscles = len(rig.subject.muscles)
        self.deliveries: list[Delivery] = []
        self.listeners: list[Callable[[Floats], None]] = []
        self._recipe = EmgRecipe(sampling_rate_hz=rate_hz, stimulus_at_ms=BASELINE_MS)
        self._rng = np.random.default_rng(rig.seed)
        ms = np.arange(self.samples(EVOKED_MS)) * 1000 / rate_hz
        burst = np.sin(2 * np.pi * 0.31 * ms) * np.exp(-0.5 * ((ms - 30) / 6) ** 2)
        whole = np.concatenate([np.zeros(self.samples(BASELINE_MS)), burst])
        self._burst = burst / score(self._recipe, whole.tolist())[0]

    def samples(self, ms: float) -> int:
        return round(ms * self.rate_hz / 1000)

    def spec(self, trials: int) -> dict[str, Any]:
        spec = self.rig.spec("auto", trials) | {"emg": self._recipe.model_dump()}
        spec["space"]["fixed"] = dict(FIXED)
        return spec

    def noise(self, samples: int) -> Floats:
        """(samples, muscles), in uV."""
        return self._rng.normal(0, _NOISE_UV, (samples, self.muscles))

    def stimulate(self, channel: int, amplitude_ua: float, width_us: float, pulses: int) -> Floats:
        """(samples, muscles) from the stimulus on, without noise."""
        drawn = self.rig.respond(Trial(len(self.deliveries) + 1, {"channel": channel}))
        responses = np.array(list(drawn.values())) * _LARGEST_MEAN_UV / self.rig.subject.truth.max()
        self.deliveries.append(
            Delivery(channel, amplitude_ua, width_us, pulses, responses.tolist())
        )
        evoked = np.outer(self._burst, responses)
        for listener in self.listeners:
            listener(evoked)
        return evoked


class Upcoming:
    """What will be added to a stream's next samples."""

    def __init__(self, columns: int) -> None:
        self._samples: Floats = np.zeros((0, columns))

    def add(self, samples: Floats) -> None:
        self._samples = self._padded(len(samples))
        self._samples[: len(samples)] += samples

    def take(self, count: int) -> Floats:
        taken, self._samples = np.split(self._padded(count), [count])
        return taken

    def _padded(self, count: int) -> Floats:
        return np.pad(self._samples, ((0, max(0, count - len(self._samples))), (0, 0)))
