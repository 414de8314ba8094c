"""Every train that a device fired, against the stored trials, while everything goes wrong."""

import random
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.rigs.subjects import caveats, cebus, devices
from stim_sim.bench.server import ServerProcess, scratch, service
from stim_sim.rig import Rig
from stim_sim.stand_ins.faults import Faults, Point
from stim_sim.stand_ins.setups import accounted_for, stand_in
from stimloop_client import Client, ClientError

_TRIALS = 100
_TIMEOUT_S = 0.4
_DEVICE_RATES: dict[Point, float] = {"command": 0.01, "trigger": 0.25, "recording": 0.2}
_KILL_RATES: dict[Point, float] = {"command": 0.0004, "trigger": 0.015, "recording": 0.015}
_SERVER_SHARE = 0.15  # of the kills
_COUNTS = ("faults", "trains fired", "valid trials", "invalid trials", "sessions", "mismatched")


def run(options: Options) -> list[Table]:
    subject, kinds = cebus(options), devices(options)
    wanted, trials = (1, 8) if options.quick else (1000 / len(kinds), _TRIALS)
    columns = ["rig", *_COUNTS, "left armed", "protocol violations"]
    table, injected = Table("rig-faults", "Trains and trials under faults", columns), Counter[str]()
    with scratch(options) as folder, service(options, folder / "db") as server:
        for kind in kinds:
            counts = Counter[str]()
            while counts["faults"] < wanted:
                rig = Rig(subject, seed=counts["sessions"])
                faults = Faults(_DEVICE_RATES, rig.seed, stall_s=1.5 * _TIMEOUT_S)
                counts.update(_session(kind, rig, faults, server, folder, trials))
                injected += faults.injected
            table.rows.append([kind, *(str(counts[column]) for column in columns[1:])])
    table.note = (
        f"Faults: {', '.join(f'{count} {kind}' for kind, count in injected.most_common())}. "
        "A session is mismatched unless each train pairs, in order, with one stored trial of the "
        f"same settings, and each valid trial has its own train's responses. {caveats(subject)}"
    )
    return [table]


def _session(
    kind: str, rig: Rig, faults: Faults, server: ServerProcess, folder: Path, trials: int
) -> dict[str, int]:
    chance = random.Random(f"{kind} {rig.seed}")
    with (
        stand_in(kind, rig, faults) as setup,
        Client(server.url, token="", retry_for_s=0) as client,
    ):
        session = client.create_session(setup.preparation.spec(trials))
        path = setup.write_rig_file(folder, timeout_s=_TIMEOUT_S, reconnect_s=120)
        command = [sys.executable, "-m", "stimloop_rig", str(path), "--session", session.id]

        def kill_by_chance(point: Point) -> None:
            if chance.random() < _KILL_RATES[point]:
                of_server = chance.random() < _SERVER_SHARE
                (server.process if of_server else runner).kill()
                faults.injected["server killed" if of_server else "runner killed"] += 1

        # As an operator would: start whichever stopped again, and resume after a pause.
        runner = subprocess.Popen([*command, "--url", server.url], stdout=subprocess.DEVNULL)
        faults.on_point = kill_by_chance
        try:
            while _exit_code(runner) != 0:
                if server.process.poll() is not None:
                    server.start()
                if runner.returncode:
                    runner = subprocess.Popen(runner.args, stdout=subprocess.DEVNULL)
                with suppress(ClientError):
                    if session.info()["state"] == "paused":
                        session.resume()
        finally:
            runner.kill()
        if server.process.poll() is not None:
            server.start()
        stored, deliveries = session.trials(), setup.preparation.deliveries
        invalid = sum(trial["status"] == "invalid" for trial in stored)
        return {
            "faults": faults.injected.total(),
            "trains fired": len(deliveries),
            "valid trials": len(stored) - invalid,
            "invalid trials": invalid,
            "sessions": 1,
            "mismatched": int(not accounted_for(deliveries, stored)),
            "left armed": int(setup.device.armed),
            "protocol violations": len(setup.device.violations),
        }


def _exit_code(process: subprocess.Popen[bytes]) -> int | None:
    try:
        return process.wait(1)
    except subprocess.TimeoutExpired:
        return None
