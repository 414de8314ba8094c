"""What five open dashboards add to a rig's round trip.

The dashboards are their requests without a browser, whose drawing would happen on other computers.
A test holds these requests to those of the real page.
"""

import multiprocessing
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

import httpx
import numpy as np

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.server import serving
from stim_sim.rig import Rig
from stim_sim.subjects.catalog import load_subject
from stimloop_client import Client

DASHBOARDS = 5
POLL_S = 1.0
BLOCK_S = 6.0
"""A page reads all its trials again every 30 s, so one of the five does in each block."""
SUBJECTS = ("synthetic", "synthetic-pairs")
PAUSES_S = {"back to back": 0.0, "50 ms apart": 0.05}
_KEPT_TRIALS = 2000


class Dashboard:
    """A session's page at its fastest rate: the real one also slows down for a busy server."""

    def __init__(self, http: httpx.Client, session_id: str) -> None:
        self._http = http
        self._path = f"/v1/sessions/{session_id}"
        self._seen = 0

    def poll(self, *, all_trials: bool = False) -> None:
        news = self._get("/events", cursor=self._seen).json() if self._seen else None
        if news and not news["items"]:
            return
        session = self._get("").json()
        self._get("/best")
        self._get("/map")
        self._get("/trials", order="newest", limit=10)
        if all_trials or not news or news["next_cursor"]:
            self._seen = session["sequence"]
            self._get("/trials", order="newest", limit=_KEPT_TRIALS)
            return
        self._seen = news["items"][-1]["sequence"]
        if answered := [event["trial"] for event in news["items"] if event["type"] == "observed"]:
            self._get("/trials", cursor=min(answered) - 1, limit=_KEPT_TRIALS)

    def _get(self, route: str, **query: Any) -> httpx.Response:
        return self._http.get(self._path + route, params=query).raise_for_status()


def _watch(url: str, session_id: str, duration_s: float) -> None:
    """Spread evenly over the second, which disturbs the most round trips."""
    started = time.monotonic()

    def one(number: int) -> None:
        with httpx.Client(base_url=url, timeout=60, trust_env=False) as http:
            dashboard = Dashboard(http, session_id)
            for poll in range(round(duration_s / POLL_S)):
                due = started + (poll + number / DASHBOARDS) * POLL_S
                time.sleep(max(0.0, due - time.monotonic()))
                dashboard.poll(all_trials=number == 0 and poll == 4)

    with ThreadPoolExecutor(DASHBOARDS) as threads:
        list(threads.map(one, range(DASHBOARDS)))


def _round_trips_ms(
    url: str, rig: Rig, pause_s: float, duration_s: float, watchers: Executor | None
) -> list[float]:
    with Client(url, token="") as client:
        session = client.create_session(rig.spec("auto", 1_000_000))
        watching = watchers.submit(_watch, url, session.id, duration_s) if watchers else None
        times, trial, end = [], session.next(), time.monotonic() + duration_s
        while time.monotonic() < end:
            responses = rig.respond(trial)
            started = time.perf_counter()
            trial = session.observe(trial, responses) or session.next()
            times.append(1000 * (time.perf_counter() - started))
            time.sleep(pause_s)
    if watching:
        watching.result()
    return times


def run(options: Options) -> list[Table]:
    duration_s = POLL_S if options.quick else BLOCK_S
    seeds = range(1) if options.quick else options.seed_range(4)
    cases = [(subject, pace) for subject in SUBJECTS for pace in PAUSES_S]
    table = Table(
        "dashboard-load",
        f"A rig's round trip in ms, alone and with {DASHBOARDS} dashboards on its session",
        ["subject", "stimuli", "median alone", "watched", "ratio", "99% alone", "watched"],
        note=f"One server process on SQLite. {len(seeds)} sessions of {duration_s:g} s each way, "
        "in turns. The dashboards' requests come from a second process, without browsers.",
    )
    # In their own process, so that they never hold the rig's interpreter lock.
    watchers = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with serving(options) as url, watchers:
        watchers.submit(_watch, url, "", 0).result()  # its start-up is not to be measured
        for subject, pace in cases[:1] if options.quick else cases:
            alone: list[float] = []
            watched: list[float] = []
            for seed in seeds:
                rig = Rig(load_subject(subject), seed=seed)
                turns = [(alone, None), (watched, watchers)]
                for times, who in turns[::-1] if seed % 2 else turns:
                    times += _round_trips_ms(url, rig, PAUSES_S[pace], duration_s, who)
            medians = [np.median(times) for times in (alone, watched)]
            tails = [np.percentile(times, 99) for times in (alone, watched)]
            figures = [*medians, medians[1] / medians[0], *tails]
            table.rows.append([subject, pace, *(f"{figure:.2f}" for figure in figures)])
    return [table]
