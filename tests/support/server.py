"""A real `stimloop serve` in its own process, on a free loopback port."""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx


class Server:
    """Use it as a context manager. After `kill` or `stop`, `start` serves on the same port."""

    def __init__(self, db, *options, env=None):
        self.db = str(db)
        self.port = 0
        self.process = None
        self._options = options
        self._env = os.environ | (env or {})
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._log = Path(self._folder.name, "server.log")

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    @property
    def output(self):
        """All that the latest process has printed."""
        return self._log.read_text(errors="replace")

    def start(self):
        command = [sys.executable, "-m", "stimloop", "serve", "--db", self.db, *self._options]
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*command, "--port", str(self.port)], stdout=log, stderr=log, env=self._env
            )
        deadline = time.monotonic() + 120
        with httpx.Client(trust_env=False) as http:
            while self.process.poll() is None and time.monotonic() < deadline:
                if announced := re.search(r"http://[\d.]+:([1-9]\d*)\b", self.output):
                    self.port = int(announced[1])
                    try:
                        if http.get(f"{self.url}/health").is_success:
                            return self
                    except httpx.TransportError:
                        pass
                time.sleep(0.05)
        self.stop()
        raise RuntimeError(f"the server did not start:\n{self.output}")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(20)
        except subprocess.TimeoutExpired:
            self.kill()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_exception):
        self.stop()
        self._folder.cleanup()
