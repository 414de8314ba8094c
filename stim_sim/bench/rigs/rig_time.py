"""The runner's own time per trial."""

import time
from pathlib import Path

import numpy as np

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.rigs.subjects import caveats, cebus, devices
from stim_sim.bench.server import scratch, service
from stim_sim.rig import Rig
from stim_sim.stand_ins.preparation import BASELINE_MS, EVOKED_MS, Preparation
from stim_sim.stand_ins.setups import Setup, stand_in
from stimloop.arrays import Floats
from stimloop_client import Client, Session
from stimloop_rig.launch import launch


def run(options: Options) -> list[Table]:
    rig, trials = Rig(cebus(options)), 5 if options.quick else 60
    columns = ["rig", "CPU (ms)", "a bare loop's (ms)", "ratio", "whole trial (ms)"]
    table = Table("rig-time", "The runner's time per trial", columns)
    table.note = (
        f"Medians of {trials} trials of {len(rig.subject.muscles)} muscles. CPU is the runner's "
        "own. The bare loop only posts traces of that length. The whole trial also holds the "
        f"service, the stand-in, the disk and the wait for the response. {caveats(rig.subject)}"
    )
    with (
        scratch(options) as folder,
        service(options, folder / "db") as server,
        Client(server.url, token="") as client,
    ):
        for kind in devices(options):
            with stand_in(kind, rig) as setup:
                spec = setup.preparation.spec(trials)
                cpu, wall = _runner_ms(setup, client.create_session(spec), server.url, folder)
                bare = _bare_ms(setup.preparation, client.create_session(spec))
            table.rows.append([kind, *(f"{each:.1f}" for each in (cpu, bare, cpu / bare, wall))])
    return [table]


def _runner_ms(setup: Setup, session: Session, url: str, folder: Path) -> Floats:
    clocks = []

    def note_trial(line: str) -> None:
        if line.startswith("Trial"):
            clocks.append((time.thread_time(), time.perf_counter()))

    launch(setup.write_rig_file(folder), session.id, url, "", False, note_trial)
    return np.asarray(1000 * np.median(np.diff(clocks, axis=0), axis=0))


def _bare_ms(preparation: Preparation, session: Session) -> float:
    clock = []
    for trial in session.loop():
        traces = preparation.noise(preparation.samples(BASELINE_MS + EVOKED_MS)).T.tolist()
        session.observe_traces(
            trial, dict(zip(preparation.rig.subject.muscles, traces, strict=True))
        )
        clock.append(time.thread_time())
    return float(1000 * np.median(np.diff(clock)))
