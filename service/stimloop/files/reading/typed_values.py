"""Values as people type them in a protocol: `0.2 ms`, `60.0`, `"5"`, or `0,5` inside a list."""

import re
from itertools import pairwise
from typing import Any

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import listing, note, warn
from stimloop.files.reading.quoted_numbers import as_number
from stimloop.files.reading.tables.cells import quantity
from stimloop.files.reading.tables.labels import tidy
from stimloop.space.roles import meaning_of
from stimloop.space.units import split_name, unit_named

_NUMBER_LIST = re.compile(r"""(values["']? ?[:=] ?)?\[([-+\d\s,.]++)\]""")


def check_commas(name: str, text: str) -> None:
    """In `[0,5, 1,25]` the commas without a space are decimal marks, and yet they make a list."""
    text = re.sub(r"(?m)(^|\s)#.*", "", text)
    for found in _NUMBER_LIST.finditer(text):
        items = found[2].strip()
        if not re.search(r"\d,\d", items):
            continue
        spaced = bool(re.search(r", +[-+\d]", items))
        try:
            numbers = [float(item) for item in items.split(",") if item.strip()]
        except ValueError:
            continue
        steps = {(a < b) - (a > b) for a, b in pairwise(numbers)}
        disordered = bool(found[1]) and steps not in ({1}, {-1})
        if spaced or disordered:
            line = text.count("\n", 0, found.end()) + 1
            cause = (
                f"{name}, line {line}: [{' '.join(items.split())[:60]}] is a list of "
                f"{len(numbers)} numbers. Write decimals with a point, thousands with no "
                "separator, and a space after each comma"
            )
            if spaced and disordered:
                raise InvalidInput(cause)
            return warn(cause)
    return None


def in_unit_of(name: str, value: Any, declared: Any = None) -> Any:
    """`2 mA` is 2000 under a name that ends in `_ua`, or a declared uA. The rest is left as is."""
    if isinstance(value, list):
        return [
            item if isinstance(item, list) else in_unit_of(name, item, declared) for item in value
        ]
    wanted = unit_named(declared) if isinstance(declared, str) else split_name(name)[1]
    if not isinstance(value, str) or not wanted:
        return value
    numbers, unit = quantity(value)
    if unit is None or "." not in numbers or "," in value:
        return value
    if unit.quantity != wanted.quantity:
        raise InvalidInput(f"{name} is in {wanted.symbol}, which {value!r} cannot be")
    converted = tidy(unit.convert(numbers["."], wanted))
    note(f"{name}: {value!r} is read as {converted}")
    return converted


def setting_values(name: str, values: Any, declared: Any = None, role: Any = None) -> Any:
    """A setting may take text, so `"5"` is a number only if the setting has a unit or a role."""
    values = in_unit_of(name, values, declared)
    listed = values if isinstance(values, list) else [values]
    numbers = [as_number(value) for value in listed]
    if numbers == listed or any(isinstance(number, str) for number in numbers):
        return values
    meaning = meaning_of(name)
    if all(isinstance(value, str) for value in listed) and not (declared or meaning.unit):
        if (role or meaning.role) == "other":
            return values
        if not role and meaning.source == "guessed":
            warn(
                f"{name!r} looks like part of the dose, so {listing(listed)} are read as numbers. "
                "To keep them as text, make it a factor with `role: other`"
            )
    return numbers if isinstance(values, list) else numbers[0]


def factor_values(factor: dict[str, Any], *, numeric: bool) -> Any:
    name, values = factor["name"], factor["values"]
    if (numeric or factor.get("period")) and isinstance(values, list):
        values = list(map(as_number, values))
    values = setting_values(name, values, factor.get("unit"), factor.get("role"))
    listed = values if isinstance(values, list) else [values]
    if any(isinstance(value, bool) for value in listed):
        raise InvalidInput(
            f'the values of {name!r} are numbers or text: quote "true" and "false", or use 1 and 0'
        )
    texts = [value for value in listed if isinstance(value, str) and quantity(value)[0]]
    if len(listed) == len(texts) > 1 and any("," in text or quantity(text)[1] for text in texts):
        warn(
            f"the values of {name!r} ({listing(listed)}) are text, so they have no order and no "
            "limit applies to them. Write plain numbers, with any unit in the name: amplitude_ua"
        )
    return values


def as_meant(value: Any, name: str = "") -> Any:
    """Throughout a document: `60.0` may be a count, and `8 nC` is a number."""
    if isinstance(value, dict):
        return {key: as_meant(item, key) for key, item in value.items()}
    if isinstance(value, list):
        return [as_meant(item, name) for item in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return in_unit_of(name, value)
