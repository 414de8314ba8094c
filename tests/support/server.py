"""A real `stimloop serve` in its own process, on a reserved loopback port."""

import sys

from stim_sim.bench.server import ServerProcess


class Server(ServerProcess):
    def __init__(self, db, *options, env=None, wrapper=()):
        self.db = str(db)
        command = [sys.executable, "-m", "stimloop", "serve", "--db", self.db, *options]
        super().__init__([*wrapper, *command], env)
