"""TDT Synapse's HTTP API. No write is ever sent twice, and every failure is raised."""

import http.client
import json
import math
import socket
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from stimloop_rig.device import HostAndPort
from stimloop_rig.errors import DeviceFault

_LATE_WRITE_S = 10
_IDLE_S = 1
"""A connection unused for longer may have been closed from the other end."""


class Refused(DeviceFault):
    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class Parameter:
    name: str
    """As `Gizmo.Parameter`."""
    unit: str
    lowest: float
    highest: float
    writable: bool
    whole: bool


class Synapse:
    def __init__(self, address: HostAndPort, timeout_s: float) -> None:
        self._address = address
        self._http = http.client.HTTPConnection(*address, timeout=timeout_s)
        self._used_at = 0.0
        self._unanswered: list[socket.socket] = []

    def close(self) -> None:
        self._http.close()
        while self._unanswered:
            self._unanswered.pop().close()

    def mode(self) -> str:
        return str(self._get("/system/mode", "mode"))

    def set_mode(self, mode: str) -> None:
        self._request("PUT", "/system/mode", {"mode": mode})

    def names(self, gizmo: str) -> list[str]:
        """A gizmo's parameters; none if the circuit has no such gizmo."""
        if gizmo not in self.gizmos():
            return []
        return list(self._get(f"/params/{gizmo}", "parameters", method="OPTIONS"))

    def gizmos(self) -> list[str]:
        return list(self._get("/gizmos", "gizmos", method="OPTIONS"))

    def parameter(self, name: str) -> Parameter:
        info = self._get(f"/params/info/{name}", "info")
        if len(info) < 6:
            raise DeviceFault(f"Synapse does not describe {name}")
        _, unit, lowest, highest, access, kind = (str(each or "").strip() for each in info[:6])
        bounds = float(lowest or 0), float(highest or 0)
        lower, upper = bounds if bounds[0] < bounds[1] else (-math.inf, math.inf)
        writable = access.lower() not in ("r", "read", "read only", "read-only")
        return Parameter(name, unit, lower, upper, writable, kind.lower().startswith("int"))

    def size(self, name: str) -> int:
        return int(self._number(f"/params/size/{name}"))

    def value(self, name: str) -> float:
        return self._number(f"/params/{name}")

    def values(self, name: str, count: int) -> Any:
        return self._get(f"/params/{name}", "values", {"count": count, "offset": 0})

    def write(self, name: str, value: float) -> None:
        number = int(value) if value == int(value) else value
        self._request("PUT", f"/params/{name}", {"value": number})

    def outwait_late_writes(self) -> bool:
        """A write that was given up on may yet be carried out. Returns whether there was any."""
        any_late = bool(self._unanswered)
        while self._unanswered:
            with self._unanswered.pop() as connection, suppress(OSError):
                connection.settimeout(_LATE_WRITE_S)
                connection.recv(1)
        return any_late

    def _number(self, path: str) -> float:
        value = self._get(path, "value")
        with suppress(TypeError, ValueError):
            if math.isfinite(number := float(value)):
                return number
        raise DeviceFault(f"Synapse gave {value!r} for {path}")

    def _get(self, path: str, key: str, body: Any = None, method: str = "GET") -> Any:
        try:
            reply = self._request(method, path, body)
        except Refused:
            raise
        except DeviceFault:
            reply = self._request(method, path, body)  # asking again does no harm
        if (found := reply.get(key)) is None:
            raise DeviceFault(f"Synapse's reply to {method} {path} has no {key}")
        return found

    def _request(self, method: str, path: str, body: Any) -> dict[str, Any]:
        if time.monotonic() - self._used_at > _IDLE_S:
            self._http.close()
        content = None if body is None else json.dumps(body).encode()
        self._used_at = 0.0  # until the reply is whole: an interrupt leaves the connection unusable
        try:
            headers = {"Content-Type": "application/json"} if content else {}
            self._http.request(method, quote(path), content, headers)
            response = self._http.getresponse()
            reply = json.loads(response.read())
            code = int(reply.get("_return_code_", response.status))
        except ConnectionRefusedError:
            raise DeviceFault(
                f"nothing answers at {self._address}; start Synapse, and enable its server in "
                "Preferences"
            ) from None
        except (OSError, http.client.HTTPException, ValueError, TypeError, AttributeError) as error:
            raise DeviceFault(f"no reply from Synapse to {method} {path} ({error})") from None
        else:
            self._used_at = time.monotonic()
        finally:
            if method == "PUT" and not self._used_at and (connection := self._http.sock):
                self._http.sock = None
                self._unanswered.append(connection)
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_WR)
        if code != 200:
            said = reply.get("_return_msg_") or "no reason given"
            raise Refused(code, f"Synapse refused {method} {path}: {said} ({code})")
        return dict(reply)
