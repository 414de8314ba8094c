"""`stimloop serve`, forked from a process that has done its imports, so that a start is cheap."""

import multiprocessing
import os
import runpy
import sys
from pathlib import Path

_PRELOADED = ["stimloop.cli", "stimloop.api.app", "stimloop.store.postgresql", "uvicorn", __name__]


class ForkedServer:
    def __init__(self, db: str, port: int, log: Path) -> None:
        self._arguments = (["serve", "--db", db, "--port", str(port)], log)
        self.port, self.log = port, log

    def launch(self) -> None:
        if sys.platform == "win32":
            context = multiprocessing.get_context("spawn")
        else:
            context = multiprocessing.get_context("forkserver")
            context.set_forkserver_preload(_PRELOADED)
        self.process = context.Process(target=_serve, args=self._arguments)
        self.process.start()

    def kill(self) -> None:
        self.process.kill()
        self.process.join()
        self.process.close()


def _serve(arguments: list[str], log: Path) -> None:
    os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
    sys.argv[1:] = arguments
    runpy.run_module("stimloop", run_name="__main__")
