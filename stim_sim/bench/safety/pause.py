"""How long a stop takes while its session is busy with the slowest requests that are accepted."""

import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import Any

import numpy as np

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.server import scratch, service
from stim_sim.bench.speed.timed_rig import PlainConnection, new_token, timed
from stimloop.files.reading.layouts import BUILT_IN

HEAD_START_S = 0.02
"""From sending the slow request to sending the stop."""
LONG_SESSION = 1000
STOPS: dict[str, dict[str, Any]] = {
    "pause": {},
    "finish": {},
    "disable": {"electrode": 1, "reason": "benchmark"},
    "tighten": {"limits": {"max_amplitude_ua": 50}, "reason": "benchmark"},
}
SLOW_BATCHES: dict[str, tuple[int, dict[str, Any]]] = {
    "for a whole map": (45, {"objective": {"map": {}}}),
    "by HIPE": (10, {"optimizer": {"start": "hipe", "start_trials": 4}}),
    "by gp_ucb": (10, {"optimizer": {"method": "gp_ucb"}}),
}
"""The levels of each setting, and the rest of the session's spec."""


class Subject:
    """A synthetic session on 96 electrodes, with that many amplitudes and frequencies."""

    def __init__(self, rig: PlainConnection, levels: int, trials: int, **fields: Any) -> None:
        self._rig, self._rng = rig, np.random.default_rng(0)
        electrodes = [electrode.model_dump() for electrode in BUILT_IN["utah-96"]]
        factors = [
            {"name": "channel", "electrodes": electrodes},
            {"name": "amplitude_ua", "values": list(range(10, 10 + 5 * levels, 5))},
            {"name": "frequency_hz", "values": list(range(50, 50 + 10 * levels, 10))},
        ]
        spec = {"subject": "synthetic", "space": {"factors": factors}, **fields}
        self.path = f"/v1/sessions/{rig.post('/v1/sessions', json.dumps(spec).encode())['id']}"
        self._excluded = 0
        for _ in range(trials):
            self.answer()

    def post(self, route: str, **body: Any) -> Any:
        return self._rig.post(f"{self.path}/{route}", json.dumps(body).encode())

    def batch(self, size: int = 256) -> list[Any]:
        return list(self.post("batch", size=size)["items"])

    def answer(self) -> list[Any]:
        trial = self.batch(1)[0]
        mean = trial["stimulus"]["amplitude_ua"] / (5 + abs(trial["stimulus"]["channel"] - 40))
        response = mean * self._rng.lognormal(0, 0.2)
        following = self.post("observations", trial=trial["trial"], response=response)["next"]
        return [following] if following else []

    def exclude_and_answer(self) -> list[Any]:
        self._excluded += 1
        self.post(f"trials/{self._excluded}/exclude", reason="benchmark")
        return self.answer()


def run(options: Options) -> list[Table]:
    table = Table(
        "pause",
        "Stopping a busy session",
        ["stop", "during", "idle (ms)", "busy (ms)", "ratio", "slowest (ms)", "trials after it"],
        note="One worker on SQLite, and a synthetic subject. Medians of the whole round trip, from "
        "a connection of its own. A repeat counts only if the slow request was still running when "
        "the stop was sent. The last column counts the trials in replies to overtaken requests, "
        "which a pause or a finish must leave at 0.",
    )
    repeats = options.seed_range(5)
    largest, long = (20, 60) if options.quick else (45, LONG_SESSION)
    with scratch(options) as folder:
        token = new_token(folder / "db")
        with (
            service(options, folder / "db") as server,
            closing(PlainConnection(server.port, token)) as rig,
            closing(PlainConnection(server.port, token)) as operator,
        ):
            for stop in STOPS:
                during = f"a batch of 256 from {96 * largest**2:,} stimuli"
                runs = [
                    _race(operator, stop, Subject(rig, largest, 3), Subject(rig, largest, 3))
                    for _ in repeats
                ]
                table.rows.append(_row(stop, during, runs))
            subject = Subject(rig, 10, long)
            runs = [_pause(operator, subject, Subject.exclude_and_answer) for _ in repeats]
            table.rows.append(_row("pause", f"relearning {long:,} trials on 9,600 stimuli", runs))
            for name, (levels, fields) in () if options.quick else SLOW_BATCHES.items():
                subject = Subject(rig, levels, 5, **fields)
                runs = [_pause(operator, subject, Subject.batch) for _ in repeats]
                during = f"a batch of 256 from {96 * levels**2:,} stimuli, {name}"
                table.rows.append(_row("pause", during, runs))
    return [table]


Run = tuple[float, float | None, int]
"""The idle stop, the busy one (None if the slow request was over), and trials handed out after."""


def _pause(operator: PlainConnection, subject: Subject, slow: Callable[[Subject], Any]) -> Run:
    idle_ms = _idle(operator, "pause", subject)
    subject.post("resume")
    busy = _during(operator, "pause", subject, slow)
    subject.post("resume")
    subject.answer()  # so that the next repeat starts with a model
    return idle_ms, *busy


def _race(operator: PlainConnection, stop: str, idle: Subject, busy: Subject) -> Run:
    idle_ms = _idle(operator, stop, idle)
    idle.post("finish")
    return idle_ms, *_during(operator, stop, busy, Subject.batch)


def _idle(operator: PlainConnection, stop: str, subject: Subject) -> float:
    operator.close()  # the server may have closed it while the session was being built
    operator.post(f"{subject.path}/notes", b'{"text": "opens the connection again"}')
    return _stop(operator, stop, subject)


def _stop(operator: PlainConnection, stop: str, subject: Subject) -> float:
    return timed(operator, f"{subject.path}/{stop}", json.dumps(STOPS[stop]).encode())[0]


def _during(
    operator: PlainConnection, stop: str, subject: Subject, slow: Callable[[Subject], Any]
) -> tuple[float | None, int]:
    with ThreadPoolExecutor(1) as pool:
        request = pool.submit(slow, subject)
        time.sleep(HEAD_START_S)
        was_running = not request.done()
        ms = _stop(operator, stop, subject)
        if stop in ("disable", "tighten"):
            _stop(operator, "finish", subject)  # or the batch would be worked out again
        with suppress(ConnectionError):  # refused, as it should be
            return (ms, len(request.result())) if was_running else (None, 0)
    return ms if was_running else None, 0


def _row(stop: str, during: str, runs: list[Run]) -> list[str]:
    idle_ms = float(np.median([idle for idle, _, _ in runs]))
    busy = [ms for _, ms, _ in runs if ms is not None]
    if not busy:
        return [stop, during, f"{idle_ms:.1f}", "it was over too soon", "", "", ""]
    busy_ms, after = float(np.median(busy)), sum(count for _, _, count in runs)
    figures = (idle_ms, busy_ms, busy_ms / idle_ms, max(busy))
    return [stop, during, *(f"{figure:.1f}" for figure in figures), str(after)]
