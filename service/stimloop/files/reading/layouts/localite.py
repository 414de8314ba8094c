"""The markers of Localite's TMS Navigator: coil positions, pulses, entries and targets."""

import math
from collections.abc import Iterator
from typing import NamedTuple, NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import listing, note, warn
from stimloop.files.reading.layouts.contacts import Contact
from stimloop.files.reading.names import Label, find_name
from stimloop.files.reading.source import File
from stimloop.files.reading.tables.cells import clean
from stimloop.files.reading.text import read_text

_MARKERS = ("Marker", "InstrumentMarker", "TriggerMarker")
_COORDINATES = {
    "Matrix4D": ("data03", "data13", "data23"),
    "ColVec3D": ("data0", "data1", "data2"),
}
_UNPLACED = [math.nan] * 3


class _Marker(NamedTuple):
    description: str
    position: list[float] | None


def localite_contacts(file: File, group: str | None) -> list[Contact]:
    """Those of one kind, which is their group: an entry is on the scalp, and its target is not."""
    root = _parsed(file)
    kinds: dict[str, list[_Marker]] = {}
    for kind, element, place in _markers(root):
        markers = kinds.setdefault(kind, [])
        position = _position(f"{file.name}, marker {len(markers) + 1}", element, place)
        markers.append(_Marker(clean(element.get("description", "")), position))
    if not kinds:
        raise InvalidInput(
            f"{file.name} holds no markers of Localite, and no other XML is read; save the sites "
            "as a table with the columns name, x, y and z"
        )
    placed = [kind for kind, markers in kinds.items() if any(m.position for m in markers)]
    if not placed:
        raise InvalidInput(f"{file.name}: none of its markers is set, or the coil was not tracked")
    chosen = [placed[k] for k in find_name(group, placed)] if group else placed
    if len(chosen) != 1:
        raise InvalidInput(f"{file.name} has the markers {listing(placed)}; choose with `group`")
    markers, signs = kinds[chosen[0]], _signs_to_ras(file.name, root)
    return [
        Contact(
            id,
            [sign * x + 0 for sign, x in zip(signs, marker.position or _UNPLACED, strict=True)],
            group=chosen[0],
        )
        for id, marker in zip(_ids(file.name, markers), markers, strict=True)
    ]


def _parsed(file: File) -> Element:
    def refuse_doctype(*_: object) -> NoReturn:
        raise InvalidInput(f"{file.name} has a DOCTYPE, which is not read; remove it")

    # Only a DOCTYPE can declare entities, and unlike ElementTree's parser, this stops at once.
    parser, tree = expat.ParserCreate(), TreeBuilder()
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler = tree.start, tree.end
    try:
        parser.Parse(read_text(file).lstrip(), True)
    except expat.ExpatError as error:
        raise InvalidInput(f"{file.name} is not whole XML: {error}") from None
    return tree.close()


def _markers(root: Element) -> Iterator[tuple[str, Element, Element | None]]:
    """Each one's kind and element, and the element that has its coordinates."""
    for parent in root.iter():
        for element in parent:
            if element.tag in _MARKERS and not any(child.tag in _MARKERS for child in element):
                kind = parent.tag if element.tag == "Marker" else element.tag
                place = next((child for child in element if child.tag in _COORDINATES), None)
                if place is not None or "set" in element.attrib:
                    yield kind.removesuffix("Marker").lower(), element, place


def _position(where: str, marker: Element, place: Element | None) -> list[float] | None:
    if place is None or marker.get("set", "").lower() == "false":
        return None
    position = []
    for name in _COORDINATES[place.tag]:
        try:
            position.append(float(text := place.get(name, "")))
        except ValueError:
            raise InvalidInput(f"{where}: {name} is {text[:40]!r}, which is no number") from None
    # A coil that the camera did not see is stored at the origin.
    return position if any(position) and not any(map(math.isnan, position)) else None


def _signs_to_ras(name: str, root: Element) -> tuple[int, int, int]:
    space = root.get("coordinateSpace", "")[:40].upper()
    if space == "LPS":
        warn(f"{name}: its coordinates are LPS, and become RAS: x and y change their sign")
        return -1, -1, 1
    note(f"{name}: Localite's markers, in {space or 'unstated'} coordinates")
    return 1, 1, 1


def _ids(name: str, markers: list[_Marker]) -> list[Label]:
    """Those that are not set keep their number, so that the others' agree with Localite's list."""
    described = [_as_id(marker.description) for marker in markers if marker.position]
    if "" not in described and len(set(described)) == len(described):
        return [_as_id(m.description) if m.description else k for k, m in enumerate(markers, 1)]
    tell = warn if len(set(described)) > 1 else note
    tell(f"{name}: its markers are numbered from 1, as their descriptions do not tell them apart")
    return list(range(1, len(markers) + 1))


def _as_id(description: str) -> Label:
    return int(description) if description.isdecimal() and len(description) < 16 else description
