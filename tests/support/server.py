"""Real servers on loopback."""

import socket
import sys
import threading
from contextlib import contextmanager

import uvicorn

from stim_sim.bench.server import ServerProcess
from stimloop.api.app import create_app


class Server(ServerProcess):
    """`stimloop serve` in its own process."""

    def __init__(self, db, *options, env=None, wrapper=()):
        self.db = str(db)
        command = [sys.executable, "-m", "stimloop", "serve", "--db", self.db, *options]
        super().__init__([*wrapper, *command], env)


@contextmanager
def in_this_process(db):
    """The URL of a server that a test's patches reach."""
    server = uvicorn.Server(uvicorn.Config(create_app(str(db)), log_config=None, ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join()
