"""The columns of a log that a protocol asks for, where the user has not named them."""

from dataclasses import replace

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import listing, warn
from stimloop.files.reading.names import find_name, fold
from stimloop.files.reading.protocols import PartialProtocol
from stimloop.files.reading.tables import Table
from stimloop.files.reading.tables.columns import Column
from stimloop.files.reading.trials.columns import LogColumns
from stimloop.space.units import split_name

_UNNAMED = "response"


def as_in_protocol(columns: LogColumns, protocol: PartialProtocol) -> LogColumns:
    """With the user's names spelt as in the protocol, which also says what is an electrode."""
    settings = [*protocol.factors, *protocol.fixed, *filter(None, [protocol.along])]
    electrodes: dict[str, str] = {}
    factors: dict[str, str] = {}
    for given, column in [*columns.electrodes.items(), *columns.factors.items()]:
        name = _spelt(given, settings)
        if name in electrodes or name in factors:
            raise InvalidInput(f"{name!r} is named twice")
        factor = protocol.factors.get(name)
        is_array = factor.electrodes if factor else given in columns.electrodes
        (electrodes if is_array else factors)[name] = column
    muscles = {_spelt(name, [*protocol.responses]): c for name, c in columns.muscles.items()}
    if protocol.responses and (unknown := [m for m in muscles if m not in protocol.responses]):
        raise InvalidInput(
            f"{protocol.name} has no response {unknown[0]!r}, only {listing([*protocol.responses])}"
            f". Say which it is, as in --muscle {next(iter(protocol.responses))}={unknown[0]}"
        )
    return replace(columns, electrodes=electrodes, factors=factors, muscles=muscles)


def required_columns(columns: LogColumns, protocol: PartialProtocol) -> list[Column]:
    """A factor with a single level needs none."""
    factors = protocol.factors
    varied = [n for n in _unnamed(columns, protocol) if n not in factors or _varies(n, protocol)]
    responses = [] if columns.long else _unnamed_responses(columns, protocol)
    return [*columns.named, *map(_spellings, [*varied, *responses])]


def with_found_columns(columns: LogColumns, protocol: PartialProtocol, table: Table) -> LogColumns:
    """A fixed setting's is read too, as the log may show that it was another."""
    taken = {table.heading(column) for column in [*columns.named, *columns.ignored]}
    named = {*columns.electrodes, *columns.factors}
    electrodes, factors = dict(columns.electrodes), dict(columns.factors)
    for name in _unnamed(columns, protocol):
        if table.has(_spellings(name)):
            factor = protocol.factors.get(name)
            column = _column(table, name)
            if table.heading(column) in taken:
                raise InvalidInput(f"{column!r} is the protocol's {name}; name it {name}={column}")
            (electrodes if factor and factor.electrodes else factors)[name] = column
    for name in (name for name in protocol.fixed if name not in named and table.has(name)):
        if (heading := table.heading(name)) not in taken and table.distinct(heading):
            factors[name] = name
    found = {
        name: name if columns.long else _column(table, name)
        for name in _unnamed_responses(columns, protocol)
    }
    muscles = {**columns.muscles, **found}
    muscles = {name: muscles[name] for name in protocol.responses or muscles}
    return replace(columns, electrodes=electrodes, factors=factors, muscles=muscles)


def _spelt(name: str, names: list[str]) -> str:
    """`intensity` is a protocol's `intensity_pct`, if it has no other."""
    stems = [k for k, other in enumerate(names) if fold(split_name(other)[0]) == fold(name)]
    found = {names[k] for k in find_name(name, names) or stems}
    return found.pop() if len(found) == 1 else name


def _varies(name: str, protocol: PartialProtocol) -> bool:
    factor = protocol.factors[name]
    return len(factor.levels) + factor.optional > 1


def _unnamed(columns: LogColumns, protocol: PartialProtocol) -> list[str]:
    names = dict.fromkeys([*protocol.factors, *filter(None, [protocol.along])])
    return [name for name in names if name not in (*columns.electrodes, *columns.factors)]


def _unnamed_responses(columns: LogColumns, protocol: PartialProtocol) -> list[str]:
    if protocol.responses:
        return [name for name in protocol.responses if name not in columns.muscles]
    return [] if columns.responses else [_UNNAMED]


def _spellings(name: str) -> tuple[str, ...]:
    return name, split_name(name)[0]


def _column(table: Table, name: str) -> str:
    stem, unit = split_name(name)
    if table.has(name) or not unit:
        return name
    warn(f"{table.name} has no column {name!r}, so {table.heading(stem).name!r} is taken for it")
    return stem
