"""Made-up marker files in the forms that Localite's TMS Navigator writes."""

import pytest

from stimloop.errors import InvalidInput
from stimloop.files.reading.protocols import read_uploaded_protocol
from stimloop.files.reading.text import MAX_DOCUMENT_BYTES


def matrix(x, y, z):
    return f'<Matrix4D data00="1" data03="{x}" data13="{y}" data23="{z}" data33="1"/>'


def instrument(name, *position, set="true"):
    marker = f'<Marker description="{name}" set="{set}">{matrix(*position)}</Marker>'
    return f"<InstrumentMarker>{marker}</InstrumentMarker>"


def point(kind, name, z):
    place = f'<ColVec3D data0="1" data1="2" data2="{z}"/>'
    return f'<{kind}><Marker description="{name}" set="true">{place}</Marker></{kind}>'


def listed(*markers, root="InstrumentMarkerList", space="RAS"):
    return f'<{root} coordinateSpace="{space}">{"".join(markers)}</{root}>'


@pytest.fixture
def sites(electrodes):
    return lambda text, **options: {e[0]: e[1] for e in electrodes(text, "m.xml", **options)}


def test_instrument_markers_are_sites(samples):
    protocol = {"subject": "a", "space": {"factors": [{"name": "site", "layout": "m.xml"}]}}
    content = (samples / "localite.xml").read_text().encode("utf-16")
    spec, _ = read_uploaded_protocol(protocol, {"m.xml": content})
    found = [(e.id, e.position) for e in spec.space.factors[0].electrodes]
    assert found == [("front", [-40, 5, 70]), ("back", [-40, -5, 71])]


def test_an_unset_marker_is_left_out_and_lps_becomes_ras(sites, warnings):
    markers = instrument("7", 40, -5, 70), instrument("spare", 1, 2, 3, set="false")
    assert sites(listed(*markers, space="LPS")) == {7: [-40, 5, 70]}
    assert "x and y change their sign" in warnings[0]
    assert "no position: 'spare'" in warnings[1]


def test_pulses_keep_their_numbers_around_an_untracked_one(sites):
    pulses = (
        f'<TriggerMarker description="" set="true"><ResponseValues/>{matrix(*at)}</TriggerMarker>'
        for at in [(1, 2, 3), (0, 0, 0), (4, 5, 6)]
    )
    assert sites(listed(*pulses, root="TriggerMarkerList")) == {1: [1, 2, 3], 3: [4, 5, 6]}


def test_markers_of_different_kinds_are_never_mixed(sites):
    pose = f'<InstrumentMarker description="coil" set="true">{matrix(7, 8, 9)}</InstrumentMarker>'
    pair = point("Entry", "M1", 70) + point("Target", "M1", 55)
    text = listed(f"<Element>{pose}</Element><Element>{pair}</Element>", root="GUMMarkerList")
    with pytest.raises(InvalidInput, match="'instrument', 'entry', 'target'; choose with `group`"):
        sites(text)
    assert sites(text, group="Target") == {"M1": [1, 2, 55]}
    assert sites(text, group="instrument") == {"coil": [7, 8, 9]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY e "M1">]>' + listed(instrument("&e;", 1, 2, 3)), "has a DOCTYPE"),
        (listed(instrument("a", 1, 2, 3))[:-5], "not whole XML: .* line 1"),
        (listed(instrument("a", 1, "2,5", 3)), "marker 1: data13 is '2,5'"),
        (listed(instrument("a", 1, 2, 3, set="false")), "none of its markers is set"),
        ("<sites><site x='1'/></sites>", "no other XML is read; save the sites as a table"),
        (None, "larger than the limit"),
    ],
)
def test_what_is_refused(sites, text, message):
    with pytest.raises(InvalidInput, match=message):
        sites(text or " " * (MAX_DOCUMENT_BYTES + 1))
