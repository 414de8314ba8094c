"""A stand-in for Intan RHX: its command socket and its waveform socket."""

import select
import socket
import threading
import time
from contextlib import suppress
from typing import Any, Self

from stim_sim.stand_ins.faults import LINK_FAULTS, Faults
from stim_sim.stand_ins.preparation import Preparation
from stim_sim.stand_ins.rhx_board import Board

_TICK_S = 0.01
_BLOCKS_PER_TICK = 10  # faster than real time


class RhxStandIn:
    """One client on each socket. The operator presses Connect again as soon as it is needed."""

    def __init__(self, preparation: Preparation, faults: Faults, step_ua: float = 1) -> None:
        self.preparation, self.faults = preparation, faults
        self.board = Board(preparation, faults, step_ua)
        self.violations = self.board.violations
        self._command_port = socket.create_server(("127.0.0.1", 0))
        self._waveform_port = socket.create_server(("127.0.0.1", 0))
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._threads = [threading.Thread(target=job) for job in (self._command, self._stream)]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_exception: object) -> None:
        self._closed.set()
        for thread in self._threads:
            thread.join()
        self._command_port.close()
        self._waveform_port.close()

    @property
    def rig_file(self) -> dict[str, Any]:
        return {
            "device": "intan",
            "address": f"127.0.0.1:{self._command_port.getsockname()[1]}",
            "waveform_port": self._waveform_port.getsockname()[1],
            "emg_channels": self.board.emg_channels,
        }

    @property
    def armed(self) -> bool:
        return bool(self.board.armed_on("f1"))

    def _readable(self, connection: socket.socket) -> bool:
        while not self._closed.is_set():
            if select.select([connection], [], [], 0.05)[0]:
                return True
        return False

    def _command(self) -> None:
        while self._readable(self._command_port):
            with self._command_port.accept()[0] as client, suppress(ConnectionError):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while self._readable(client) and (text := client.recv(1024).decode()):
                    if not self._obey(text, client):
                        break

    def _obey(self, text: str, client: socket.socket) -> bool:
        """One read is parsed alone. False ends the connection."""
        fault = self.faults.draw("trigger" if "manualstim" in text else "command", LINK_FAULTS)
        if fault == "lost request":
            return True
        if fault == "stall":
            time.sleep(self.faults.stall_s)
        commands = [command for command in text.split(";") if command.strip()]
        if "set runmode run" in commands[:-1]:
            self.violations.append(f"{text}: what follows the run would wait until it ends")
        with self._lock:
            reply = "".join(map(self.board.execute, commands)).encode()
        if fault not in ("lost reply", "disconnection"):
            # In two pieces, since TCP keeps no boundaries.
            client.sendall(reply[: len(reply) // 2])
            client.sendall(reply[len(reply) // 2 :])
        return fault != "disconnection"

    def _stream(self) -> None:
        client = None
        while not self._closed.wait(_TICK_S):
            if select.select([self._waveform_port], [], [], 0)[0]:
                if client:
                    client.close()
                client = self._waveform_port.accept()[0]
                client.setblocking(False)
                if not self.board.stream_open:
                    self.violations.append("the waveform port was not opened first")
                self.board.stream_open = False
            with self._lock, suppress(OSError):  # samples that nobody takes are dropped
                if self.board.running:
                    blocks = self.board.blocks(_BLOCKS_PER_TICK)
                    if client:
                        client.send(blocks)
        if client:
            client.close()
