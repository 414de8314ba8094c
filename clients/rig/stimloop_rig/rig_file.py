"""The rig file: which device, and how it is wired."""

import sys
import tomllib
from dataclasses import dataclass
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from inspect import isabstract
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import Field, PositiveFloat, ValidationError

from stimloop_rig.device import Device, Options
from stimloop_rig.devices.lsl import LslOptions
from stimloop_rig.errors import RigError

DEVICES = ("tdt", "intan", "person", "virtual")
_MAX_BYTES = 1_000_000

AnyOptions = TypeVar("AnyOptions", bound=Options)


class RunnerOptions(Options):
    """The fields that every device has."""

    device: str
    steps: dict[str, PositiveFloat] = Field(default_factory=dict)
    max: dict[str, PositiveFloat] = Field(default_factory=dict)
    clip_at: PositiveFloat | None = None
    keep_in: str = "rig-data"
    timeout_s: float = Field(2, gt=0, le=600)
    reconnect_s: float = Field(30, ge=0, le=86_400)
    max_failures: int = Field(10, ge=1)
    lsl: LslOptions | None = None


@dataclass(frozen=True)
class RigFile:
    runner: RunnerOptions
    device: type[Device]
    options: Options
    keep_in: Path


def read_rig_file(path: Path) -> RigFile:
    fields = _document(path)
    if not isinstance(fields, dict):
        raise RigError(f"{path.name} must hold fields, such as `device: tdt`")
    common = {name: fields.pop(name) for name in RunnerOptions.model_fields if name in fields}
    runner = _validated(RunnerOptions, common, path)
    device = _device_class(runner.device, path.parent)
    options = _validated(device.Options, fields, path)
    return RigFile(runner, device, options, path.parent / Path(runner.keep_in).expanduser())


def _document(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise ValueError("it is too large for a rig file")
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        text = content.decode(encoding).replace("\xa0", " ")
        if path.suffix.lower() == ".toml":
            return tomllib.loads(text)
        return _plain(yaml.compose(text, yaml.BaseLoader), set())
    except OSError as error:
        raise RigError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise RigError(f"{path.name} is not UTF-8 text; save it as UTF-8") from None
    except yaml.MarkedYAMLError as error:
        where = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise RigError(f"{path.name}{where}: {error.problem}") from None
    except (ValueError, RecursionError, yaml.YAMLError) as error:
        raise RigError(f"{path.name}: {error}") from None


def _plain(node: yaml.Node | None, seen: set[int]) -> Any:
    """Every value as text, for its field to interpret: YAML itself reads `010` as 8."""
    if node is None:
        return None
    if isinstance(node, yaml.ScalarNode):
        return None if not node.style and node.value in ("", "~", "null") else node.value
    if id(node) in seen:
        raise ValueError("a list or a mapping cannot be used twice by an alias; write it out")
    seen.add(id(node))
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, seen) for item in node.value]
    fields = {}
    for key, value in node.value:
        if (name := str(_plain(key, seen))) in fields:
            raise ValueError(f"{name} appears twice")
        fields[name] = _plain(value, seen)
    return fields


def _validated(model: type[AnyOptions], fields: dict[str, Any], path: Path) -> AnyOptions:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        causes = [
            f"{'.'.join(map(str, each['loc']))}: "
            + ("there is no such field" if each["type"] == "extra_forbidden" else each["msg"])
            for each in error.errors()[:5]
        ]
        raise RigError(f"{path.name}: {'; '.join(causes)}".replace("Value error, ", "")) from None


def _device_class(name: str, folder: Path) -> type[Device]:
    if name.lower() in DEVICES:
        module = import_module(f"stimloop_rig.devices.{name.lower()}")
    elif (
        name.endswith(".py")
        and (folder / name).is_file()
        and (spec := spec_from_file_location("lab_device", folder / name))
    ):
        assert spec.loader
        module = sys.modules[spec.name] = module_from_spec(spec)
        spec.loader.exec_module(module)
    else:
        raise RigError(f"device: {name!r} is not {', '.join(DEVICES)} or an existing .py file")
    found = [
        each
        for each in vars(module).values()
        if isinstance(each, type) and issubclass(each, Device) and not isabstract(each)
        if each.__module__ == module.__name__
    ]
    if len(found) != 1:
        raise RigError(f"{name} must define one subclass of Device with arm, fire, read and disarm")
    return found[0]
