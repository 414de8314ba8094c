"""A simulated rig that times its requests, through a client that adds little of its own."""

import json
import socket
import time
from contextlib import closing
from functools import cache
from http.client import HTTPConnection
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from stim_sim.rig import Rig
from stim_sim.subjects.catalog import load_subject
from stimloop.store import tokens
from stimloop.store.database import open_database
from stimloop_client import Trial

WORKLOAD = "a synthetic subject on 96 electrodes, `auto`, limits set and a token in use"
_subject = cache(load_subject)


def new_token(db: str | Path) -> str:
    with closing(open_database(str(db))) as database:
        return tokens.create(database, "benchmark", "clinician")


def headers(token: str) -> dict[str, str]:
    return {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}


class Connection(Protocol):
    def post(self, path: str, body: bytes) -> Any:
        """The reply's JSON. Raises for any error; nothing is sent twice."""


class PlainConnection:
    def __init__(self, port: int, token: str) -> None:
        self._http = HTTPConnection("127.0.0.1", port, timeout=600)
        self.headers = headers(token)

    @property
    def socket(self) -> socket.socket:
        """Once a request has opened it."""
        opened: socket.socket = self._http.sock
        return opened

    def post(self, path: str, body: bytes) -> Any:
        try:
            self._http.request("POST", path, body, self.headers)
            reply = self._http.getresponse()
            content = reply.read()
        except OSError:
            self.close()  # so that the next request connects anew
            raise
        if reply.status >= 300:
            raise ConnectionError(f"HTTP {reply.status}: {content.decode()}")
        return json.loads(content)

    def close(self) -> None:
        self._http.close()


def timed(connection: Connection, path: str, body: bytes) -> tuple[float, Any]:
    started = time.perf_counter()
    reply = connection.post(path, body)
    return 1000 * (time.perf_counter() - started), reply


class TimedRig:
    """It has a new session, which never finishes."""

    def __init__(self, connection: Connection, seed: int = 0, muscles: int = 6) -> None:
        self.connection = connection
        self._rig = Rig(_subject("synthetic"), seed=seed)
        self.spec = self._rig.spec("auto", 10**9)
        self.spec["muscles"] = self.spec["muscles"][:muscles]
        self.spec["space"]["fixed"] = {"amplitude_ua": 30, "pulse_width_us": 200}
        self.spec["limits"] = {
            "max_amplitude_ua": 50,
            "max_charge_per_phase_nc": 10,
            "max_total_charge_nc": 1e9,
            "max_response": 1000,
        }
        created = connection.post("/v1/sessions", json.dumps(self.spec).encode())
        self.id: str = created["id"]
        self.trial = Trial(**created["pending"][0])

    def responses(self, trial: Trial) -> dict[str, float]:
        responses = self._rig.respond(trial)
        return {muscle: responses[muscle] for muscle in self.spec["muscles"]}

    def step(self) -> float:
        """Milliseconds from sending a response to holding the next stimulus."""
        body = json.dumps({"trial": self.trial.trial, "responses": self.responses(self.trial)})
        ms, reply = timed(self.connection, f"/v1/sessions/{self.id}/observations", body.encode())
        self.trial = Trial(**reply["next"])
        return ms


def percentiles(ms: ArrayLike, *ranks: float) -> list[str]:
    return [f"{value:.2f}" for value in np.percentile(np.asarray(ms, dtype=float), ranks)]
