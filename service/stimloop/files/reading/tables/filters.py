"""Choosing rows by what a column holds."""

import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass

from stimloop.errors import InvalidInput
from stimloop.files.reading.tables.cells import Cell, as_text, clean, is_missing, quantity

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(r"(.+?)(!=|<=|>=|==?|<|>)(.*)", re.DOTALL)


@dataclass(frozen=True)
class Condition:
    column: str
    relation: str
    value: str

    @classmethod
    def parse(cls, text: str) -> "Condition":
        if not (found := _CONDITION.fullmatch(text)):
            raise InvalidInput(f"{text!r} is not a condition such as subject=S1 or 'trial>10'")
        condition = cls(found[1].strip(), found[2].replace("==", "="), clean(found[3]))
        if condition.relation in _ORDERS and _number(condition.value) is None:
            raise InvalidInput(f"{text!r} must compare with a number")
        return condition

    def __str__(self) -> str:
        return f"{self.column}{self.relation}{self.value}"

    def holds(self, cell: Cell) -> bool:
        number, bound = _number(cell), _number(self.value)
        if self.relation in _ORDERS:
            compare = _ORDERS[self.relation]
            return number is not None and bound is not None and bool(compare(number, bound))
        equal = (
            as_text(cell).casefold() == self.value.casefold()
            or (is_missing(cell) and is_missing(self.value))
            or (number is not None and number == bound)
        )
        return equal == (self.relation == "=")


def passes(cell: Cell, conditions: Sequence[Condition]) -> bool:
    """Of one column's conditions, any `=` and all the others must hold."""
    choices = [each.holds(cell) for each in conditions if each.relation == "="]
    others = (each.holds(cell) for each in conditions if each.relation != "=")
    return (any(choices) or not choices) and all(others)


def _number(cell: Cell) -> float | None:
    if not isinstance(cell, str):
        return cell
    return min(quantity(cell)[0].values(), key=abs, default=None)
