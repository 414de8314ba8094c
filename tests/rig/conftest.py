import json
import subprocess
import sys
import time

import pytest

from stim_sim.rig import Rig
from stim_sim.stand_ins.faults import Faults
from stim_sim.stand_ins.setups import stand_in
from stim_sim.subjects.catalog import load_subject
from stimloop_rig.launch import launch


class Lab:
    """Runs the runner against the live server."""

    def __init__(self, url, folder):
        self.url, self.folder = url, folder
        self.said, self.processes = [], []

    def rig_file(self, fields):
        (self.folder / "rig.yaml").write_text(json.dumps(fields))
        return self.folder / "rig.yaml"

    def run(self, fields, session, check=False, on_line=lambda line: None):
        def say(line):
            self.said.append(line)
            on_line(line)

        launch(self.rig_file(fields), session.id[:10], self.url, "", check, say)
        return session.trials()

    def start(self, fields, session, url=None):
        command = [sys.executable, "-m", "stimloop_rig", self.rig_file(fields)]
        command += ["--session", session.id, "--url", url or self.url]
        self.processes.append(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        )
        return self.processes[-1]

    @staticmethod
    def wait_until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.01)


@pytest.fixture
def lab(server, tmp_path):
    running = Lab(server.url, tmp_path)
    yield running
    for process in running.processes:
        process.kill()
        process.communicate()


@pytest.fixture(scope="session")
def rat():
    return Rig(load_subject("synthetic-rat"))


@pytest.fixture
def faults():
    return Faults(stall_s=1.5)


def _setup(kind, rat, faults):
    with stand_in(kind, rat, faults) as setup:
        setup.fields["timeout_s"] = 30  # so that a busy machine is not taken for a fault
        yield setup
        assert setup.device.violations == []


@pytest.fixture
def tdt(rat, faults):
    yield from _setup("tdt", rat, faults)


@pytest.fixture
def intan(rat, faults):
    yield from _setup("intan", rat, faults)


@pytest.fixture(params=["tdt", "intan"])
def setup(request):
    return request.getfixturevalue(request.param)
