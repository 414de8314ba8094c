"""An answer, a goal's own table, extents and trade-offs as tables, one row to an item."""

from collections.abc import Iterator
from typing import Any

from stimloop.files.writing.columns import Column, Value
from stimloop.files.writing.delimited import csv_table
from stimloop.optimizers.goals.answer import Interval
from stimloop.schema import Model
from stimloop.sessions.findings.trade_offs import TradeOff

Cells = Iterator[tuple[str, Value]]


def findings_csv(found: Any) -> bytes:
    return csv_table(findings_columns(found) or [Column("muscle", "", [])])


def findings_columns(found: Any) -> list[Column]:
    """The stimulus first. There are none without an item."""
    factors = zip(*(item.stimulus.items() for item in found.items), strict=True)
    figures = zip(*map(_cells, found.items), strict=True)
    return [
        *(Column(cells[0][0], "", [v for _, v in cells], "stimulus") for cells in factors),
        *(Column(cells[0][0], "", [v for _, v in cells]) for cells in figures),
    ]


def _cells(item: Model) -> Cells:
    if isinstance(item, TradeOff):
        yield from (("charge_nc", item.charge_nc), ("visits", item.visits))
        if item.charge_nc_per_s is not None:
            yield "charge_nc_per_s", item.charge_nc_per_s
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
        elif name not in ("stimulus", "points", "main"):
            yield type(item).model_fields[name].alias or name, value


def _interval(name: str, interval: Interval | None) -> Cells:
    for suffix, field in (("", "value"), ("_lower", "lower"), ("_upper", "upper")):
        yield name + suffix, getattr(interval, field, None)
