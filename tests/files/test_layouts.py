import json
import math

import numpy as np
import pytest
from scipy.io import savemat

from stimloop.errors import InvalidInput
from stimloop.files.reading import priors
from stimloop.files.reading.layouts import read_layout
from stimloop.files.reading.layouts.contacts import Layout


def read_prior(path, ids, column=None):
    return priors.read_prior(path, Layout([], ids), column)


def described(electrodes):
    return [(e.id, e.position, e.area_um2) for e in electrodes]


@pytest.fixture
def layout(tmp_path):
    def load(name, content):
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        return described(read_layout(name, tmp_path).electrodes)

    return load


def test_a_grid_is_numbered_along_its_rows():
    assert [(e.id, e.position) for e in read_layout("2 X 3").electrodes][2:4] == [
        (3, [1, 3]),
        (4, [2, 1]),
    ]


def test_the_built_in_arrays():
    utah = {tuple(e.position) for e in read_layout("utah-96").electrodes}
    assert len(utah) == 96
    assert not utah & {(1, 1), (1, 10), (10, 1), (10, 10)}
    assert read_layout("rat-32").electrodes[-1].position == [8, 4]


@pytest.mark.parametrize("name", ["0x4", "99999x99999", "utah", "missing.csv"])
def test_an_unusable_layout_name_is_refused(name):
    with pytest.raises(InvalidInput, match="grid"):
        read_layout(name)


def test_a_table_keeps_its_channel_numbers(layout):
    found = layout("map.csv", "Channel;Col;Row;area_um2\n7;1;2;1250,5\n3;2;2;\n")
    assert found == [(7, [2, 1], 1250.5), (3, [2, 2], None)]


def test_bids_sizes_are_square_millimetres_and_z_may_be_flat(layout):
    text = "name\tx\ty\tz\tsize\nA1\t0\t0.4\tn/a\t0.002\nA2\t0.4\t0.4\tn/a\tn/a\n"
    assert layout("electrodes.tsv", text) == [("A1", [0, 0.4], 2000), ("A2", [0.4, 0.4], None)]


def test_ch2xy_counts_channels_from_one(layout):
    found = layout("map.json", {"ch2xy": [[8, 1], [4, 1]]})
    assert found == [(1, [8, 1], None), (2, [4, 1], None)]


PROBE = {
    "ndim": 2,
    "si_units": "mm",
    "contact_positions": [[0, 0], [0, 1], [1, 0], [1, 1]],
    "contact_shapes": ["circle", "circle", "square", "rect"],
    "contact_shape_params": [{"radius": 1}] * 2 + [{"width": 2}, {"width": 2, "height": 3}],
    "contact_ids": ["0", "1", "2", "e3"],
}


def test_probeinterface_wiring_names_the_electrodes(layout):
    found = layout("probe.json", {"probes": [PROBE | {"device_channel_indices": [5, -1, 0, 2]}]})
    assert found == [(5, [0, 0], math.pi * 1e6), (0, [1000, 0], 4e6), (2, [1000, 1000], 6e6)]
    assert [e[0] for e in layout("unwired.json", {"probes": [PROBE]})] == [0, 1, 2, "e3"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "channel,row,column\n1,1,1\n1,1,2\n", "row 3: electrode 1 is listed twice"),
        ("a.csv", "channel,row,column,area_um2\n1,1,1,0\n", "row 2: area_um2"),
        ("a.csv", "name,x,y,z\na,1,1,1\nb,1,2,\n", "row 3: 'z' has no value"),
        ("a.csv", "channel,r,c\n1,1,1\n", "channel, row and column"),
        ("a.json", {"ch2xy": [[1, None]]}, "ch2xy.0.1"),
        ("a.json", {"probes": [PROBE | {"device_channel_indices": [1]}]}, "for each contact"),
        ("a.json", [1, 2], "neither"),
    ],
)
def test_a_faulty_layout_names_its_fault(layout, name, content, message):
    with pytest.raises(InvalidInput, match=message):
        layout(name, content)


@pytest.mark.parametrize("shape", [(3, 1), (1, 3)])
def test_a_mat_prior_is_a_row_or_a_column_in_channel_order(tmp_path, shape):
    savemat(tmp_path / "p.mat", {"avgMap": np.reshape([0.5, np.nan, 0], shape), "other": np.eye(3)})
    assert read_prior(tmp_path / "p.mat", [3, 1, 2]) == {1: 0.5, 3: 0}
    with pytest.raises(InvalidInput, match="3 values for 2 channels"):
        read_prior(tmp_path / "p.mat", [1, 2])
    with pytest.raises(InvalidInput, match="one row or one column"):
        read_prior(tmp_path / "p.mat", [1, 2, 3], "other")


@pytest.mark.parametrize(
    "content",
    [
        "channel,row,column,mean\n3,1,1,0\n1,1,2,0.5\n2,1,3,1\n",
        "avgMap\n0.5\n1\n0\n",
        "0.5\n1\n0\n",
        "0,5\n1\n0\n",
        "0.5,1,0\n",
        "0.5,\n1,\n0,\n",
        "0,5;1;0\n",
    ],
)
def test_a_table_prior(tmp_path, content):
    (tmp_path / "p.csv").write_text(content)
    assert read_prior(tmp_path / "p.csv", [1, 2, 3]) == {1: 0.5, 2: 1, 3: 0}


def test_a_prior_of_several_columns_needs_a_choice(tmp_path):
    (tmp_path / "p.csv").write_text("channel,FCU,EDC\n1,1,2\n")
    with pytest.raises(InvalidInput, match="FCU"):
        read_prior(tmp_path / "p.csv", [1])
    assert read_prior(tmp_path / "p.csv", [1], "edc") == {1: 2}


def test_a_prior_with_no_header_and_a_comma_in_every_row_is_ambiguous(tmp_path):
    (tmp_path / "p.csv").write_text("1,5\n2,7\n3,2\n")
    with pytest.raises(InvalidInput, match="row 1: '1,5' could be one number or two"):
        read_prior(tmp_path / "p.csv", [1, 2, 3])


@pytest.mark.parametrize(("row", "fault"), [("1,2", "listed twice"), ("0,2", "not in the layout")])
def test_a_prior_with_a_stray_channel_is_refused(tmp_path, row, fault):
    (tmp_path / "p.csv").write_text(f"channel,mean\n1,1\n{row}\n")
    with pytest.raises(InvalidInput, match=f"row 3: channel . is {fault}"):
        read_prior(tmp_path / "p.csv", [1, 2])


def test_the_labs_own_map_and_priors(data_dir):
    electrodes = read_layout("ch2xy_online.json", data_dir).electrodes
    assert (len(electrodes), electrodes[1].position) == (32, [4, 1])
    for name, best in [("rat_mapping_2D.mat", 8), ("rat_mapping_2D_intact.mat", 6)]:
        prior = read_prior(data_dir / name, [e.id for e in electrodes])
        assert max(prior, key=prior.get) == best
