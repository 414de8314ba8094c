"""A stand-in for an EMG amplifier on Lab Streaming Layer, through the real liblsl."""

import threading
from typing import Any, Self

import numpy as np
import psutil

from stim_sim.stand_ins.faults import Faults
from stim_sim.stand_ins.preparation import Preparation, Upcoming
from stimloop.arrays import Floats

IN_ISOLATION = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
"""Put before a command, it runs it in a network namespace that has nothing but loopback."""
_TICK_S = 0.01


def is_isolated() -> bool:
    return [name for name, link in psutil.net_if_stats().items() if link.isup] == ["lo"]


class AmplifierStandIn:
    """A channel per muscle, labelled with its name, and then the stimulator's trigger output."""

    def __init__(self, preparation: Preparation, faults: Faults, name: str = "emg") -> None:
        if not is_isolated():
            raise RuntimeError("LSL broadcasts, so it runs only where there is just loopback")
        import pylsl

        self.preparation, self.faults, self.name = preparation, faults, name
        labels = [*preparation.rig.subject.muscles, "trigger"]
        info = pylsl.StreamInfo(name, "EMG", len(labels), preparation.rate_hz, "float32", name)
        info.set_channel_labels(labels)
        self._outlet, self._clock = pylsl.StreamOutlet(info), pylsl.local_clock
        self._upcoming = Upcoming(len(labels))
        self._started, self._sent, self._dropped = self._clock(), 0, range(0)
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._stream)
        preparation.listeners.append(self._evoke)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_exception: object) -> None:
        self._closed.set()
        self._thread.join()
        self._outlet = None

    @property
    def rig_file(self) -> dict[str, Any]:
        return {"lsl": {"stream": self.name, "onset_channel": "trigger"}}

    def _evoke(self, evoked: Floats) -> None:
        samples = self.preparation.samples
        with self._lock:
            self._push()
            fault = self.faults.draw("recording", ("stream gap", "stream stall"))
            if fault:
                lost_ms = 10 if fault == "stream gap" else 1000 * self.faults.stall_s
                self._dropped = range(self._sent + samples(20), self._sent + samples(20 + lost_ms))
            self._upcoming.add(np.column_stack([evoked, np.arange(len(evoked)) < samples(2)]))

    def _stream(self) -> None:
        while not self._closed.wait(_TICK_S):
            with self._lock:
                self._push()

    def _push(self) -> None:
        rate_hz = self.preparation.rate_hz
        numbers = np.arange(self._sent, int((self._clock() - self._started) * rate_hz))
        chunk = self._upcoming.take(len(numbers))
        chunk[:, :-1] += self.preparation.noise(len(numbers))
        self._sent += len(numbers)
        kept = (numbers < self._dropped.start) | (numbers >= self._dropped.stop)
        if kept.any():
            times = self._started + numbers[kept] / rate_hz
            self._outlet.push_chunk(chunk[kept].astype(np.float32), times.tolist())
