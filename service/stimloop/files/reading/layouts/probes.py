"""probeinterface's JSON: probes, with each contact's position, shape and wiring."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal

from pydantic import ConfigDict, Field

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import listing, note, warn
from stimloop.files.reading.documents import validated
from stimloop.files.reading.layouts.contacts import Contact
from stimloop.schema import Model, Number, Positive
from stimloop.space.units import UNITS

_UNWIRED = -1


class _Probe(Model):
    model_config = ConfigDict(extra="ignore")

    si_units: Literal["um", "mm", "m"] = "um"
    annotations: dict[str, Any] = Field(default_factory=dict)
    contact_positions: list[list[Number]] = Field(min_length=1)
    contact_shapes: list[Literal["circle", "square", "rect"]] | None = None
    contact_shape_params: list[dict[str, Positive]] | None = None
    contact_ids: list[int | str] | None = None
    device_channel_indices: list[int] | None = None

    def ids(self, file: str) -> Sequence[int | str]:
        """Device channels or, with no wiring, contact ids."""
        if self.device_channel_indices:
            return self.device_channel_indices
        if self.contact_ids and any(label != "" for label in self.contact_ids):
            texts = map(str, self.contact_ids)
            return [int(text) if text.isdecimal() and len(text) < 16 else text for text in texts]
        warn(f"{file}: contacts have neither wiring nor ids, and are numbered in order from 0")
        return range(len(self.contact_positions))

    def contacts(self, file: str, group: str) -> list[Contact]:
        unit_um, count = UNITS[self.si_units].convert(1.0, UNITS["um"]), len(self.contact_positions)
        ids, shapes, sizes = self.ids(file), self.contact_shapes, self.contact_shape_params
        if len(ids) != count or not len(shapes or ()) == len(sizes or ()) in (0, count):
            raise InvalidInput("a probe needs a channel, a position and a shape for each contact")
        if not all(1 <= len(position) <= 3 for position in self.contact_positions):
            raise InvalidInput("a contact's position has one to three coordinates")
        if shapes and "si_units" not in self.model_fields_set:
            warn(f"{file} has no `si_units`; sizes are taken as µm, probeinterface's default")
        areas = [unit_um**2 * _area(*each) for each in zip(shapes or (), sizes or (), strict=True)]
        return [
            Contact(id, [unit_um * x for x in position], areas[k] if areas else None, group)
            for k, (id, position) in enumerate(zip(ids, self.contact_positions, strict=True))
            if id != _UNWIRED
        ]


class _ProbeGroup(Model):
    model_config = ConfigDict(extra="ignore")

    probes: list[_Probe] = Field(min_length=1)


def probe_contacts(name: str, document: Any) -> list[Contact]:
    try:
        return _contacts(name, validated(_ProbeGroup, document).probes)
    except InvalidInput as error:
        raise InvalidInput(f"{name}: {error}") from None


def _contacts(name: str, probes: list[_Probe]) -> list[Contact]:
    wired = {bool(probe.device_channel_indices) for probe in probes}
    if len(wired) > 1:
        raise InvalidInput(
            "only some probes are wired, which would mix device channels with contact ids; give "
            "every probe its `device_channel_indices`, or none"
        )
    groups = [str(probe.annotations.get("name") or "") for probe in probes]
    if "" in groups or len(set(groups)) < len(groups):
        groups = [f"probe{k}" for k in range(1, len(probes) + 1)]
    contacts = [c for p, group in zip(probes, groups, strict=True) for c in p.contacts(name, group)]
    if not contacts:
        raise InvalidInput("every contact is unwired: its `device_channel_indices` are all -1")
    if True in wired:
        counts = Counter(contact.id for contact in contacts)
        if twice := [channel for channel, count in counts.items() if count > 1]:
            raise InvalidInput(f"several contacts are wired to the device channel {listing(twice)}")
    unwired = sum(len(probe.contact_positions) for probe in probes) - len(contacts)
    kind = f"device channels; {unwired} unwired contacts left out" if True in wired else "contacts'"
    note(f"{name}: probeinterface; ids are the {kind}")
    return contacts


def _area(shape: str, sizes: dict[str, float]) -> float:
    match shape, sizes:
        case "circle", {"radius": radius}:
            return math.pi * radius**2
        case "square", {"width": width}:
            return width**2
        case "rect", {"width": width, "height": height}:
            return width * height
    raise InvalidInput(f"contact_shape_params {sizes} do not describe a {shape}")
