"""A protocol: a session's request as a person writes it, with files and ranges for long lists."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, Self

from pydantic import ConfigDict, Field, model_validator

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import keep_account
from stimloop.files.reading.documents import read_document, validated
from stimloop.files.reading.layouts import read_layout
from stimloop.files.reading.layouts.contacts import Layout
from stimloop.files.reading.priors import read_prior
from stimloop.files.reading.quoted_numbers import as_number
from stimloop.files.reading.source import Folder, locate
from stimloop.files.reading.typed_values import as_meant, factor_values, in_unit_of, setting_values
from stimloop.schema import Integer, Listed, Model, Name, Number, Positive
from stimloop.sessions.spec import MAX_MUSCLES, MAX_SOURCES, SessionSpec
from stimloop.space.responses import NamedResponse
from stimloop.space.spec import MAX_FACTORS, MAX_LEVELS, Factor, Value, require_distinct

Json = dict[str, Any]
Where = tuple[str | int, ...]

_LISTS = ("prior_maps", "learn_from", "seed_children")
"""Left empty, these mean none. An empty `limits` is refused, as it may be a slip."""


class _Array(Model):
    """An electrode factor in short. Its other fields pass through to the session."""

    model_config = ConfigDict(extra="allow")

    name: Name
    layout: str
    sheet: Integer | Name | None = None
    group: Integer | Name | None = None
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
    sheet: Integer | Name | None = None
    column: Name | None = None
    factor: Name | None = None
    label: Name | None = None
    muscle: Name | None = None


class _PartialSpace(Model):
    factors: Listed[Factor] = Field(default_factory=list)
    fixed: dict[Name, Value] = Field(default_factory=dict)


class _PartialSpec(Model):
    model_config = ConfigDict(extra="ignore")

    space: _PartialSpace | None = None
    muscles: Listed[Name] | None = Field(None, max_length=MAX_MUSCLES)
    responses: Listed[NamedResponse] | None = Field(None, max_length=MAX_MUSCLES)

    @property
    def named(self) -> list[NamedResponse]:
        return self.responses or [NamedResponse(name=name) for name in self.muscles or ()]

    @model_validator(mode="after")
    def _check(self) -> Self:
        """What would pass unseen once the log's names are merged with these."""
        names = [response.name for response in self.named]
        if self.muscles and self.muscles != names:
            raise ValueError("give muscles or responses, not both")
        require_distinct(names, "the muscle")
        if space := self.space:
            require_distinct([*(factor.name for factor in space.factors), *space.fixed], "the name")
        return self


@dataclass(frozen=True)
class PartialProtocol:
    """One that past trials complete: it may lack the subject, the space and the responses."""

    name: str
    fields: Json
    factors: dict[str, Factor]
    fixed: dict[str, int | float | str]
    responses: dict[str, NamedResponse]
    along: str | None
    """The factor that its objective goes along."""


def read_partial_protocol(path: Path) -> PartialProtocol:
    document = read_document(path)
    with blamed_on(path.name):
        fields = _fields(document, path.parent, None)
        known = validated(_PartialSpec, fields)
    space = known.space or _PartialSpace()
    return PartialProtocol(
        path.name,
        fields,
        {factor.name: factor for factor in space.factors},
        space.fixed,
        {response.name: response for response in known.named},
        _along(fields),
    )


def read_protocol(path: Path, subject: str | None = None) -> SessionSpec:
    """Files that it names are relative to its own folder."""
    return _named_spec(path.name, read_document(path), path.parent, subject)


def read_uploaded_protocol(
    protocol: str | Json, files: Mapping[str, bytes], subject: str | None = None
) -> tuple[SessionSpec, list[str]]:
    """The session and the warnings, from a document or the name of one among `files`.

    Whatever it names is looked for among `files`, and never on the disk.
    """
    with keep_account(log=False) as account:
        if isinstance(protocol, str):
            file = locate(files, protocol)
            return _named_spec(file.name, read_document(file), files, subject), account.warnings
        return _spec(protocol, files, subject), account.warnings


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput(f"{name}: {error}") from None


def _named_spec(name: str, document: Any, folder: Folder, subject: str | None) -> SessionSpec:
    with blamed_on(name):
        return _spec(document, folder, subject)


def _spec(document: Any, folder: Folder, subject: str | None) -> SessionSpec:
    return validated(SessionSpec, _fields(document, folder, subject))


def _fields(document: Any, folder: Folder, subject: str | None) -> Json:
    if not isinstance(document, dict):
        raise InvalidInput("a protocol is a set of named fields, such as subject and space")
    try:
        # A rig gets the space's values as they were written: 10.0 stays 10.0.
        fields = {
            key: value if key in ("space", "prior_maps", "subject") else as_meant(value, key)
            for key, value in document.items()
            if value is not None or key not in _LISTS
        }
        if (subject := subject or document.get("subject")) is not None:
            fields["subject"] = str(subject) if type(subject) is int else subject
        return _expanded(fields, folder)
    except RecursionError:
        raise InvalidInput("it is nested too deeply") from None


