"""Time for code in the tests' own process, in which a wait takes no time."""

import asyncio
import time
from datetime import UTC, datetime, timedelta

from stimloop import ages
from stimloop import clock as service_clock


class Clock:
    """It runs as the real one does, and jumps over every sleep."""

    def __init__(self, monkeypatch):
        self._monkeypatch, self._ahead_s = monkeypatch, 0.0
        self._set_s = self.slept_s = 0.0
        self.on_sleep = lambda: None

    def drive_service(self):
        for name in service_clock.__all__:
            self._monkeypatch.setattr(service_clock, name, getattr(self, name))
        self._monkeypatch.setattr(ages, "watch", ages.Watch())

    def drive(self, module):
        """Stand in for `time` in a module of a client or a rig."""
        self._monkeypatch.setattr(f"{module}.time", self)

    def advance(self, seconds):
        self._ahead_s += seconds

    def jump(self, seconds):
        """Set the time of day, while no time passes."""
        self._set_s += seconds

    def now(self):
        return datetime.now(UTC) + timedelta(seconds=self._ahead_s + self._set_s)

    def monotonic(self):
        return time.monotonic() + self._ahead_s

    def sleep(self, seconds):
        self.on_sleep()
        self.slept_s += seconds
        self.advance(seconds)

    async def sleep_at_least(self, seconds):
        await asyncio.to_thread(self.sleep, seconds)
