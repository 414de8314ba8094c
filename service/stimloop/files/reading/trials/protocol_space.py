"""A protocol's space, made to hold the stimuli that a log has."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import listing, note, warn
from stimloop.files.reading.documents import validated
from stimloop.files.reading.names import Ids, Label, natural_order
from stimloop.files.reading.protocols import PartialProtocol
from stimloop.files.reading.quoted_numbers import as_number
from stimloop.files.reading.tables.labels import tidy
from stimloop.files.reading.trials.past import Json, PastTrials
from stimloop.space.ranges import MAX_RANGE_LEVELS
from stimloop.space.scales import Scale, is_setting
from stimloop.space.spec import Factor, Stimulus


def joined_space(
    file: str, found: PastTrials, protocol: PartialProtocol
) -> tuple[Json, list[Stimulus]]:
    """The protocol's factors and then the log's others, and each trial's settings in its words."""
    own = {factor["name"]: factor for factor in found.fields["space"]["factors"]}
    own_fixed = found.fields["space"].get("fixed", {})
    settings = [own_fixed | t["stimulus"] | t.get("delivered", {}) for t in found.trials]
    factors = []
    for name, factor in protocol.factors.items():
        if name in own or name in own_fixed:
            if (unit := own.get(name, {}).get("unit")) and not _is_in(unit, factor):
                raise InvalidInput(f"{file} has {name} in {unit}, unlike {protocol.name}")
            levels = _levels(file, factor, [each.get(name) for each in settings])
        elif len(factor.levels) == 1:
            note(f"{name}: {factor.levels[0]!r} in every trial, as in {protocol.name}")
            levels = [factor.levels[0]] * len(settings)
        else:
            raise InvalidInput(f"{file} has no {name!r}; say which column it is: --factor {name}=")
        for each, level in zip(settings, levels, strict=True):
            each[name] = level
        numbers = natural_order(level for level in levels if level is not None)
        factors.append(_widened(file, factor, numbers) if factor.numeric else factor)
    fixed = protocol.fixed | own_fixed
    for name, value in protocol.fixed.items():
        given = list(dict.fromkeys(each[name] for each in settings if name in each))
        if all(_is_same(level, value) for level in given):
            own.pop(name, None)
            fixed[name] = value
            for each in (each for each in settings if not is_setting(each.get(name), _size(value))):
                each.pop(name, None)  # the same in other words, such as `Left` or `ch3`
        else:
            warn(
                f"{file}: {name} is taken as the log has it ({listing(given)}), and not as "
                f"{protocol.name} fixes it ({value!r})"
            )
    others = [factor for name, factor in own.items() if name not in protocol.factors]
    fixed = {name: fixed[name] for name in fixed if name not in (*own, *protocol.factors)}
    return {"factors": [*factors, *others], "fixed": fixed}, settings


def _size(value: Label) -> float:
    return math.nan if isinstance(value, str) else value


def _is_same(level: Label | None, value: Label) -> bool:
    named = level is not None and Ids([value]).find(level) is not None
    return named or is_setting(level, _size(value))


def _is_in(unit: str, factor: Factor) -> bool:
    return factor.in_unit_of(Factor(name="other", values=[1], unit=unit))


def _levels(file: str, factor: Factor, given: Sequence[Label | None]) -> list[Label | None]:
    """As the protocol spells them. One that it lacks stays as it is."""
    if None in given and not factor.optional:
        raise InvalidInput(f"{file}: some trials have no {factor.name}, which is not `optional`")
    if factor.numeric:
        if texts := [level for level in given if isinstance(level, str)]:
            raise InvalidInput(f"{file}: {factor.name} takes numbers, and {texts[0]!r} is none")
        return list(given)
    ids = Ids(factor.levels)
    # A table's `007` is read as 7.
    padded = {as_number(str(id).lstrip("0") or "0"): id for id in factor.levels}
    meant: Mapping[Label | None, Label | None] = {
        level: next(id for id in (ids.find(level), padded.get(level), level) if id is not None)
        for level in set(given)
        if level is not None
    }
    return [meant.get(level) for level in given]


def _widened(file: str, factor: Factor, numbers: Sequence[Label]) -> Factor:
    """A list gains the values that it lacks, and a range whole steps at its ends."""
    scale, values = Scale(factor), [float(number) for number in numbers]
    places = [scale.place(value) for value in values]
    ends = scale.values[scale.ascending[0]], scale.values[scale.ascending[-1]]
    offered = f"the protocol's {factor.name} runs from {ends[0]} to {ends[1]}"
    if values and scale.count > 1 and not any(places):
        low, high = scale.numbers[scale.ascending[[0, -1]]]
        if not values[0] < low <= high < values[-1]:
            raise InvalidInput(
                f"{file}: {offered}, and the log's from {numbers[0]} to {numbers[-1]}. If the "
                "log has another unit, state it with --unit; if not, change the protocol"
            )
    off = [value for value, place in zip(values, places, strict=True) if not (place and place[1])]
    if not off:
        return factor
    fields = factor.model_dump(exclude_unset=True)
    if factor.range is None:
        warn(f"{file}: {factor.name} gains values that the protocol lacks: {_listed(off)}")
        levels = natural_order([*factor.levels, *map(tidy, off)])
        return validated(Factor, fields | {"values": levels}, factor.name)
    low, high, step = (Decimal(repr(number)) for number in (*ends, factor.range.resolution))
    if between := [value for value in off if factor.period or low < value < high]:
        note(f"{factor.name}: between the protocol's steps, and kept so: {_listed(between)}")
    if not (beyond := [value for value in off if not (factor.period or low < value < high)]):
        return factor
    below = max(math.ceil((low - Decimal(repr(beyond[0]))) / step), 0)
    above = max(math.ceil((Decimal(repr(beyond[-1])) - high) / step), 0)
    if factor.range.scale == "log":
        below = min(below, math.ceil(low / step) - 1)
    elif low >= 0 and beyond[0] >= 0:
        below = min(below, int(low // step))
    if scale.count + below + above >= MAX_RANGE_LEVELS:
        raise InvalidInput(f"{file}: {offered}, too far from {_listed(beyond)}; see --where")
    if not (below or above):
        return factor
    wider = {"from": tidy(float(low - below * step)), "to": tidy(float(high + above * step))}
    warn(
        f"{file}: {offered}, and is widened to run from {wider['from']} to {wider['to']}, for "
        f"{_listed(beyond)}. To leave those trials out, use --where"
    )
    return validated(Factor, fields | {"range": fields["range"] | wider}, factor.name)


def _listed(values: Sequence[float]) -> str:
    return listing([tidy(value) for value in values])
