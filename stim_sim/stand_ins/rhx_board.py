"""What an Intan controller does with RHX's commands, and the samples that it streams."""

import math
from typing import Any

import numpy as np

from stim_sim.stand_ins.faults import Faults
from stim_sim.stand_ins.preparation import Preparation, Upcoming

BLOCK = 128
_CHOICES = {
    "StimEnabled": ["False", "True"],
    "Source": [f"DigitalIn{k:02}" for k in range(1, 17)] + [f"KeyPressF{k}" for k in range(1, 9)],
    "Shape": ["Biphasic", "BiphasicWithInterphaseDelay", "Triphasic"],
    "Polarity": ["NegativeFirst", "PositiveFirst"],
    "PulseOrTrain": ["SinglePulse", "PulseTrain"],
    "TCPDataOutputEnabled": ["False", "True"],
    "TCPDataOutputEnabledStim": ["False", "True"],
}
_HIGHEST = {
    "FirstPhaseAmplitudeMicroAmps": 2550,
    "SecondPhaseAmplitudeMicroAmps": 2550,
    "FirstPhaseDurationMicroseconds": 5000,
    "SecondPhaseDurationMicroseconds": 5000,
    "InterphaseDelayMicroseconds": 5000,
    "NumberOfStimPulses": 256,
    "PulseTrainPeriodMicroseconds": 1_000_000,
    "RefractoryPeriodMicroseconds": 1_000_000,
}
_NAMES = {name.lower(): name for name in (*_CHOICES, *_HIGHEST)}


