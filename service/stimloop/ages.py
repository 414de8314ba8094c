"""How long ago a time of day was, though the clock may have been set since.

A jump shows as a change in the time of day's lead over the monotonic clock. Each process sees it
for itself, at its next reading, so it can judge the times that other processes wrote down.
"""

import math
import threading
import time
from collections import deque
from datetime import datetime
from typing import NamedTuple

from stimloop import clock

_JUMP_S = 0.005 + sum(time.get_clock_info(name).resolution for name in ("time", "monotonic"))
_BEFORE_START_S = 86_400
"""For how long before this process began the clock is taken to have run as it did then."""


class Age(NamedTuple):
    """They differ only where a jump leaves doubt. Each limit takes its safe side."""

    least_s: float
    most_s: float


class _Stretch(NamedTuple):
    """Monotonic times between which the time of day may have had this lead."""

    lead_s: float
    start: float
    end: float


class Watch:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._read_at = clock.monotonic()
        lead_s = clock.now().timestamp() - self._read_at
        self._present = _Stretch(lead_s, self._read_at - _BEFORE_START_S, math.inf)
        self._past: deque[_Stretch] = deque(maxlen=256)
        self._stamps: deque[tuple[datetime, float]] = deque(maxlen=4096)

    def stamp(self) -> datetime:
        """The time of day, to be written down. Its age is then never in doubt here."""
        with self._lock:
            moment = self._read()
            self._stamps.append((moment, self._read_at))
            return moment

    def age(self, moment: datetime) -> Age:
        with self._lock:
            plain_s = (self._read() - moment).total_seconds()
            readings = [
                at
                for lead_s, start, end in self._past
                if start - _JUMP_S <= (at := moment.timestamp() - lead_s) <= end + _JUMP_S
            ]
            if readings:
                readings = [at for own, at in self._stamps if own == moment] or readings
            # The plain one always counts: a machine's sleep stops the monotonic clock.
            ages = [plain_s, *(self._read_at - at for at in readings)]
        # A time that lies ahead was before a jump that nobody here saw.
        return Age(max(0.0, min(ages)), max(ages) if readings else abs(plain_s))

    def _read(self) -> datetime:
        before, moment, after = clock.monotonic(), clock.now(), clock.monotonic()
        expected = moment.timestamp() - self._present.lead_s
        if not before - _JUMP_S <= expected <= after + _JUMP_S:
            self._past.append(self._present._replace(end=after))
            self._present = _Stretch(moment.timestamp() - after, self._read_at, math.inf)
        self._read_at = after
        return moment


watch = Watch()
