import json
import secrets
import time
from contextlib import ExitStack, closing

import httpx
import pytest

from stimloop.store import tokens
from stimloop.store.database import open_database
from tests.support.server import Server


class Secured(Server):
    """Two workers, and a token for each role, named `the ROLE`."""

    def __init__(self, db):
        super().__init__(db, "--workers", "2", "--log-level", "debug")
        with closing(open_database(self.db)) as database:
            roles = ("viewer", "rig", "clinician")
            self.tokens = {role: tokens.create(database, f"the {role}", role) for role in roles}

    def as_(self, role):
        return {"Authorization": f"Bearer {self.tokens[role]}"}

    def connect(self):
        limits = httpx.Limits(keepalive_expiry=None)
        return httpx.Client(base_url=self.url, timeout=60, limits=limits, trust_env=False)

    def logged(self, **fields):
        """The first such line of the log. A request's is written just after its reply."""
        for _ in range(3000):
            for line in map(json.loads, self.output.split("\n")[:-1]):
                if fields.items() <= line.items():
                    return line
            time.sleep(0.01)
        raise AssertionError(f"the log has no line with {fields}")


@pytest.fixture(scope="session")
def secured(tmp_path_factory):
    with Secured(tmp_path_factory.mktemp("secured") / "stimloop.db") as running:
        yield running


@pytest.fixture
def ask(secured):
    with secured.connect() as connected:
        yield connected


@pytest.fixture
def workers(secured):
    """One open connection to each worker."""
    by_pid = {}
    with ExitStack() as stack:
        for _ in range(500):
            connection, marker = stack.enter_context(secured.connect()), secrets.token_hex(12)
            connection.get(f"/v1/sessions/{marker}")
            if by_pid.setdefault(secured.logged(session=marker)["pid"], connection) != connection:
                connection.close()
            if len(by_pid) == 2:
                break
        assert len(by_pid) == 2
        yield list(by_pid.values())
