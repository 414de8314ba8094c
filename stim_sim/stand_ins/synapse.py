"""A stand-in for TDT Synapse, with one stimulator voice, a button and a buffer per muscle."""

import json
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self

import numpy as np

from stim_sim.stand_ins.faults import LINK_FAULTS, Faults
from stim_sim.stand_ins.preparation import BASELINE_MS, EVOKED_MS, Preparation

TRIGGER = "Button1.Go"
Reply = dict[str, Any]


def _error(code: int, message: str) -> Reply:
    return {"_return_code_": code, "_return_msg_": message}


class SynapseStandIn:
    """Each connection has a thread, so a stalled write can land after later ones."""

    def __init__(self, preparation: Preparation, faults: Faults) -> None:
        self.preparation, self.faults = preparation, faults
        self.mode = "Idle"
        self.violations: list[str] = []
        self.info: dict[str, tuple[str, float, float, str]] = {
            "eStim1.ChanA": ("", 0, 128, "Int"),
            "eStim1.AmpA": ("\N{MICRO SIGN}A", -300, 300, "Float"),
            "eStim1.PeriodA": ("ms", 0.1, 1000, "Float"),
            "eStim1.DurA": ("ms", 0.01, 10, "Float"),
            "eStim1.CountA": ("", 1, 1000, "Int"),
            TRIGGER: ("", 0, 1, "Logic"),
        }
        self.values = dict(zip(self.info, (1.0, 20.0, 10.0, 0.1, 1.0, 0.0), strict=True))
        self.steps: dict[str, float] = {}
        """By parameter, the step to which a write is rounded, up or down."""
        self._size = preparation.samples(BASELINE_MS) + preparation.samples(EVOKED_MS)
        names = [f"buffer_{k + 1}.array" for k in range(preparation.muscles)]
        self.buffers = {name: np.zeros(self._size) for name in names}
        self._lock = threading.Lock()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _handler(self))
        self.port = self._server.server_address[1]

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_exception: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    @property
    def rig_file(self) -> dict[str, Any]:
        return {"device": "tdt", "address": f"127.0.0.1:{self.port}", "wait_ms": 0}

    @property
    def armed(self) -> bool:
        return self.values["eStim1.AmpA"] != 0

    def answer(self, method: str, path: str, body: Reply) -> Reply:
        with self._lock:
            return {"_return_code_": 200, "_return_msg_": ""} | self._route(method, path, body)

    def _route(self, method: str, path: str, body: Reply) -> Reply:
        names = [name.split(".") for name in (*self.info, *self.buffers)]
        match method, path.strip("/").split("/"):
            case "GET", ["system", "mode"]:
                return {"mode": self.mode}
            case "PUT", ["system", "mode"]:
                if body["mode"] == self.mode:
                    return _error(404, "already in that mode")
                self.mode = body["mode"]
                return {}
            case "OPTIONS", ["gizmos"]:
                return {"gizmos": sorted({gizmo for gizmo, _ in names})}
            case "OPTIONS", ["params", wanted]:
                return {"parameters": [name for gizmo, name in names if gizmo == wanted]}
            case "GET", ["params", "info", name]:
                return {"info": self._describe(name)}
            case "GET", ["params", "size", name]:
                return {"value": self._size if name in self.buffers else int(name in self.info)}
            case "GET", ["params", name] if name in self.buffers and body:
                values = self.buffers[name][body["offset"] :][: body["count"]]
                return {"values": values.round(3).tolist()}
            case "GET", ["params", name]:
                return {"value": self.values[name]} if name in self.info else _error(422, "unknown")
            case "PUT", ["params", name]:
                if name not in self.info or self.mode == "Idle":
                    return _error(404, "cannot write that parameter now")
                self._write(name, float(body["value"]))
                return {}
        self.violations.append(f"{method} {path}")
        return _error(404, "no such request")

    def _describe(self, name: str) -> list[Any]:
        if name in self.buffers:
            return ["array", "", -1e20, 1e20, "Read", "Float", self._size]
        if name not in self.info:
            return []
        unit, lowest, highest, kind = self.info[name]
        return [name.partition(".")[2], unit, lowest, highest, "Read / Write", kind, "No"]

    def _write(self, name: str, value: float) -> None:
        if not self.info[name][1] <= value <= self.info[name][2]:
            self.violations.append(f"{name} = {value}")
        if step := self.steps.get(name):
            value = round(value / step) * step
        pressed = name == TRIGGER and value and not self.values[name]
        self.values[name] = float(np.float32(value))
        if pressed and self.armed and self.values["eStim1.ChanA"]:
            self._fire()

    def _fire(self) -> None:
        channel, amplitude_ua, width_ms, pulses = (
            self.values[f"eStim1.{name}"] for name in ("ChanA", "AmpA", "DurA", "CountA")
        )
        evoked = self.preparation.stimulate(int(channel), amplitude_ua, 1e3 * width_ms, int(pulses))
        traces = self.preparation.noise(self._size)
        traces[-len(evoked) :] += evoked
        fresh = dict(zip(self.buffers, traces.T, strict=True))
        last = list(fresh)[-1]
        match self.faults.draw("recording", ("stale buffer", "clipping", "gap")):
            case "stale buffer":
                del fresh[last]
            case "clipping":
                rail = 0.3 * np.abs(fresh[last]).max()
                fresh[last] = fresh[last].clip(-rail, rail)
            case "gap":
                fresh[last][self._size // 2 :][:20] = np.nan
        self.buffers |= fresh


def _handler(synapse: SynapseStandIn) -> type[BaseHTTPRequestHandler]:
    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def handle(self) -> None:
            with suppress(ConnectionError):
                super().handle()

        def respond(self) -> None:
            length = int(self.headers.get("Content-Length", 0))
            if len(content := self.rfile.read(length)) < length:
                return
            body = json.loads(content or "{}")
            trigger = self.path.endswith(TRIGGER) and body.get("value")
            fault = synapse.faults.draw("trigger" if trigger else "command", LINK_FAULTS)
            if fault == "lost request":
                return
            if fault == "stall":
                time.sleep(synapse.faults.stall_s)
            reply = json.dumps(synapse.answer(self.command, self.path, body)).encode()
            if fault == "disconnection":
                self.close_connection = True
            elif fault != "lost reply":
                head = f"HTTP/1.1 200 OK\r\nContent-Length: {len(reply)}\r\n\r\n"
                self.wfile.write(head.encode() + reply)

        do_GET = do_PUT = do_OPTIONS = respond

    return Handler
