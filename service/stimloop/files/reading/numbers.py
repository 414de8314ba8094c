"""Numbers as people and spreadsheets write them, with either decimal mark."""

import re
from collections.abc import Iterable

from stimloop.schema import MAX_MAGNITUDE

UM2_PER_MM2 = 1e6

_OTHER = {".": ",", ",": "."}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SIGNS = _FULL_WIDTH | str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2019": "'", "\xa0": " ", "\u202f": " "}
)
_SHAPES = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}


def meanings(text: str) -> dict[str, float]:
    """The text's value under each decimal mark that makes it a number of usable size."""
    text = text.translate(_SIGNS)
    values = {
        mark: float(re.sub(f"[{_OTHER[mark]} ']", "", text).replace(",", "."))
        for mark, shape in _SHAPES.items()
        if shape.fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if abs(value) <= MAX_MAGNITUDE}


def evident_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some text can only be read with: `0,5` but not `1,500`."""
    found = (meanings(text) for text in texts if "." in text or "," in text)
    return {mark for values in found if len(values) == 1 for mark in values}