class Board:
    """Electrodes on port A, and EMG on port B."""

    def __init__(self, preparation: Preparation, faults: Faults, step_ua: float) -> None:
        self.preparation, self.faults, self.step_ua = preparation, faults, step_ua
        usual = {name: each[0] for name, each in _CHOICES.items()} | dict.fromkeys(_HIGHEST, "0")
        names = [f"a-{k:03}" for k in range(96)] + [f"b-{k:03}" for k in range(16)]
        self.settings = {name: dict(usual) for name in names}
        self.uploaded = {name: dict(usual) for name in names}
        self.emg_channels = names[96 : 96 + preparation.muscles]
        self.violations: list[str] = []
        self.running = self.stream_open = False
        self._upload_polls = self._counter = self._skip_at = 0
        self._evoked = Upcoming(preparation.muscles)
        self._stim: dict[str, Upcoming] = {}
        self._outputs: list[tuple[str, str]] = []

    def execute(self, command: str) -> str:
        match command.lower().split():
            case ["get", name]:
                return self._get(name)
            case ["set", "runmode", "run" | "stop" as mode]:
                return self._set_running(mode == "run")
            case ["set", "tcpnumberdatablocksperwrite", _]:
                pass
            case ["set", name, value]:
                return self._set(name, value)
            case ["execute", "uploadstimparameters", *channels]:
                if self.running:
                    self.violations.append(f"{command} while running")
                for channel in set(channels or self.settings) & self.settings.keys():
                    self.uploaded[channel] = dict(self.settings[channel])
                self._upload_polls = 1
            case ["execute", "manualstimtriggerpulse", key]:
                for channel in self.armed_on(key) if self.running else ():
                    self._fire(channel)
            case ["execute", "clearalldataoutputs"]:
                for values in self.settings.values():
                    values["TCPDataOutputEnabled"] = values["TCPDataOutputEnabledStim"] = "False"
            case ["execute", "connecttcpwaveformdataoutput"]:
                self.stream_open = True
            case _:
                self.violations.append(command)
                return "Unrecognized command"
        return ""

    def armed_on(self, key: str) -> list[str]:
        wanted = ("True", f"KeyPress{key.upper()}")
        return [c for c, v in self.uploaded.items() if (v["StimEnabled"], v["Source"]) == wanted]

    def blocks(self, count: int) -> bytes:
        frames = count * BLOCK
        emg_uv = self.preparation.noise(frames) + self._evoked.take(frames)
        stim = {channel: words.take(frames)[:, 0] for channel, words in self._stim.items()}
        frame = np.dtype([("counter", "<u4"), ("words", "<u2", (len(self._outputs),))])
        table = np.zeros(frames, frame)
        table["counter"] = self._counter + np.arange(frames)
        for column, (channel, output) in enumerate(self._outputs):
            if output.endswith("Stim"):
                table["words"][:, column] = stim.get(channel, 0)
            else:
                wired = channel in self.emg_channels
                uv = emg_uv[:, self.emg_channels.index(channel)] if wired else 0
                table["words"][:, column] = np.clip(np.round(uv / 0.195) + 32768, 0, 65535)
        self._counter += frames
        return b"".join(
            (0x2EF07A08).to_bytes(4, "little") + block.tobytes()
            for block in table.reshape(count, BLOCK)
            if not block["counter"][0] < self._skip_at <= block["counter"][0] + BLOCK
        )

    def _get(self, name: str) -> str:
        channel, _, field = name.partition(".")
        if channel in self.settings and field in _NAMES:
            return f"Return: {_NAMES[field]} {self.settings[channel][_NAMES[field]]}"
        state: dict[str, Any] = {
            "Type": "ControllerStimRecord",
            "Version": "3.4.0",
            "SampleRateHertz": f"{self.preparation.rate_hz:g}",
            "StimStepSizeMicroAmps": f"{self.step_ua:g}",
            "RunMode": "Run" if self.running else "Stop",
            "UploadInProgress": self._upload_polls > 0,
        }
        if name == "uploadinprogress":
            self._upload_polls = 0
        found = [f"Return: {key} {value}" for key, value in state.items() if key.lower() == name]
        return found[0] if found else "Unrecognized parameter"

    def _set(self, name: str, value: str) -> str:
        channel, _, field = name.partition(".")
        if channel not in self.settings or field not in _NAMES:
            self.violations.append(f"set {name}")
            return "Unrecognized parameter"
        field = _NAMES[field]
        allowed = [choice for choice in _CHOICES.get(field, ()) if choice.lower() == value]
        if field in _HIGHEST and 0 <= float(value) <= _HIGHEST[field]:
            allowed = [f"{float(value):.6g}"]
        if not allowed:
            self.violations.append(f"set {name} {value}")
            return f"Invalid value for {field} command"
        self.settings[channel][field] = allowed[0]
        return ""

    def _set_running(self, running: bool) -> str:
        if running == self.running:
            return "Board must be running in order to stop, and stopped in order to run"
        if running and self._upload_polls:
            self.violations.append("run during an upload")
        self.running, self._counter, self._skip_at = running, 0, 0
        self._evoked, self._stim = Upcoming(self.preparation.muscles), {}
        self._outputs = [
            (channel, output)
            for channel, values in self.settings.items()
            for output in ("TCPDataOutputEnabled", "TCPDataOutputEnabledStim")
            if values[output] == "True"
        ]
        return ""

    def _fire(self, channel: str) -> None:
        values, sample_us = self.uploaded[channel], 1e6 / self.preparation.rate_hz

        def steps(name: str, step: float = sample_us) -> int:
            return math.floor(float(values[name]) / step + 0.5)

        phases = [
            (
                steps(f"{p}PhaseAmplitudeMicroAmps", self.step_ua),
                steps(f"{p}PhaseDurationMicroseconds"),
            )
            for p in ("First", "Second")
        ]
        (height, width), (_, second_width) = phases
        if phases[0] != phases[1] or height > 255:
            self.violations.append(f"unbalanced or overflowing phases: {phases}")
        pulses = int(values["NumberOfStimPulses"]) if values["PulseOrTrain"] == "PulseTrain" else 1
        gap = steps("InterphaseDelayMicroseconds") if "Delay" in values["Shape"] else 0
        first, second = (256, 0) if values["Polarity"] == "NegativeFirst" else (0, 256)
        word = min(height, 255)
        pulse = [word + first] * width + [0] * gap + [word + second] * second_width
        pulse += [0] * (steps("PulseTrainPeriodMicroseconds") - len(pulse))
        words = np.array(pulse * pulses, float)[:, None]
        number, given_ua = int(channel[2:]) + 1, height * self.step_ua * (height <= 255)
        evoked = self.preparation.stimulate(number, given_ua, width * sample_us, pulses)
        match self.faults.draw("recording", ("compliance", "clipping", "gap")):
            case "compliance":
                words[width - 1] += 1 << 15
            case "clipping":
                last = evoked[:, -1]
                evoked = np.column_stack([evoked[:, :-1], last * 1e4 / (np.abs(last).max() or 1)])
            case "gap":
                self._skip_at = self._counter + self.preparation.samples(50)
        self._evoked.add(evoked)
        self._stim.setdefault(channel, Upcoming(1)).add(words)
