"""Whether a session through a device's protocol finds the hotspot as `stimloop sim` does."""

from pathlib import Path

import numpy as np

from stim_sim.bench.harness import Options, Table, mean_and_error
from stim_sim.bench.rigs.subjects import caveats, cebus, devices
from stim_sim.bench.server import scratch, service
from stim_sim.rig import Rig
from stim_sim.stand_ins.setups import stand_in
from stimloop_client import Client, Session
from stimloop_rig.launch import launch


def run(options: Options) -> list[Table]:
    subject, trials = cebus(options), 6 if options.quick else 48
    muscles = range(1 if options.quick else len(subject.muscles))
    rigs = [Rig(subject, muscle, seed) for seed in options.seed_range(3) for muscle in muscles]
    note = f"{len(rigs)} sessions of {trials} trials a row, on the same muscles and seeds. "
    columns = ["rig", "score", "less the simulator's", "invalid trials"]
    table = Table("rig-hotspot", "The hotspot, through each device", columns)
    table.note = note + caveats(subject)
    with (
        scratch(options) as folder,
        service(options, folder / "db") as server,
        Client(server.url, token="") as client,
    ):
        direct = np.array([_score(rig, _simulated(rig, client, trials)) for rig in rigs])
        table.rows.append(["stimloop sim", mean_and_error(direct), "", ""])
        for kind in devices(options):
            sessions = [_on_device(kind, rig, client, server.url, folder, trials) for rig in rigs]
            scores = np.array(list(map(_score, rigs, sessions)))
            invalid = sum(trial["status"] == "invalid" for s in sessions for trial in s.trials())
            row = [kind, mean_and_error(scores), mean_and_error(scores - direct), str(invalid)]
            table.rows.append(row)
    return [table]


def _simulated(rig: Rig, client: Client, trials: int) -> Session:
    session = client.create_session(rig.spec("auto", trials))
    for trial in session.loop():
        session.observe(trial, rig.respond(trial))
    return session


def _on_device(kind: str, rig: Rig, client: Client, url: str, folder: Path, trials: int) -> Session:
    with stand_in(kind, rig) as setup:
        session = client.create_session(setup.preparation.spec(trials))
        launch(setup.write_rig_file(folder), session.id, url, "", False, lambda _line: None)
    return session


def _score(rig: Rig, session: Session) -> float:
    best = session.best()
    return rig.subject.score(rig.subject.space.index(best.stimulus) if best else None, rig.muscle)
