"""From the contacts that a file lists to one factor's electrodes: distinct, placed and apart."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import listing, note, warn
from stimloop.files.reading.documents import validated
from stimloop.files.reading.names import Ids, Label, find_name, natural_order
from stimloop.space.spec import MAX_LEVELS, Electrode

_GAP_PITCHES = 5
_MAX_CONTACTS = 16 * MAX_LEVELS


@dataclass(frozen=True)
class Contact:
    id: Label
    position: Sequence[float]
    """NaN where a coordinate is unknown."""
    area_um2: float | None = None
    group: str = ""
    """Its array, probe or lead."""
    frame: str = ""
    """Positions in different frames cannot be compared."""
    usable: bool = True
    row: int | None = None
    axes: Sequence[str] = ("x", "y", "z")

    @property
    def placed(self) -> bool:
        return not all(map(math.isnan, self.position))


@dataclass(frozen=True)
class Layout:
    electrodes: list[Electrode]
    listed: list[Label]
    """Every id, also of the contacts that were left out: a prior map runs over them all."""


def arrange(
    name: str, contacts: list[Contact], group: str | None = None, omit: Sequence[Label] = ()
) -> Layout:
    if len(contacts) > _MAX_CONTACTS:
        raise InvalidInput(f"{name} lists more than {_MAX_CONTACTS:,} electrodes")
    contacts = _with_distinct_ids(name, _of_group(name, contacts, group), omit)
    listed = [contact.id for contact in contacts]
    ids = Ids(listed)
    omitted = {ids.find(id): id for id in omit}
    if None in omitted:
        raise InvalidInput(f"omit: {name} has no electrode {omitted[None]!r}")
    kept = [contact for contact in contacts if contact.id not in omitted]
    if unusable := [contact.id for contact in kept if not contact.usable]:
        warn(f"{name}: left out, as it marks them unconnected or bad: {listing(unusable)}")
    kept = _placed(name, [contact for contact in kept if contact.usable])
    if not kept:
        raise InvalidInput(f"{name} has no electrode left to use")
    electrodes = [_electrode(name, contact) for contact in _apart(name, kept)]
    sites = Counter(tuple(electrode.position) for electrode in electrodes)
    if shared := [e.id for e in electrodes if sites[tuple(e.position)] > 1]:
        warn(
            f"{name}: these share their position, so the model takes them for one site: "
            + listing(shared)
        )
    with_area = sum(electrode.area_um2 is not None for electrode in electrodes)
    areas = f", {with_area} with an area" if with_area else ""  # a protocol may still give one
    note(f"{name}: {len(electrodes)} electrodes{areas}: {listing([e.id for e in electrodes])}")
    return Layout(electrodes, listed)


def _error(name: str, contact: Contact, cause: str) -> InvalidInput:
    return InvalidInput(f"{name}{f', row {contact.row}' if contact.row else ''}: {cause}")


def _of_group(name: str, contacts: list[Contact], group: str | None) -> list[Contact]:
    if group is None:
        return contacts
    groups = list(dict.fromkeys(contact.group for contact in contacts if contact.group))
    if not (found := find_name(group, groups)):
        raise InvalidInput(
            f"{name} has no group {group!r}; its groups: {listing(groups) or 'none'}"
        )
    return [contact for contact in contacts if contact.group == groups[found[0]]]


def _with_distinct_ids(name: str, contacts: list[Contact], omit: Sequence[Label]) -> list[Contact]:
    ids = {contact.id for contact in contacts}
    if len({(contact.group, contact.id) for contact in contacts}) > len(ids):
        contacts = [replace(c, id=f"{c.group}_{c.id}") if c.group else c for c in contacts]
        warn(f"{name}: its groups share ids, so each id starts with its group: {contacts[0].id!r}")
    first: dict[Label, Contact] = {}
    for contact in contacts:
        earlier = first.setdefault(contact.id, contact)
        if earlier is contact or not contact.placed or contact.id in omit:
            continue
        if not earlier.placed:
            first[contact.id] = contact
        elif replace(earlier, row=contact.row) == contact:
            warn(f"{name}: electrode {contact.id!r} is listed twice, alike; it is taken once")
        else:
            raise _error(
                name, contact, f"electrode {contact.id!r} is listed twice; rename one, or omit it"
            )
    return list(first.values())


def _placed(name: str, contacts: list[Contact]) -> list[Contact]:
    placed = [contact for contact in contacts if contact.placed]
    if contacts and not placed:
        warn(
            f"{name} gives no electrode a position. They are put in a line in the order of their "
            "names, and the model will take those next to each other for neighbours"
        )
        rank = {id: k for k, id in enumerate(natural_order(c.id for c in contacts))}
        return [replace(c, position=[rank[c.id]], frame=c.group) for c in contacts]
    for contact in placed:
        for axis, coordinate in zip(contact.axes, contact.position, strict=False):
            if math.isnan(coordinate):
                cure = f"complete the position, or omit {contact.id!r}"
                raise _error(name, contact, f"{axis!r} has no value; {cure}")
    if unplaced := [contact.id for contact in contacts if not contact.placed]:
        warn(f"{name}: left out, as they have no position: {listing(unplaced)}")
    return placed


def _apart(name: str, contacts: list[Contact]) -> list[Contact]:
    """Arrays that each have coordinates of their own are laid side by side."""
    from scipy.spatial import KDTree

    if len({len(contact.position) for contact in contacts}) > 1:
        raise InvalidInput(f"{name}: the positions differ in their dimensions")
    arrays: dict[tuple[str, str], set[tuple[float, ...]]] = {}
    for contact in contacts:
        arrays.setdefault((contact.frame, contact.group), set()).add(tuple(contact.position))
    owners = Counter(site for sites in arrays.values() for site in sites)
    overlapping = {
        array
        for array, sites in arrays.items()
        if len(sites) > 1 and 2 * sum(owners[site] > 1 for site in sites) >= len(sites)
    }
    block_of = {array: array if array in overlapping else (array[0], "") for array in arrays}
    blocks: dict[tuple[str, str], set[tuple[float, ...]]] = {}
    for array, sites in arrays.items():
        blocks.setdefault(block_of[array], set()).update(sites)
    if len(blocks) == 1:
        return contacts
    points = {block: np.array(list(sites)) for block, sites in blocks.items()}
    steps = [KDTree(p).query(p, k=2)[0][:, 1] for p in points.values() if len(p) > 1]
    gap = _GAP_PITCHES * (float(np.median(np.concatenate(steps))) if steps else 1)
    shifts, edge = {}, None
    for block, found in points.items():
        shifts[block] = 0.0 if edge is None else edge + gap - float(found[:, 0].min())
        edge = float(found[:, 0].max()) + shifts[block]
    warn(
        f"{name}: {listing([group or frame for frame, group in blocks])} each have positions of "
        "their own, so they are moved apart along the first axis"
    )
    return [
        replace(c, position=[c.position[0] + shifts[block_of[c.frame, c.group]], *c.position[1:]])
        for c in contacts
    ]


def _electrode(name: str, contact: Contact) -> Electrode:
    fields = {"id": contact.id, "position": list(contact.position), "area_um2": contact.area_um2}
    try:
        return validated(Electrode, fields)
    except InvalidInput as error:
        raise _error(name, contact, str(error)) from None
