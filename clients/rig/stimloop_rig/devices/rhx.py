"""Intan RHX's two TCP sockets: text commands, and the stream of samples."""

import re
import socket
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from stimloop_rig.device import HostAndPort
from stimloop_rig.errors import DeviceFault

MAGIC = 0x2EF07A08
BLOCK_FRAMES = 128
_BATCH = 8  # commands; RHX parses each read alone, so a write must arrive whole
_END = re.compile(r"Return: Type (ControllerStimRecord|ControllerRecordUSB\d)$")
_QUIET_S = 0.05


class Refused(DeviceFault):
    """RHX answered with an error."""


def _connect(address: HostAndPort, timeout_s: float) -> socket.socket:
    try:
        connection = socket.create_connection(address, timeout_s)
    except OSError as error:
        raise DeviceFault(
            f"cannot reach RHX at {address} ({error}); press Connect under Network, "
            "Remote TCP Control"
        ) from None
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


class Commands:
    """The socket is kept through time-outs, since only the operator can open another."""

    def __init__(self, address: HostAndPort, timeout_s: float) -> None:
        self._address, self._timeout_s = address, timeout_s
        self._socket: socket.socket | None = None
        self._in_step = True
        self.controller = ""

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket, self._in_step = None, True

    def get(self, *names: str) -> list[str]:
        text = self._exchange([f"get {name}" for name in names])
        before, *replies = (reply.split(" ") for reply in text.split("Return: "))
        if before != [""] or len(replies) != len(names) or any(len(r) != 2 for r in replies):
            raise Refused(f"RHX answered {text[:200]!r} when asked for {names[0]}")
        if [name.lower() for name, _ in replies] != [n.rpartition(".")[2] for n in names]:
            self._in_step = False
            raise DeviceFault(f"RHX answered another question than {names[0]}")
        return [value for _, value in replies]

    def do(self, *commands: str) -> None:
        """Success is silent. A warning is of a state on the way, and all is read back later."""
        if (text := self._exchange(commands)) and not text.startswith("Warning"):
            raise Refused(f"RHX refused a command: {text[:200]}")

    def set_and_verify(self, channel: str, values: Mapping[str, Any]) -> None:
        texts = {name: v if isinstance(v, str) else f"{v:.7g}" for name, v in values.items()}
        self.do(*(f"set {channel}.{name} {text}" for name, text in texts.items()))
        found = self.get(*(f"{channel}.{name}" for name in values))
        for (name, value), text in zip(values.items(), found, strict=True):
            with suppress(ValueError):
                if text.lower() == value or np.isclose(float(text), float(value), rtol=1e-5):
                    continue
            raise DeviceFault(f"{channel}.{name} reads back {text} in place of {texts[name]}")

    def wait_for(self, name: str, value: str, timeout_s: float) -> None:
        deadline = time.monotonic() + timeout_s
        while self.get(name)[0].lower() != value:
            if time.monotonic() > deadline:
                raise DeviceFault(f"RHX's {name} did not become {value} in {timeout_s:g} s")
            time.sleep(0.005)

    def send_alone(self, command: str) -> None:
        """With nothing behind it, and so with no reply to wait for."""
        self._socket = self._socket or _connect(self._address, self._timeout_s)
        try:
            self._socket.settimeout(self._timeout_s)
            self._socket.sendall(command.encode())
        except OSError as error:
            self.close()
            raise DeviceFault(f"RHX disconnected ({error})") from None

    def _exchange(self, commands: Sequence[str]) -> str:
        """Replies have no terminator, so each batch ends with a question that marks its end."""
        if not self._in_step:
            self._ask(["get version"], until="Return: Version ")
            with suppress(TimeoutError):
                while True:
                    self._receive(_QUIET_S)
        self._in_step = False
        batches = (commands[k : k + _BATCH] for k in range(0, len(commands), _BATCH))
        text = "".join(self._ask(batch) for batch in batches)
        self._in_step = True
        return text

    def _ask(self, commands: Sequence[str], until: str = "") -> str:
        self.send_alone(";".join([*commands, "get type"]))
        text, deadline = "", time.monotonic() + self._timeout_s
        try:
            while not (until in text and (end := _END.search(text))):
                text += self._receive(deadline - time.monotonic())
        except TimeoutError:
            raise DeviceFault(f"no reply from RHX to {commands[0]}") from None
        self.controller = end[1]
        return text[: end.start()]

    def _receive(self, timeout_s: float) -> str:
        assert self._socket
        if received := _received(self._socket, timeout_s):
            return received.decode(errors="replace")
        self.close()
        raise DeviceFault("RHX disconnected; press Connect under Network, Remote TCP Control")


def _received(connection: socket.socket, timeout_s: float) -> bytes:
    """Empty once the other end has gone."""
    if timeout_s <= 0:
        raise TimeoutError
    connection.settimeout(timeout_s)
    try:
        return connection.recv(1 << 20)
    except ConnectionError:
        return b""


class Waveforms:
    """Frames of a sample counter and a word per output, in blocks led by a magic number."""

    def __init__(self, address: HostAndPort, outputs: int, timeout_s: float) -> None:
        self._socket = _connect(address, timeout_s)
        self._start(outputs)
        self.connected = True

    def close(self) -> None:
        self._socket.close()
        self.connected = False

    def forget(self, outputs: int) -> None:
        """Drop what an earlier run left on its way, before a run with so many outputs."""
        with suppress(TimeoutError):
            while True:
                self.receive(0.002)
        self._start(outputs)

    def _start(self, outputs: int) -> None:
        frame = np.dtype([("counter", "<u4"), ("words", "<u2", (outputs,))])
        self._block = np.dtype([("magic", "<u4"), ("frames", frame, (BLOCK_FRAMES,))])
        self._bytes = bytearray()
        self.frames = np.empty(0, frame)

    def receive(self, timeout_s: float) -> None:
        """Add to `frames`. Bytes outside a whole block are dropped, and show as a gap."""
        if not (received := _received(self._socket, timeout_s)):
            self.close()
            raise DeviceFault("RHX closed the waveform stream")
        self._bytes += received
        size, blocks = self._block.itemsize, [self.frames]
        while (
            0 <= (start := self._bytes.find(MAGIC.to_bytes(4, "little"))) <= len(self._bytes) - size
        ):
            frames = np.frombuffer(self._bytes[start : start + size], self._block)["frames"][0]
            whole = np.all(np.diff(frames["counter"]) == 1)
            del self._bytes[: start + (size if whole else 4)]
            if whole:
                blocks.append(frames)
        self.frames = np.concatenate(blocks)
