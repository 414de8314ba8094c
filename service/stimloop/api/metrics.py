"""Prometheus metrics. No label names a session or a subject."""

import os
from collections.abc import Iterable
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

from stimloop.sessions import events as ev
from stimloop.sessions.log import Entry

MEDIA_TYPE = "text/plain; version=0.0.4"
_registry = CollectorRegistry()

step_seconds = Histogram(
    "stimloop_step_seconds",
    "From a parsed observation to its being stored with the next trial.",
    buckets=(0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10),
    registry=_registry,
)
requests = Counter("stimloop_requests", "Replies sent.", ["route", "status"], registry=_registry)
_trials = Counter("stimloop_trials", "Observations stored.", registry=_registry)
_pauses = Counter("stimloop_pauses", "Pauses of a session.", ["cause"], registry=_registry)
for _cause in get_args(ev.PauseCause):
    _pauses.labels(_cause)  # from 0, so that an alert on an increase sees the first one


def count(stored: Iterable[Entry]) -> None:
    for entry in stored:
        if entry.event.type == "observed":
            _trials.inc()
        elif entry.event.type == "paused":
            _pauses.labels(entry.event.cause).inc()


def exposition() -> bytes:
    """With several workers, the sum over all of them, including any that have died."""
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return generate_latest(_registry)
    registry = CollectorRegistry()
    MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry)
