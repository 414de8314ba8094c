"""An Intan RHS stimulation and recording controller, through RHX."""

import math
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, StringConstraints

from stimloop_client import Stimulus
from stimloop_rig.device import Address, Context, Device, HostAndPort, Options, Reading
from stimloop_rig.devices.intan_trains import Train, stimulation_fault, train_onset
from stimloop_rig.devices.rhx import Commands, Refused, Waveforms
from stimloop_rig.errors import DeviceFault, RigError

_CHIP_CHANNELS = 16
_UPLOAD_S = 60
_ZERO = 32768
_UV_PER_BIT = 0.195
_ANALOG_V_PER_BIT = 1 / 3200
_SETTINGS = (
    "amplitude_ua",
    "amplitude_ma",
    "pulse_width_us",
    "frequency_hz",
    "train_ms",
    "n_pulses",
)

_Lower = BeforeValidator(lambda text: str(text).lower())
_Amplifier = Annotated[str, StringConstraints(pattern=r"^[a-d]-\d{3}$"), _Lower]
_Input = Annotated[str, StringConstraints(pattern=r"^([a-d]-\d{3}|analog-in-\d)$"), _Lower]


class IntanOptions(Options):
    address: Address = HostAndPort("127.0.0.1", 5000)
    waveform_port: int = Field(5001, ge=1, le=65535)
    emg_channels: list[_Input] = Field(default_factory=list)
    channels: dict[str, _Amplifier] = Field(default_factory=dict)
    key: Annotated[str, StringConstraints(pattern=r"^f[1-8]$"), _Lower] = "f1"
    first_phase: Literal["negative", "positive"] = "negative"
    interphase_us: float = Field(0, ge=0, le=5000)


