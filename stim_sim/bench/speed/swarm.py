"""Many rigs that never pause, in one thread and at little cost, so that the server is the limit."""

import json
import re
import selectors
import time
from collections.abc import Sequence
from itertools import cycle

from stim_sim.bench.speed.timed_rig import PlainConnection, TimedRig
from stimloop_client import Trial

_DRAWS = 8
_LENGTH = re.compile(rb"content-length: (\d+)", re.IGNORECASE)


class EagerRig:
    """Speaks HTTP on a bare socket, and draws its responses beforehand."""

    def __init__(self, connection: PlainConnection, seed: int) -> None:
        rig = TimedRig(connection, seed)
        self.socket, self._trial = connection.socket, rig.trial
        lines = [f"POST /v1/sessions/{rig.id}/observations HTTP/1.1", "Host: 127.0.0.1"]
        lines += [f"{name}: {value}" for name, value in connection.headers.items()]
        self._head, self._received = "\r\n".join(lines), b""
        self._responses = {
            site["id"]: cycle(
                [
                    json.dumps(rig.responses(Trial(k, {"channel": site["id"]})))
                    for k in range(_DRAWS)
                ]
            )
            for site in rig.spec["space"]["factors"][0]["electrodes"]
        }

    def answer(self) -> None:
        responses = next(self._responses[self._trial.stimulus["channel"]])
        body = f'{{"trial": {self._trial.trial}, "responses": {responses}}}'
        self.socket.sendall(f"{self._head}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode())

    def receive(self) -> bool:
        """Whether the whole reply has come. Raises for any but a 201."""
        if not (more := self.socket.recv(65536)):
            raise ConnectionError("the server closed the connection")
        self._received += more
        head, ended, body = self._received.partition(b"\r\n\r\n")
        if not (ended and (length := _LENGTH.search(head)) and len(body) == int(length[1])):
            return False
        if not head.startswith(b"HTTP/1.1 201"):
            raise ConnectionError(self._received.decode())
        self._trial, self._received = Trial(**json.loads(body)["next"]), b""
        return True


def run_for(rigs: Sequence[EagerRig], duration_s: float) -> int:
    """How many trials were stored."""
    trials, end = 0, time.monotonic() + duration_s
    with selectors.DefaultSelector() as selector:
        for rig in rigs:
            selector.register(rig.socket, selectors.EVENT_READ, rig)
            rig.answer()
        while selector.get_map():
            for key, _ in selector.select():
                if key.data.receive():
                    trials += 1
                    if time.monotonic() < end:
                        key.data.answer()
                    else:
                        selector.unregister(key.fileobj)
    return trials
