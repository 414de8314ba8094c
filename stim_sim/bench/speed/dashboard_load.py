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
from stim_sim.bench.server import scratch, service
from stim_sim.rig import Rig
from stim_sim.subjects.catalog import load_subject
from stimloop_client import Client

DASHBOARDS = 5
POLL_S = 1.0
REST_PER_WORK = 25
LONGEST_REST_S = 5.0
BLOCK_S = 6.0
"""A page reads all its trials again every 30 s, so one of the five does in each block."""
SUBJECTS = ("synthetic", "synthetic-pairs")
PAUSES_S = {"back to back": 0.0, "50 ms apart": 0.05}
_KEPT_TRIALS = 2000


class Dashboard:
    """The requests of a session's page, as in the dashboard's `feed.js`."""

    def __init__(self, http: httpx.Client, session_id: str) -> None:
        self._http = http
        self._path = f"/v1/sessions/{session_id}"
        self._seen = 0
        self._stale = False
        self._changed_trials: list[int] = []

    def poll(self) -> None:
        news = self._get("/events", cursor=self._seen).json() if self._seen else None
        if news and not news["items"]:
            return
        self._seen, self._stale = self._get("").json()["sequence"], True
        if news and not news["next_cursor"]:
            self._seen = news["items"][-1]["sequence"]
            self._changed_trials += [e["trial"] for e in news["items"] if e["type"] == "observed"]
        else:
            self.forget_trials()

    def forget_trials(self) -> None:
        self._changed_trials.append(1)

    def refresh(self) -> None:
        if self._stale:
            self._get("/best")
            self._get("/answer")
            self._get("/map")
            self._get("/trials", order="newest", limit=10)
        if first := min(self._changed_trials, default=0):
            start = {"cursor": first - 1} if first > 1 else {"order": "newest"}
            self._get("/trials", **start, limit=_KEPT_TRIALS)
        self._stale, self._changed_trials = False, []

    def _get(self, route: str, **query: Any) -> httpx.Response:
        return self._http.get(self._path + route, params=query).raise_for_status()


def _watch(url: str, session_id: str, duration_s: float) -> None:
    """Spread evenly over the second, which disturbs the most round trips."""
    started = time.monotonic()

    def one(number: int) -> None:
        with httpx.Client(base_url=url, timeout=60, trust_env=False) as http:
            dashboard, reread = Dashboard(http, session_id), number == 0
            poll_at = refresh_at = started + POLL_S * number / DASHBOARDS
            while (due := min(poll_at, refresh_at)) < started + duration_s:
                time.sleep(max(0.0, due - time.monotonic()))
                began = time.monotonic()
                if reread and began > started + duration_s / 2:
                    dashboard.forget_trials()
                    reread = False
                if due == poll_at:
                    dashboard.poll()
                    poll_at = time.monotonic() + POLL_S
                else:
                    dashboard.refresh()
                    rest_s = REST_PER_WORK * (time.monotonic() - began)
                    refresh_at = time.monotonic() + min(max(POLL_S, rest_s), LONGEST_REST_S)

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
        [
            "subject",
            "stimuli",
            "median alone",
            "median watched",
            "ratio",
            "99% alone",
            "99% watched",
        ],
        note=f"One server process on SQLite. Sessions of {duration_s:g} s, {len(seeds)} each way, "
        "in turns. The dashboards' requests come from a second process, without browsers.",
    )
    # In their own process, so that they never hold the rig's interpreter lock.
    watchers = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with scratch(options) as folder, service(options, folder / "db") as server, watchers:
        url = server.url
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
