"""Lab Streaming Layer around any stimulator: responses in, and a marker out for each trial."""

import json
import time
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from stimloop_client import Stimulus
from stimloop_rig.device import Context, Device, Names, Options, Reading
from stimloop_rig.devices.lsl_inlet import Inlet, library
from stimloop_rig.errors import DeviceFault, RigError

_ASK_EVERY_S = 0.5
_MARKER_DELAY_S = 2
_GRACE_S = 2
"""How long a person may take to notice that a trial was stopped."""


class LslOptions(Options):
    stream: str | None = None
    channels: Names | None = None
    onset_channel: str | None = None
    onset_above: float = Field(0.5, gt=0)
    onset_stream: str | None = None
    max_gap_ms: float = Field(2, gt=0)
    markers: str = "stimloop"
    wait_for_recorder: bool = False


class WithLsl(Device):
    options: LslOptions

    def __init__(self, options: LslOptions, context: Context, stimulator: Device) -> None:
        super().__init__(options, context)
        self._stimulator = stimulator
        self._signal: Inlet | None = None
        self._onsets: Inlet | None = None
        self._markers: Any = None
        self._columns: list[int] = []
        self._armed: Stimulus = {}
        self._trial = 0
        self._fired_at = 0.0

    def open(self) -> None:
        options, lsl = self.options, library()
        if not self._markers:
            source = f"stimloop-{self.context.session_id}"
            info = lsl.StreamInfo(options.markers, "Markers", 1, 0, lsl.cf_string, source)
            self._markers = lsl.StreamOutlet(info)
        if options.stream:
            self._signal = Inlet(options.stream, self.context.timeout_s)
            self._check_signal(self._signal)
        if options.onset_stream:
            self._onsets = Inlet(options.onset_stream, self.context.timeout_s)
        self._stimulator.open()

    def achievable(self, stimulus: Stimulus) -> Stimulus:
        return self._stimulator.achievable(stimulus)

    def arm(self, stimulus: Stimulus) -> Stimulus:
        while self.options.wait_for_recorder and not self._markers.wait_for_consumers(1):
            self.context.say(f"Waiting for a recorder of the stream {self.options.markers}.")
        if (signal := self._signal) and signal.rate_hz:
            # No stimulus is given unless its response can be recorded.
            baseline = self.protocol.recipe.sample(0) + 1
            signal.restart()
            signal.wait_for(baseline)
        self._armed = stimulus | self._stimulator.arm(stimulus)
        return self._armed

    def fire(self, trial: int) -> None:
        self._trial, self._fired_at = trial, library().local_clock()
        try:
            self._stimulator.fire(trial)
        finally:
            self._mark("shown" if self._stimulator.by_hand else "trigger", self._fired_at)

    def read(self) -> Reading:
        own = self._stimulator.read()
        if not (signal := self._signal):
            return own
        onset = self._wait_for_onset(signal)
        if not signal.rate_hz:
            return replace(own, responses=signal.samples[onset, self._columns].tolist())
        if self.options.onset_channel or self._onsets:
            self._mark("onset", signal.times[onset])
        recipe = self.protocol.recipe
        start = onset - recipe.sample(0)
        signal.wait_for(end := start + recipe.length)
        late_s = np.abs(np.diff(signal.times[max(0, start) : end]) - 1 / signal.rate_hz)
        if start < 0 or late_s.max() > self.options.max_gap_ms / 1000:
            return replace(own, invalid=own.invalid or f"the stream {signal.name} has a gap")
        return replace(own, traces=list(signal.samples[start:end, self._columns].T))

    def disarm(self) -> None:
        self._stimulator.disarm()

    def close(self) -> None:
        self._signal = self._onsets = self._markers = None
        self._stimulator.close()

    def _check_signal(self, signal: Inlet) -> None:
        options, muscles = self.options, self.protocol.muscles
        if not signal.numeric:
            raise RigError(f"the stream {signal.name} carries text, not numbers")
        numbers = [str(k + 1) for k in range(len(muscles))]
        channels = options.channels or (muscles if set(muscles) <= set(signal.labels) else numbers)
        self.one_per_muscle(channels, "lsl.channels")
        self._columns = [signal.column(channel) for channel in channels]
        if options.onset_channel:
            signal.column(options.onset_channel)
        if signal.rate_hz:
            self.protocol.recipe.require_rate(signal.rate_hz, f"the stream {signal.name}")
            if self._stimulator.by_hand and not (options.onset_channel or options.onset_stream):
                raise RigError("give lsl.onset_channel or lsl.onset_stream, to show the stimulus")

    def _wait_for_onset(self, signal: Inlet) -> int:
        by_hand, asked_at, stopped = self._stimulator.by_hand, time.monotonic(), None
        deadline = np.inf if by_hand else asked_at + self.context.timeout_s
        while (onset := self._onset(signal)) is None:
            if time.monotonic() > deadline:
                raise DeviceFault(stopped or f"the stream {signal.name} did not show the stimulus")
            if by_hand and not stopped and time.monotonic() > asked_at + _ASK_EVERY_S:
                asked_at = time.monotonic()
                if stopped := self.context.stop_reason():
                    self.context.say(f"STOP, do not give it: {stopped}")
                    deadline = asked_at + _GRACE_S
            if signal.rate_hz:  # a person may take minutes
                signal.keep_last(self.protocol.recipe.sample(1000 * _MARKER_DELAY_S))
            signal.pull()
        return onset

    def _onset(self, signal: Inlet) -> int | None:
        """The sample at which the stimulus began, once it has arrived."""
        since = self._fired_at
        if self._onsets and signal.rate_hz:
            self._onsets.pull(wait=False)
            marked = self._onsets.times[self._onsets.times >= since]
            since = marked[0] if len(marked) else np.inf
        found = signal.times >= since
        if self.options.onset_channel and signal.rate_hz:
            trigger = signal.samples[:, signal.column(self.options.onset_channel)]
            rises = np.diff((np.abs(trigger) > self.options.onset_above).astype(int), prepend=1) > 0
            found = rises & (signal.times >= since - self.options.max_gap_ms / 1000)
        return int(found.argmax()) if found.any() else None

    def _mark(self, event: str, at: float) -> None:
        fields = {"event": event, "session": self.context.session_id, "trial": self._trial}
        self._markers.push_sample([json.dumps(fields | {"stimulus": self._armed})], at)
