"""Numbers in quotation marks, as a form or a script writes them, where no text could be meant."""

import math
import re
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, RootModel

WHOLE = r"[-+]?(0|[1-9][0-9]*)"
DECIMAL = r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?"
_MAX_LENGTH = 100


def as_number(value: Any) -> Any:
    """What the text would be without its quotation marks, if that is a number. Else as it is."""
    text = value.strip() if isinstance(value, str) and len(value) < _MAX_LENGTH else ""
    if re.fullmatch(WHOLE, text):
        return int(text)
    return float(text) if re.fullmatch(DECIMAL, text) and math.isfinite(float(text)) else value


def unquoted(value: Any, annotation: Any) -> Any:
    """Throughout a document, by the types of its fields. One that may be text stays text."""
    if isinstance(value, list):
        return [unquoted(item, annotation) for item in value]
    kinds = _kinds(annotation)
    if isinstance(value, dict):
        return {key: unquoted(item, _type_under(key, kinds)) for key, item in value.items()}
    if str in kinds or not (int in kinds or float in kinds):
        return value
    number = as_number(value)
    is_count = float not in kinds and isinstance(number, float) and number.is_integer()
    return int(number) if is_count and isinstance(value, str) else number


def _kinds(annotation: Any) -> list[Any]:
    """The models, mappings and plain types that a field may hold, alone or in lists."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _kinds(parts[0])
    if origin is Literal:
        return [type(part) for part in parts]
    if isinstance(annotation, type) and issubclass(annotation, RootModel):
        return _kinds(annotation.model_fields["root"].annotation)
    if origin in (None, dict):
        return [annotation]
    return [kind for part in parts for kind in _kinds(part)]


def _type_under(key: str, kinds: list[Any]) -> Any:
    for kind in kinds:
        if get_origin(kind) is dict:
            return get_args(kind)[1]
        if isinstance(kind, type) and issubclass(kind, BaseModel) and key in _fields(kind):
            return _fields(kind)[key]
    return None


@cache
def _fields(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}
