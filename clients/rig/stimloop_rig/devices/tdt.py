"""A TDT stimulator and EMG buffers, through Synapse."""

import time
from itertools import groupby
from typing import Any

import numpy as np
from pydantic import Field

from stimloop_client import Stimulus
from stimloop_rig.device import Address, Context, Device, HostAndPort, Names, Options, Reading
from stimloop_rig.devices.synapse import Parameter, Refused, Synapse
from stimloop_rig.devices.tdt_controls import Control, usual_parameters
from stimloop_rig.errors import DeviceFault, NotDelivered, RigError
from stimloop_rig.protocol import MAX_TRACE_SAMPLES, Floats, pulse_count, train_ms

_RUNNING = ("Preview", "Record")
_START_S = 30


class TdtOptions(Options):
    address: Address = HostAndPort("127.0.0.1", 24414)
    wait_ms: float = Field(700, ge=0, le=600_000)
    stimulator: str = "eStim1"
    trigger: str = "Button1.Go"
    buffers: Names | None = None
    parameters: dict[str, Names | None] = Field(default_factory=dict)
    channels: dict[str, int] = Field(default_factory=dict)
    settle_s: float = Field(0, ge=0, le=600)


class Tdt(Device):
    Options = TdtOptions
    options: TdtOptions

    def __init__(self, options: TdtOptions, context: Context) -> None:
        super().__init__(options, context)
        self._synapse = Synapse(options.address, context.timeout_s)
        self._controls: list[Control] = []
        self._buffers: list[str] = []
        self._sizes: dict[str, int] = {}
        self._before: dict[str, Floats] = {}
        self._mode_found: str | None = None
        self._checked = False
        self._wait_s = self._least_wait_s = options.wait_ms / 1000
        self._fired_at = 0.0

    def open(self) -> None:
        if self._checked:
            # Whoever stopped Synapse during the session meant it, so it is not started again.
            if (mode := self._synapse.mode()) not in _RUNNING:
                raise DeviceFault(f"Synapse is in {mode}; put it in Preview or Record to go on")
            return
        self.protocol.require_usual_names("TDT")
        if self.context.records:
            usual = [f"buffer_{k + 1}" for k in range(len(self.protocol.muscles))]
            self._buffers = [b if "." in b else f"{b}.array" for b in self.options.buffers or usual]
            self.one_per_muscle(self._buffers, "buffers")
            self._least_wait_s = max(self._least_wait_s, self.protocol.recipe.end_ms / 1000)
        self._start()
        self._require(self.options.trigger, "trigger")
        self._controls = self._find_controls()
        self._check_what_is_left()
        self._sizes = {name: self._buffer_size(name) for name in self._buffers}
        self._checked = True

    def achievable(self, stimulus: Stimulus) -> Stimulus:
        plan = dict(stimulus)
        for control in self._controls:
            asked = self._value(control.setting, plan)
            raw = control.raw(asked)
            if not self._is_exact(control) and plan[control.setting] is not None:
                plan[control.setting] = control.value(raw, asked)
        return plan

    def arm(self, stimulus: Stimulus) -> Stimulus:
        self._before = self._read_buffers()
        armed = dict(stimulus)
        for setting, group in groupby(self._controls, lambda control: control.setting):
            controls, asked = list(group), self._value(setting, armed)
            found = [each.set(self._synapse, asked, self._is_exact(each)) for each in controls]
            if len(set(found)) > 1:
                names = " and ".join(each.parameter.name for each in controls)
                raise DeviceFault(f"{names} round {setting} differently; give its `steps`")
            if found[0] != asked:
                armed[setting] = found[0]
        # Disarming any sooner would cut the train short.
        self._wait_s = max(self._least_wait_s, train_ms(armed) / 1000)
        return armed

    def fire(self, trial: int) -> None:
        try:
            self._synapse.write(self.options.trigger, 1)
        except Refused as refusal:
            if refusal.code == 404:  # its answer to a write while idle
                raise NotDelivered(str(refusal)) from None
            raise
        self._fired_at = time.monotonic()
        self._synapse.write(self.options.trigger, 0)

    def read(self) -> Reading:
        time.sleep(max(0.0, self._fired_at + self._wait_s - time.monotonic()))
        after = self._read_buffers()
        for name, trace in after.items():
            if np.array_equal(trace, self._before[name], equal_nan=True):
                return Reading(invalid=f"{name} is stale: it did not change after the trigger")
            if len(trace) != self._sizes[name]:
                return Reading(invalid=f"{name} gave {len(trace)} of {self._sizes[name]} samples")
        return Reading(traces=[after[name] for name in self._buffers] or None)

    def disarm(self) -> None:
        try:
            self._zero()
        finally:
            # A late write could arm the circuit again, or fire it in the next trial.
            if self._synapse.outwait_late_writes():
                self._zero()

    def close(self) -> None:
        try:
            if self._mode_found and self._synapse.mode() == "Preview":
                self._synapse.set_mode(self._mode_found)
        finally:
            self._synapse.close()

    @property
    def _amplitudes(self) -> list[Parameter]:
        return [c.parameter for c in self._controls if c.setting.startswith("amplitude_")]

    @property
    def _to_zero(self) -> list[Parameter]:
        """The amplitude goes to zero. Where the protocol has none, the channel does, if it can."""
        electrodes = self.protocol.electrode_settings
        channels = [c.parameter for c in self._controls if c.setting in electrodes]
        return [each for each in self._amplitudes if each.writable] or [
            each for each in channels if each.writable and each.lowest <= 0
        ]

    def _zero(self) -> None:
        try:
            for each in self._to_zero:
                least = min(max(0, each.lowest), each.highest)
                self._synapse.write(each.name, least)
                if abs(found := self._synapse.value(each.name)) > abs(least) * 1.001:
                    raise DeviceFault(f"{each.name} reads back {found:g} in place of {least:g}")
            self._synapse.write(self.options.trigger, 0)
        except Refused:
            if self._synapse.mode() != "Idle":
                raise

    def _start(self) -> None:
        """Loading a circuit takes seconds, in which Synapse may not answer or take a write."""
        if (mode := self._synapse.mode()) in _RUNNING:
            return
        self._mode_found, deadline = mode, time.monotonic() + _START_S
        requested, cause = False, f"it stays in {mode}"
        while time.monotonic() < deadline:
            try:
                if self._synapse.mode() in _RUNNING:
                    self._synapse.write(self._require(self.options.trigger, "trigger"), 0)
                    time.sleep(self.options.settle_s)
                    return
                if not requested:
                    self._synapse.set_mode("Preview")
                    requested = True
                    continue
            except DeviceFault as fault:
                cause = str(fault)
            time.sleep(0.1)
        raise RigError(f"Synapse did not start in {_START_S} s: {cause}")

    def _find_controls(self) -> list[Control]:
        """The pulse count comes last, as it follows from the frequency that was achieved."""
        protocol, given, say = self.protocol, self.options.parameters, self.context.say
        settings = sorted(protocol.settings, key=lambda name: name == "n_pulses")
        counted = {"train_ms", "frequency_hz"} <= set(settings) and "train_ms" not in given
        if counted and "n_pulses" not in settings:
            settings.append("n_pulses")
        if unknown := given.keys() - set(settings):
            raise RigError(f"parameters: the session has no setting {min(unknown)!r}")
        usual = usual_parameters(self.options.stimulator, protocol.electrode_settings)
        controls = []
        for setting in settings:
            if counted and setting == "train_ms":
                continue
            names = given.get(setting, [usual[setting]] if setting in usual else []) or []
            source = setting if setting in protocol.settings else "train_ms"
            varies = len(protocol.levels.get(source, ())) > 1
            needed = varies or setting in given or setting.startswith("amplitude_")
            found = [name for name in names if needed or self._has(name)]
            if varies and not found:
                raise RigError(f"no parameter takes {source}; name one under `parameters`")
            if not found:
                say(f"warning: no parameter takes {source}; check that the circuit has it right")
            controls += [self._control(setting, name) for name in found]
        return controls

    def _control(self, setting: str, name: str) -> Control:
        """A minus before the name inverts an amplitude, for the voice that drives an anode."""
        inverted = name.startswith("-") and setting.startswith("amplitude_")
        parameter = self._synapse.parameter(self._require(name[inverted:], setting))
        control = Control.of(setting, parameter)
        return control.inverted() if inverted else control

    def _check_what_is_left(self) -> None:
        """The service knows nothing of the settings that the protocol leaves to the circuit."""
        protocol, say = self.protocol, self.context.say
        usual = usual_parameters(self.options.stimulator, protocol.electrode_settings)
        names = set(usual.values()) - {control.parameter.name for control in self._controls}
        left = {name: self._synapse.value(name) for name in sorted(names) if self._has(name)}
        for name, value in left.items():
            say(f"warning: the protocol leaves {name} at {value:g}")
        if left.get(usual["amplitude_ua"]) == 0 and not self._amplitudes:
            say("warning: no current will flow; give the protocol an amplitude, or set it there")
        if not self._to_zero:
            say("warning: with no amplitude in the protocol, this circuit cannot be disarmed")
        pulses = left.get(usual["n_pulses"], 1)
        if pulses > 1 and not {"n_pulses", "train_ms"} & set(protocol.settings):
            uncounted = (
                f"the circuit gives {pulses:g} pulses a trial, and the service counts the charge "
                f"of one; write n_pulses: {pulses:g} under the protocol's `fixed`"
            )
            if protocol.spec["limits"].get("max_total_charge_nc"):
                raise RigError(f"max_total_charge_nc cannot be kept: {uncounted}")
            say(f"warning: {uncounted}")

    def _buffer_size(self, name: str) -> int:
        self._require(name, "buffers")
        recipe, size = self.protocol.recipe, self._synapse.size(name)
        if size <= (last := recipe.sample(recipe.end_ms)):
            raise RigError(f"{name} holds {size} samples, and the emg recipe needs {last + 1}")
        return min(size, MAX_TRACE_SAMPLES)

    def _has(self, name: str) -> bool:
        gizmo, _, parameter = name.partition(".")
        return parameter in self._synapse.names(gizmo)

    def _require(self, name: str, purpose: str) -> str:
        if not self._has(name):
            gizmos = ", ".join(self._synapse.gizmos())
            raise RigError(f"the circuit has no {name} (for {purpose}). Its gizmos are {gizmos}")
        return name

    def _is_exact(self, control: Control) -> bool:
        return control.setting in (*self.protocol.electrode_settings, "n_pulses")

    def _value(self, setting: str, stimulus: Stimulus) -> Any:
        """An optional factor that is left out is written as 0."""
        value = pulse_count(stimulus) if setting == "n_pulses" else stimulus[setting]
        if value is None:
            return 0
        if setting in self.protocol.electrode_settings:
            channels = self.options.channels
            channel = channels.get(str(value)) if channels else value
            if isinstance(channel, str | None) or channel < 1 or channel % 1:
                raise RigError(f"give electrode {value} a channel, from 1, under `channels`")
            return channel
        return value

    def _read_buffers(self) -> dict[str, Floats]:
        buffers = {}
        for name, size in self._sizes.items():
            try:
                buffers[name] = np.array(self._synapse.values(name, size), float).ravel()
            except (TypeError, ValueError):
                raise DeviceFault(f"{name} does not hold numbers") from None
        return buffers
