"""Thresholds, curves, extents and trade-offs as tables, one row to an item."""

from collections.abc import Iterator

from stimloop.files.writing.columns import Value
from stimloop.files.writing.delimited import csv_table
from stimloop.optimizers.goals.base import Interval
from stimloop.optimizers.goals.curve import FoundCurve
from stimloop.optimizers.goals.threshold import FoundThreshold
from stimloop.sessions.findings import Findings
from stimloop.sessions.findings.map_extents import MapExtent
from stimloop.sessions.findings.trade_offs import TradeOff

Cells = Iterator[tuple[str, Value]]


def findings_csv(found: Findings) -> bytes:
    rows = [[*item.stimulus.items(), *_cells(item)] for item in found.items]
    header = [name for name, _ in rows[0]] if rows else ["muscle"]
    return csv_table([header, *([value for _, value in row] for row in rows)])


def _cells(item: FoundThreshold | FoundCurve | MapExtent | TradeOff) -> Cells:
    if isinstance(item, TradeOff):
        yield from (("charge_nc", item.charge_nc), ("visits", item.visits))
        for r in item.responses:
            name = (r.muscle or "response") + (f" ({r.unit})" if r.unit else "")
            yield from _interval(name, Interval(value=r.mean, lower=r.lower, upper=r.upper))
        return
    for name, value in item:
        if name == "centre":
            for axis, coordinate in zip("xyz", value, strict=False):
                yield from _interval(f"centre_{axis}", coordinate)
        elif type(item).model_fields[name].annotation in (Interval, Interval | None):
            yield from _interval(name, value)
        elif name not in ("stimulus", "points"):
            yield name, value


def _interval(name: str, interval: Interval | None) -> Cells:
    for suffix, field in (("", "value"), ("_lower", "lower"), ("_upper", "upper")):
        yield name + suffix, getattr(interval, field, None)