def _expanded(document: Json, folder: Folder) -> Json:
    """Whatever is not shorthand is left for the session's own validation."""
    space = document.get("space")
    if not isinstance(space, dict):
        return document
    if isinstance(fixed := space.get("fixed"), dict):
        space = space | {"fixed": {name: setting_values(name, fixed[name]) for name in fixed}}
    if "factors" not in space:
        return document | {"space": space}
    layouts: dict[str, Layout] = {}
    factors = [
        _factor(factor, folder, layouts, ("space", "factors", k), _along(document))
        for k, factor in enumerate(_listed(space["factors"], "factors", MAX_FACTORS))
    ]
    priors = [
        _prior(prior, folder, layouts, ("prior_maps", k))
        for k, prior in enumerate(
            _listed(document.get("prior_maps", []), "prior_maps", MAX_SOURCES)
        )
    ]
    document = document | {"space": space | {"factors": factors}, "prior_maps": priors}
    numeric = [factor.get("name") for factor in factors if _takes_numbers(factor)]
    return {key: _with_levels(value, key, numeric) for key, value in document.items()}


def _along(document: Json) -> str | None:
    objective = document.get("objective")
    for question in objective.values() if isinstance(objective, dict) else ():
        if isinstance(question, dict) and isinstance(factor := question.get("factor"), str):
            return factor
    return None


def _takes_numbers(factor: Any) -> bool:
    match factor:
        case {"range": _} | {"values": int() | float() | [int() | float(), *_]}:
            return True
    return False


def _with_levels(value: Any, key: str, numeric: Collection[Any]) -> Any:
    """Where a limit or a prior map names a stimulus, the levels of `numeric` are numbers."""
    if isinstance(value, list) and key in ("forbidden", "prior_maps", "points"):
        return [_with_levels(item, key, numeric) for item in value]
    if isinstance(value, dict) and key in ("forbidden", "stimulus"):
        return {k: as_number(level) if k in numeric else level for k, level in value.items()}
    if isinstance(value, dict) and key in ("limits", "prior_maps", "points"):
        return {k: _with_levels(item, k, numeric) for k, item in value.items()}
    return value


def _factor(
    factor: Any, folder: Folder, layouts: dict[str, Layout], where: Where, along: str | None
) -> Any:
    """Notes each array's layout, which is what a prior map runs over."""
    match factor:
        case {"layout": _, "electrodes": _}:
            raise InvalidInput(f"factor {factor.get('name')!r} has both a layout and electrodes")
        case {"layout": _}:
            array = validated(_Array, as_meant(factor), *where)
            layout = layouts[array.name] = read_layout(
                array.layout,
                folder,
                sheet=_text(array.sheet),
                group=_text(array.group),
                omit=array.omit,
            )
            area = {"area_um2": array.area_um2} if array.area_um2 else {}
            electrodes = [electrode.model_copy(update=area) for electrode in layout.electrodes]
            return {"name": array.name, "electrodes": electrodes} | (array.model_extra or {})
        case {"values": dict(steps)}:
            steps = _in_unit_of(factor, steps)
            return factor | {"values": validated(_Range, steps, *where, "values").values()}
        case {"range": dict(bounds)}:
            return factor | {"range": _in_unit_of(factor, bounds)}
        case {"name": str(name), "values": _}:
            return factor | {"values": factor_values(factor, numeric=name == along)}
        case {"electrodes": given}:
            if isinstance(given, list):
                factor = factor | {"electrodes": [_with_area(each) for each in given]}
            listed = validated(Factor, factor, *where)
            if listed.electrodes:
                layouts[listed.name] = Layout(listed.electrodes, [e.id for e in listed.electrodes])
    return factor


def _with_area(electrode: Any) -> Any:
    match electrode:
        case {"area_um2": str(area)}:
            return electrode | {"area_um2": in_unit_of("area_um2", area)}
    return electrode


def _prior(entry: Any, folder: Folder, layouts: dict[str, Layout], where: Where) -> Any:
    if isinstance(entry, dict) and "points" in entry:
        return entry
    if not isinstance(entry, dict | str):
        raise InvalidInput(f"prior_maps.{where[-1]}: give a file's name, or fields such as `file`")
    prior = validated(_PriorFile, {"file": entry} if isinstance(entry, str) else entry, *where)
    factor = prior.factor or (next(iter(layouts)) if len(layouts) == 1 else None)
    if factor not in layouts:
        raise InvalidInput(f"{prior.file}: set `factor` to one with electrodes: {list(layouts)}")
    file, sheet = locate(folder, prior.file), _text(prior.sheet)
    values = read_prior(file, layouts[factor], prior.column, sheet)
    return {
        "label": prior.label
        or "/".join(filter(None, [file.stem, sheet, prior.column, prior.factor])),
        "muscle": prior.muscle,
        "points": [{"stimulus": {factor: id}, "value": value} for id, value in values.items()],
    }


def _in_unit_of(factor: Json, bounds: Json) -> Json:
    name, unit = str(factor.get("name")), factor.get("unit")
    return {key: in_unit_of(name, value, unit) for key, value in bounds.items()}


def _listed(value: Any, name: str, most: int) -> list[Any]:
    """Counted first, because each item may mean reading a file."""
    if isinstance(value, list) and len(value) > most:
        raise InvalidInput(f"{name}: at most {most} items, not {len(value)}")
    return value if isinstance(value, list) else [value]


def _text(value: int | str | None) -> str | None:
    return None if value is None else str(value)
