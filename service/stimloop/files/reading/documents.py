"""YAML, TOML and JSON, read into the same plain values and held to the same rules."""

import json
import re
import tomllib
from collections import Counter
from contextlib import suppress
from typing import Any, ClassVar, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from stimloop.errors import InvalidInput
from stimloop.files.reading.quoted_numbers import DECIMAL, WHOLE, unquoted
from stimloop.files.reading.source import File
from stimloop.files.reading.text import read_text
from stimloop.files.reading.typed_values import check_commas
from stimloop.sessions.validation import describe

MAX_VALUES = 2_000_000

M = TypeVar("M", bound=BaseModel)


class _Loader(yaml.SafeLoader):
    """Without YAML 1.1's surprises: `no`, `010`, `1:30` and dates are text; `1e3` is a number."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        if getattr(event, "tag", None):
            cause = "tags are not supported; put text that starts with ! in quotation marks"
            raise yaml.MarkedYAMLError(problem=cause, problem_mark=event.start_mark)
        return super().compose_node(parent, index)

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.value in seen:
                cause = f"{key.value!r} appears twice" if key.id == "scalar" else "not a name"
                raise yaml.MarkedYAMLError(problem=cause, problem_mark=key.start_mark)
            seen.add(key.value)
            if key.value != "<<":
                key.tag = "tag:yaml.org,2002:str"  # a muscle may be called 1
        return node


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": WHOLE,
    "float": DECIMAL,
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(rf"({_pattern})\Z"), None)


def read_document(file: File) -> Any:
    suffix = file.suffix.lower()
    if suffix not in (".yaml", ".yml", ".toml", ".json"):
        raise InvalidInput(f"{file.name} must be a .yaml, .toml or .json file")
    text = read_text(file).replace("\xa0", " ")  # as pasted from a web page
    check_commas(file.name, text)
    try:
        if suffix == ".json":
            return json.loads(text, object_pairs_hook=_without_repeats)
        return tomllib.loads(text) if suffix == ".toml" else _yaml(text)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InvalidInput(f"{file.name}{line}: {error.problem}") from None
    except RecursionError:
        raise InvalidInput(f"{file.name} is nested too deeply") from None
    except (ValueError, yaml.YAMLError) as error:
        raise InvalidInput(f"{file.name}: {error}") from None


def validated(model: type[M], fields: Any, *where: str | int) -> M:
    with suppress(ValidationError):  # looking for quoted numbers is slower, and seldom needed
        return model.model_validate(fields)
    try:
        return model.model_validate(unquoted(fields, model))
    except ValidationError as error:
        found = [each | {"loc": (*where, *each["loc"])} for each in error.errors()]
        for each in found:
            if each["type"] in ("int_type", "float_type") and isinstance(each["input"], str):
                each["msg"] = "this text is not a valid number, such as 10 or 0.5"
        raise InvalidInput(describe(found)) from None


def _yaml(text: str) -> Any:
    loader = _Loader(text)
    root = loader.get_single_node()
    if root is None:
        return None
    # Aliases let a short file stand for an endless one.
    waiting, count = [root], 0
    while waiting:
        node = waiting.pop()
        if isinstance(node, yaml.CollectionNode):
            if (count := count + len(node.value)) > MAX_VALUES:
                raise ValueError(f"it expands to more than {MAX_VALUES:,} values")
            for item in node.value:
                waiting.append(item[1] if isinstance(item, tuple) else item)
    return loader.construct_document(root)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"{key!r} appears twice")
    return dict(pairs)