class Intan(Device):
    Options = IntanOptions
    options: IntanOptions
    _train: Train
    _shares: dict[str, Train]
    """By channel."""

    def __init__(self, options: IntanOptions, context: Context) -> None:
        super().__init__(options, context)
        self._commands = Commands(options.address, context.timeout_s)
        self._stream: Waveforms | None = None
        self._inputs = options.emg_channels if context.records else []
        self._present: set[str] = set()
        self._armed: list[str] = []
        self._columns: list[tuple[str, str]] = []
        self._rate_hz = self._step_ua = 0.0
        self._frames_at_trigger = 0

    def open(self) -> None:
        if not self._present:
            self._check_protocol()
        commands = self._commands
        rate, step, mode = commands.get("sampleratehertz", "stimstepsizemicroamps", "runmode")
        if commands.controller != "ControllerStimRecord":
            raise RigError(f"RHX drives a {commands.controller}, which cannot stimulate")
        if mode.lower() not in ("run", "stop") and not self._armed:
            raise RigError("RHX is recording, and each trial has to stop it; stop it first")
        if self._present and (self._rate_hz, self._step_ua) != (float(rate), float(step)):
            raise RigError("RHX came back with another sample rate or step size")
        self._rate_hz, self._step_ua = float(rate), float(step)
        if self.context.records:
            self.protocol.recipe.require_rate(self._rate_hz, "RHX")
        self._disable_every_channel()
        self._select_outputs([min(self._present)])
        if not (self._stream and self._stream.connected):
            commands.do("execute connecttcpwaveformdataoutput", "set tcpnumberdatablocksperwrite 1")
            address = HostAndPort(self.options.address.host, self.options.waveform_port)
            self._stream = Waveforms(address, len(self._columns), self.context.timeout_s)

    def achievable(self, stimulus: Stimulus) -> Stimulus:
        return self._trains(stimulus)[0].settings

    def arm(self, stimulus: Stimulus) -> Stimulus:
        assert self._stream
        self._train, self._shares = self._trains(stimulus)
        self._stop()
        self._armed = list(self._shares)
        trigger = {"source": f"keypress{self.options.key}", "stimenabled": "true"}
        for channel, share in self._shares.items():
            self._commands.set_and_verify(channel, share.parameters() | trigger)
            self._upload(channel)
        self._select_outputs(self._armed)
        self._stream.forget(len(self._columns))
        # A command that RHX reads together with this one waits until the run ends. So the samples,
        # and not a question, show that it has started.
        self._commands.send_alone("set runmode run")
        baseline = self.protocol.recipe.sample(0) if self.context.records else 0
        self._receive_until(lambda frames: len(frames) > baseline, baseline)
        return self._train.settings

    def fire(self, trial: int) -> None:
        assert self._stream
        self._frames_at_trigger = len(self._stream.frames)
        self._commands.send_alone(f"execute manualstimtriggerpulse {self.options.key}")

    def read(self) -> Reading:
        columns = [self._columns.index((channel, "stim")) for channel in self._shares]
        onset = self._frames_at_trigger
        if self._train.steps:
            found = self._receive_until(
                lambda f: train_onset(f["words"][:, columns]) is not None, 0
            )
            onset = train_onset(found["words"][:, columns]) or 0
            if onset < self._frames_at_trigger:
                raise RigError(f"{self._armed[0]} fired before the trigger; was its key pressed?")
        recipe = self.protocol.recipe if self.context.records else None
        start = onset - (recipe.sample(0) if recipe else 0)
        end = max(onset + self._train.frames + 1, start + (recipe.length if recipe else 0))
        frames = self._receive_until(lambda frames: len(frames) >= end, end - onset)
        if np.any(np.diff(frames["counter"][start:end]) != 1):
            return Reading(invalid="the waveform stream has a gap")
        faults = [
            stimulation_fault(frames["words"][:, column], share)
            for column, share in zip(columns, self._shares.values(), strict=True)
        ]
        invalid = next(filter(None, faults), None)
        if not recipe:
            return Reading(invalid=invalid)
        traces = []
        for name in self._inputs:
            words = frames["words"][start : start + recipe.length, self._columns.index((name, ""))]
            scale = _ANALOG_V_PER_BIT if name.startswith("analog") else _UV_PER_BIT
            traces.append(scale * (words.astype(float) - _ZERO))
        return Reading(traces=traces, invalid=invalid)

    def disarm(self) -> None:
        """A channel stays armed on the board until its disabling is uploaded."""
        if self._armed:
            self._stop()
            for channel in self._armed:
                self._commands.set_and_verify(channel, {"stimenabled": "false"})
                self._upload(channel)
            self._armed = []

    def close(self) -> None:
        if self._stream:
            self._stream.close()
        self._commands.close()

    def _check_protocol(self) -> None:
        protocol = self.protocol
        protocol.require_usual_names("Intan")
        if len(protocol.electrode_settings) != (len(protocol.poles) or 1):
            raise RigError(
                "the Intan device needs a protocol with one set of electrodes, or with a `pole` "
                "(cathode or anode) on every set"
            )
        if protocol.poles and self.options.first_phase != "negative":
            raise RigError("first_phase: a cathode starts negative, and an anode positive")
        for name in protocol.settings:
            if name in protocol.levels and name not in (*_SETTINGS, *protocol.electrode_settings):
                raise RigError(f"the Intan device cannot vary {name}")
            if name not in (*_SETTINGS, *protocol.electrode_settings):
                self.context.say(f"warning: the Intan device does not set {name}")
        if self.context.records:
            self.one_per_muscle(self._inputs, "emg_channels")

    def _disable_every_channel(self) -> None:
        """Any that is armed on the same key would fire too. All are uploaded, whatever they say,
        since a crash may have come between disabling one and uploading it."""
        self._stop()
        present = set()
        for port in "abcd":
            for first in range(0, 128, _CHIP_CHANNELS):
                chip = [f"{port}-{first + k:03}" for k in range(_CHIP_CHANNELS)]
                try:
                    enabled = self._commands.get(*(f"{name}.stimenabled" for name in chip))
                except Refused:
                    continue
                present.update(chip)
                for name, state in zip(chip, enabled, strict=True):
                    if state.lower() != "false":
                        self._commands.set_and_verify(name, {"stimenabled": "false"})
                        self.context.say(f"Disabled stimulation on {name}.")
        if not present:
            raise RigError("RHX has no headstage")
        self._upload("")
        self._present, self._armed = present, []

    def _select_outputs(self, stimulated: list[str]) -> None:
        """The columns of a frame are in channel order, and a channel's signal precedes its stim."""
        columns = {(name, "") for name in self._inputs} | {(name, "stim") for name in stimulated}
        self._columns = sorted(columns, key=lambda column: (column[0].startswith("analog"), column))
        self._commands.do("execute clearalldataoutputs")
        for name, output in self._columns:
            if name not in self._present and not name.startswith("analog"):
                raise RigError(f"emg_channels: RHX has no channel {name}")
            self._commands.do(f"set {name}.tcpdataoutputenabled{output} true")

    def _stop(self) -> None:
        if self._commands.get("runmode")[0].lower() != "stop":
            with suppress(Refused):  # it may have stopped meanwhile
                self._commands.do("set runmode stop")
            self._commands.wait_for("runmode", "stop", self.context.timeout_s)

    def _upload(self, channel: str) -> None:
        self._commands.do(f"execute uploadstimparameters {channel}".strip())
        self._commands.wait_for("uploadinprogress", "false", _UPLOAD_S)

    def _receive_until(self, enough: Callable[[Any], bool], frames: int) -> Any:
        assert self._stream
        deadline = time.monotonic() + frames / self._rate_hz + self.context.timeout_s
        try:
            while not enough(self._stream.frames):
                self._stream.receive(deadline - time.monotonic())
        except TimeoutError:
            raise DeviceFault("the waveform stream stalled, or showed no pulse") from None
        return self._stream.frames

    def _trains(self, stimulus: Stimulus) -> tuple[Train, dict[str, Train]]:
        """The whole train, and each channel's. The contacts of a pole share its current equally."""
        protocol, negative = self.protocol, self.options.first_phase == "negative"
        names = [
            n for n in protocol.poles if stimulus[n] is not None
        ] or protocol.electrode_settings
        signs = {
            self._channel(stimulus[name]): negative and protocol.poles.get(name) != "anode"
            for name in names
        }
        if len(signs) < len(names):
            raise RigError("`channels` puts two of its poles on one channel")
        contacts = Counter(signs.values())
        interphase = math.ceil(self.options.interphase_us * self._rate_hz / 1e6 - 1e-9)
        parts = math.lcm(*contacts.values())
        train = Train.of(stimulus, self._rate_hz, self._step_ua, interphase, parts)
        return train, {name: train.share(contacts[sign], sign) for name, sign in signs.items()}

    def _channel(self, electrode: Any) -> str:
        """Electrode 1 is a-000, unless `channels` says otherwise or its id is a channel's name."""
        wiring = self.options.channels
        usual = f"a-{electrode - 1:03}" if isinstance(electrode, int) else str(electrode).lower()
        channel = wiring.get(str(electrode)) if wiring else usual
        if channel not in self._present:
            raise RigError(f"RHX has no channel for electrode {electrode}; see `channels`")
        return channel
