"""One Lab Streaming Layer stream, read into arrays on this computer's clock."""

import time
from typing import Any

import numpy as np

from stimloop_rig.errors import DeviceFault, RigError

_FIND_S = 5
_POLL_S = 0.01
_CHUNK = 4096


def library() -> Any:
    try:
        import pylsl
    except (ImportError, RuntimeError) as error:
        raise RigError(f"Lab Streaming Layer needs `pip install pylsl`: {error}") from None
    return pylsl


class Inlet:
    def __init__(self, name: str, timeout_s: float) -> None:
        lsl, patience_s = library(), max(_FIND_S, timeout_s)
        found = lsl.resolve_byprop("name", name, timeout=patience_s)
        if not found:
            raise DeviceFault(f"there is no LSL stream named {name!r}")
        if len({(each.hostname(), each.source_id()) for each in found}) > 1:
            raise RigError(f"several LSL streams are named {name!r}; give each its own name")
        self.name, self._timeout_s = name, timeout_s
        self._inlet = lsl.StreamInlet(found[0], recover=False)
        try:
            info = self._inlet.info(patience_s)
            self._inlet.open_stream(patience_s)
            self._inlet.time_correction(patience_s)  # the first estimate is slow
        except RuntimeError as error:
            raise DeviceFault(f"cannot open the LSL stream {name}: {error}") from None
        self.rate_hz: float = info.nominal_srate()
        self.numeric: bool = info.channel_format() != lsl.cf_string
        self.labels: list[str | None] = info.get_channel_labels() or []
        self.samples = np.empty((0, info.channel_count()))
        self.times = np.empty(0)

    def column(self, channel: str) -> int:
        """By its label, or else by its number from 1."""
        if channel in self.labels:
            return self.labels.index(channel)
        if channel.isdecimal() and 1 <= int(channel) <= self.samples.shape[1]:
            return int(channel) - 1
        raise RigError(f"the stream {self.name} has no channel {channel}")

    def restart(self) -> None:
        """Drop all that has arrived so far."""
        self._inlet.flush()
        self.samples, self.times = self.samples[:0], self.times[:0]

    def keep_last(self, count: int) -> None:
        self.samples, self.times = self.samples[-count:], self.times[-count:]

    def pull(self, wait: bool = True) -> None:
        try:
            samples, times = self._inlet.pull_chunk(_POLL_S * wait, _CHUNK, as_numpy=True)
            offset_s = self._inlet.time_correction(self._timeout_s)
        except RuntimeError as error:
            raise DeviceFault(f"lost the LSL stream {self.name}: {error}") from None
        self.times = np.concatenate([self.times, times + offset_s])
        if self.numeric and len(times):
            self.samples = np.concatenate([self.samples, samples])

    def wait_for(self, count: int) -> None:
        """A dead outlet raises nothing: it only falls silent."""
        deadline = time.monotonic() + (count - len(self.times)) / self.rate_hz + self._timeout_s
        while len(self.times) < count:
            if time.monotonic() > deadline:
                raise DeviceFault(f"the LSL stream {self.name} has stalled")
            self.pull()
