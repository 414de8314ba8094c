"""A protocol: a session's request as a person writes it, with files and ranges for long lists."""

from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from stimloop.errors import InvalidInput
from stimloop.files.reading.documents import read_document
from stimloop.files.reading.layouts import load_layout
from stimloop.files.reading.priors import Level, read_prior
from stimloop.schema import Integer, Listed, Model, Name, Number, Positive
from stimloop.sessions.spec import SessionSpec
from stimloop.sessions.validation import describe
from stimloop.space.spec import MAX_LEVELS, Factor

M = TypeVar("M", bound=BaseModel)
Json = dict[str, Any]


class _Array(Model):
    """An electrode factor in short. Its other fields pass through to the session."""

    model_config = ConfigDict(extra="allow")

    name: Name
    layout: str
    area_um2: Positive | None = None
    omit: Listed[Integer | Name] = Field(default_factory=list)


class _Range(Model):
    start: Number = Field(alias="from")
    to: Number
    step: Positive

    def values(self) -> list[int | float]:
        # In decimal, so that steps of 0.1 give 0.3 and reach their end.
        start, to, step = (Decimal(repr(value)) for value in (self.start, self.to, self.step))
        if not 0 <= to - start < step * MAX_LEVELS:
            raise InvalidInput(f"a range runs upward and has at most {MAX_LEVELS:,} values")
        values = (start + k * step for k in range(int((to - start) // step) + 1))
        return [int(v) if v == int(v) and abs(v) < 2**53 else float(v) for v in values]


class _PriorFile(Model):
    file: str
    column: Name | None = None
    factor: Name | None = None
    label: Name | None = None
    muscle: Name | None = None


def read_protocol(path: Path, subject: str | None = None) -> SessionSpec:
    """Files that it names are relative to its own folder."""
    document = read_document(path)
    try:
        if not isinstance(document, dict):
            raise InvalidInput("a protocol is a set of named fields, such as subject and space")
        subject = subject or document.get("subject")
        if subject is not None:
            document["subject"] = str(subject) if type(subject) is int else subject
        return validated(SessionSpec, _expanded(document, path.parent))
    except InvalidInput as error:
        raise InvalidInput(f"{path.name}: {error}") from None


def validated(model: type[M], fields: Any, *where: str | int) -> M:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        found = [each | {"loc": (*where, *each["loc"])} for each in error.errors()]
        raise InvalidInput(describe(found)) from None


def _expanded(document: Json, folder: Path) -> Json:
    """Whatever is not shorthand is left for the session's own validation."""
    space = document.get("space")
    if not isinstance(space, dict) or "factors" not in space:
        return document
    channels: dict[str, list[Level]] = {}
    factors = [
        _factor(factor, folder, channels, ("space", "factors", k))
        for k, factor in enumerate(_listed(space["factors"]))
    ]
    priors = [
        _prior(prior, folder, channels, ("prior_maps", k))
        for k, prior in enumerate(_listed(document.get("prior_maps", [])))
    ]
    return document | {"space": space | {"factors": factors}, "prior_maps": priors}


def _factor(
    factor: Any, folder: Path, channels: dict[str, list[Level]], where: tuple[str | int, ...]
) -> Any:
    """Notes each array's channels, omitted ones too, which is what a prior map runs over."""
    match factor:
        case {"layout": _, "electrodes": _}:
            raise InvalidInput(f"factor {factor.get('name')!r} has both a layout and electrodes")
        case {"layout": _}:
            array = validated(_Array, factor, *where)
            electrodes = load_layout(array.layout, folder)
            channels[array.name] = [electrode.id for electrode in electrodes]
            if unknown := [id for id in array.omit if id not in channels[array.name]]:
                raise InvalidInput(f"omit: {array.layout} has no electrode {unknown[0]!r}")
            area = {"area_um2": array.area_um2} if array.area_um2 else {}
            kept = [e.model_copy(update=area) for e in electrodes if e.id not in array.omit]
            return {"name": array.name, "electrodes": kept} | (array.model_extra or {})
        case {"values": dict(steps)}:
            return factor | {"values": validated(_Range, steps, *where, "values").values()}
        case {"electrodes": _}:
            listed = validated(Factor, factor, *where)
            channels[listed.name] = listed.levels
    return factor


def _prior(
    entry: Any, folder: Path, channels: dict[str, list[Level]], where: tuple[str | int, ...]
) -> Any:
    if isinstance(entry, dict) and "points" in entry:
        return entry
    prior = validated(_PriorFile, {"file": entry} if isinstance(entry, str) else entry, *where)
    factor = prior.factor or (next(iter(channels)) if len(channels) == 1 else None)
    if factor not in channels:
        raise InvalidInput(f"{prior.file}: set `factor` to one with electrodes: {list(channels)}")
    path = folder / prior.file
    values = read_prior(path, channels[factor], prior.column)
    return {
        "label": prior.label or "/".join(filter(None, [path.stem, prior.column, prior.factor])),
        "muscle": prior.muscle,
        "points": [{"stimulus": {factor: id}, "value": value} for id, value in values.items()],
    }


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
