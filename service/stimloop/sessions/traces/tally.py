"""The ledger's count of faulty traces. Its size does not grow with trials."""

from dataclasses import dataclass, field, replace

from stimloop.emg.report import Fault, TraceReport
from stimloop.sessions import events as ev

MOST_KEPT = 32
_LARGEST_KEPT = 3


@dataclass(frozen=True)
class MuscleTally:
    traces: int = 0
    baseline: float | None = None
    """The latest."""
    largest: tuple[float, ...] = ()
    """Its few largest responses, the least first."""
    faults: dict[Fault, tuple[tuple[int, float | None], ...]] = field(default_factory=dict)
    """The latest trials that had each, with how large a response it concerned."""

    def with_trace(
        self, event: ev.Observed, report: TraceReport, response: float | None
    ) -> "MuscleTally":
        faults, largest = dict(self.faults), self.largest
        # A trial that is invalid for another reason, such as an active muscle, misleads no one.
        for fault, amount in report.faults.items() if report.set_aside or not event.invalid else ():
            faults[fault] = (*faults.get(fault, ()), (event.trial, amount))[-MOST_KEPT:]
        if response is not None and not event.invalid:
            largest = tuple(sorted([*largest, abs(response)])[-_LARGEST_KEPT:])
        return MuscleTally(self.traces + 1, report.baseline, largest, faults)

    def without(self, trial: int) -> "MuscleTally":
        kept = {f: tuple(e for e in each if e[0] != trial) for f, each in self.faults.items()}
        return replace(self, faults=kept)


Tally = tuple[MuscleTally, ...]
"""In the order of the session's muscles. Empty until a trace has come."""


def tallied(tally: Tally, event: ev.Event) -> Tally:
    if isinstance(event, ev.Excluded):
        return tuple(muscle.without(event.trial) for muscle in tally)
    if not (isinstance(event, ev.Observed) and event.emg and event.responses):
        return tally
    each = zip(tally or [MuscleTally()] * len(event.emg), event.emg, event.responses, strict=True)
    return tuple(
        muscle.with_trace(event, report, response) if report else muscle
        for muscle, report, response in each
    )
