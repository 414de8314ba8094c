"""Layouts and prior maps as labs have them, named in protocols."""

import json
import math

import numpy as np
import pytest
from scipy.io import savemat

from stim_sim.subjects.catalog import load_subject
from stimloop.errors import InvalidInput
from stimloop.files.reading.protocols import read_protocol, read_uploaded_protocol

LABELLED = {3: 0.9, 1: 0.1, 4: 0.4, 2: 0.2}
DISC = math.pi * 100
BIDS = "name\tx\ty\tz\tsize\n"


def prior_of(spec):
    return {point.stimulus["channel"]: point.value for point in spec.prior_maps[0].points}


def uploaded(layout="2x2", prior=None, files=(), **fields):
    document = {
        "subject": "a",
        "space": {"factors": [{"name": "channel", "layout": layout} | fields]},
    }
    return read_uploaded_protocol(document | {"prior_maps": prior}, dict(files))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("chan_header", LABELLED),
        ("channel_no", LABELLED),
        ("row_with_channels", LABELLED),
        ("mat_withch", LABELLED),
        ("by_position", LABELLED),
        ("bare_blank", {1: 0.1, 3: 0.9, 4: 0.4}),
        ("bare_row_last_blank", {1: 0.1, 2: 0.2, 3: 0.9}),
        ("ascii_row", LABELLED),
    ],
)
def test_a_priors_values_reach_their_own_channels(samples, name, values):
    assert prior_of(read_protocol(samples / f"{name}.yaml")) == values


@pytest.mark.parametrize(
    "content",
    [
        "Kanal-Nr.;TA\n03;0,9\n01;0,1\n04;0,4\n02;0,2\n",
        "pin,TA\n3,0.9\n1,0.1\n4,0.4\n2,0.2\n",
        ",electrode,TA\n0,Ch 3,0.9\n1,Ch 1,0.1\n2,Ch 4,0.4\n3,Ch 2,0.2\n",
    ],
)
def test_channels_are_found_under_other_names(content):
    spec, _ = uploaded(prior={"file": "p.csv", "column": "TA"}, files={"p.csv": content.encode()})
    assert prior_of(spec) == LABELLED


@pytest.mark.parametrize(
    ("name", "fields", "first"),
    [("bare_sheets.xlsx", {"sheet": "S2"}, 0.8), ("mat_struct.mat", {"column": "res.avgMap"}, 0.1)],
)
def test_a_prior_is_chosen_within_its_file(samples, name, fields, first):
    spec, _ = uploaded(prior={"file": name} | fields, files={name: (samples / name).read_bytes()})
    assert prior_of(spec)[1] == first


@pytest.mark.parametrize(
    ("name", "expected", "warning"),
    [
        ("y_units", [(1, [0, 0], None), (2, [0, 400], None), (3, [400, 0], None)], "no unit"),
        ("area_units", [(1, [1, 1], 2000), (2, [1, 2], 2000)], None),
        ("minus_electrodes", [("-C5L", [0, 0], None), ("-C6L", [1, 0], None)], None),
        ("padded", [(1, [0, 0, 0], 4.2e6), (2, [10, 0, 0], 4.2e6)], None),
        ("index_and_electrode", [(17, [1, 1], None), (21, [1, 2], None)], "'ID'"),
        ("id_and_name", [("A1", [0, 0, 0], 4.2e6), ("A2", [1, 0, 0], 4.2e6)], "'id'"),
        (
            "two_grids",
            [
                ("E1", [0, 0], None),
                ("E2", [0, 8], None),
                ("E3", [40, 0], None),
                ("E4", [40, 8], None),
            ],
            "moved apart",
        ),
        (
            "two_arrays",
            [(1, [1, 1], None), (2, [1, 2], None), (33, [6, 1], None), (34, [6, 2], None)],
            "moved apart",
        ),
        (
            "depth",
            [
                (1, [1, 1, 0.5], None),
                (2, [1, 1, 1.5], None),
                (3, [1, 2, 0.5], None),
                (4, [1, 2, 1.5], None),
            ],
            "'z'",
        ),
        ("na_coords", [("A1", [0, 0, 0], 4.2e6), ("A2", [10, 0, 0], 4.2e6)], None),
        (
            "map",
            [(1, [1, 0], None), (2, [1, 1], None), (33, [0, 0], None), (34, [0, 1], None)],
            "'elec4' is channel 1",
        ),
        ("chanMap", [(1, [0, 0], None), (2, [0, 50], None), (3, [0, 100], None)], None),
        ("ch2xy", [(1, [1, 1], None), (2, [2, 1], None)], None),
        ("ks4", [(0, [0, 0], None), (1, [0, 50], None)], None),
        ("no_ids", [(0, [0, 0], DISC), (1, [0, 50], DISC)], "numbered in order"),
        ("blank_ids", [(0, [0, 0], DISC), (1, [0, 50], DISC)], "numbered in order"),
        (
            "two_probes",
            [
                ("probe1_1", [0, 0], DISC),
                ("probe1_2", [0, 50], DISC),
                ("probe2_1", [400, 0], DISC),
                ("probe2_2", [400, 50], DISC),
            ],
            "share ids",
        ),
        (
            "same_names",
            [
                ("G1_E1", [0, 0], None),
                ("G1_E2", [0, 8], None),
                ("G2_E1", [40, 0], None),
                ("G2_E2", [40, 8], None),
            ],
            "share ids",
        ),
        ("layout_sheets", [(1, [2, 2], None), (2, [1, 2], None)], None),
        ("y_text_values", [(1, [1, 1], 2000), (2, [1, 2], 2000)], "are text"),
        ("y_empty_priors", [(1, [1, 1], 2000), (2, [1, 2], 2000)], None),
    ],
)
def test_a_sample_layout_is_read_as_meant(samples, warnings, name, expected, warning):
    found = read_protocol(samples / f"{name}.yaml").space.factors[0].electrodes
    assert [(e.id, e.position, e.area_um2) for e in found] == expected
    assert [warning in each for each in warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("size_not_bids", "give area_um2"),
        ("bare_sheets", "'S1', 'S2'"),
        ("y_dec_comma", "line 5: .* list of 6 numbers"),
        ("y_thousands", "list of 4 numbers"),
        ("y_bool", 'quote "true"'),
        ("half_wired", "only some probes are wired"),
        ("unwired", "every contact is unwired"),
        ("ch2xy_transposed", "two numbers"),
        ("mat_table", "avgMap .* is a MATLAB table"),
        ("mat_sparse", "avgMap .* is sparse"),
        ("mat_othername", "`column` .* 'meanResp'"),
        ("mat_struct", "`column` .* 'res.avgMap'"),
        *((f"octave_{form}", "save it with -v7") for form in ("text", "hdf5", "ascii")),
        ("prior_empty", "prior_empty.csv: the column 'TA' is empty"),
    ],
)
def test_a_doubtful_sample_is_refused_with_its_cause(samples, name, message):
    with pytest.raises(InvalidInput, match=message):
        read_protocol(samples / f"{name}.yaml")


def test_a_row_of_values_follows_the_names_above_it():
    spec, _ = uploaded(prior="p.csv", files={"p.csv": b"channel,3,1,4,2\nTA,0.9,0.1,0.4,0.2\n"})
    assert prior_of(spec) == LABELLED
    _, warnings = uploaded(prior="p.csv", files={"p.csv": b"d,c,b,a\n0.9,0.1,0.4,0.2\n"})
    assert warnings == ["p.csv, row 1: these names are not the layout's, and are not read"]


def test_counts_may_be_written_as_floats(samples):
    spec = read_protocol(samples / "y_float_trials.yaml")
    assert (spec.max_trials, spec.seed) == (60, 1000)


def test_values_may_carry_their_unit(written):
    text = (
        "subject: a\nlimits: {max_amplitude_ua: 1.1 mA}\nspace:\n"
        "  fixed: {pulse_width_us: 0.2 ms}\n"
        "  factors: [{name: amplitude_ua, values: [10 uA, 0.5 mA]}]\n"
    )
    spec = read_protocol(written(text, "p.yaml"))
    assert (spec.limits.max_amplitude_ua, spec.space.fixed) == (1100, {"pulse_width_us": 200})
    assert spec.space.factors[0].values == [10, 500]


@pytest.mark.parametrize("size", ["0", "-999", "1250", "8x8", "2.3mm"])
def test_a_bids_size_that_is_no_area_is_unknown(electrodes, warnings, size):
    found = electrodes(f"{BIDS}A1\t0\t0\t0\t4.2\nA2\t5\t0\t0\t{size}\n", "electrodes.tsv")
    assert [area for *_, area in found] == [4.2e6, None]
    assert size in warnings[0]


def test_unplaced_electrodes_are_left_out_but_keep_their_place_in_a_prior():
    rows = "A1\t0\t0\t0\t5\nREF\tn/a\tn/a\tn/a\tn/a\na1\t5\t0\t0\t5\nNA\t9\t0\t0\t5\n"
    files = {"e.tsv": (BIDS + rows).encode(), "p.csv": b"1\n2\n3\n4\n"}
    spec, warnings = uploaded("e.tsv", "p.csv", files)
    assert (spec.space.factors[0].levels, prior_of(spec)["a1"]) == (["A1", "a1", "NA"], 3)
    assert warnings == ["e.tsv: left out, as they have no position: 'REF'"]


def test_a_bids_file_keeps_its_points_and_names(electrodes, warnings):
    rows = "Oct-01\t1.125\t0\t0\tn/a\nA2\t100\t0\t0\tn/a\nA3\t5\t5\tn/a\tn/a\n"
    found = electrodes(BIDS + rows, "electrodes.tsv")
    assert found == [("Oct-01", [1.125, 0, 0], None), ("A2", [100, 0, 0], None)]
    assert warnings == ["electrodes.tsv: left out, as they have no position: 'A3'"]


def test_with_no_position_at_all_each_lead_is_a_line(electrodes, warnings):
    rows = [f"{name}\tn/a\tn/a\tn/a\t{name[0]}\n" for name in ("A10", "A9", "B1", "B2")]
    found = electrodes("name\tx\ty\tz\tgroup\n" + "".join(rows), "electrodes.tsv")
    assert [position for _, position, _ in found] == [[1], [0], [6], [7]]
    assert "no electrode a position" in warnings[0]


def test_leads_in_one_brain_stay_where_they_are(electrodes, warnings):
    rows = [f"{g}{k},{k * (g == 'A')},{k * (g == 'B')},{g}\n" for g in "AB" for k in range(3)]
    found = electrodes("name,x,y,lead\n" + "".join(rows))
    assert found[-1] == ("B2", [0, 2], None)
    assert "share their position" in warnings[0]


def test_one_array_of_several_is_chosen(electrodes, samples):
    found = electrodes((samples / "two_arrays.csv").read_bytes(), group="pmv")
    assert found == [(33, [1, 1], None), (34, [1, 2], None)]


def test_axes_and_areas_are_converted_but_never_assumed(electrodes, warnings):
    found = electrodes("site,x (mm),y (µm),Area (mm²)\n1,0.4,400,0.002\n")
    assert found == [(1, [0.4, 0.4], 2000)]
    assert electrodes("site,x,y,unit\n1,1,1,mm\n2,400,2,um\n")[1] == (2, [0.4, 0.002], None)
    assert electrodes("site,x,area,diameter (um)\n1,0,2000,50\n") == [(1, [0], None)]
    assert "no area is taken from 'area', 'diameter (um)'" in warnings[-1]


def test_kilosort_leaves_out_what_is_not_connected(electrodes, tmp_path):
    columns = {"chanMap": [3, 1], "chanMap0ind": [2, 0], "xcoords": [0, 0], "ycoords": [0, 20]}
    savemat(path := tmp_path / "m.mat", columns | {"connected": np.array([False, True]), "fs": 3e4})
    assert electrodes(path.read_bytes(), "m.mat") == [(1, [0, 20], None)]


def test_brainsight_targets_are_a_layout(electrodes):
    text = "# Target Name\tLoc. X\tLoc. Y\tLoc. Z\nGrid A\t1\t2\t3\n# Nose\tLoc. X\nN\t5\n"
    assert electrodes(text, "session.txt") == [("Grid A", [1, 2, 3], None)]


@pytest.mark.parametrize(
    ("name", "muscle", "means"),
    [
        ("means_extra", None, [0.1, 0.9, 0.3, 0.2]),
        ("means_idx", None, [0.9, 0.2, 0.1]),
        ("means_note", "TA", [0.9, 0.2]),
        ("means_gap", None, [0.1, 0.4]),
    ],
)
def test_only_muscles_are_simulated(samples, name, muscle, means):
    subject = load_subject(samples / f"{name}.csv", muscle=muscle)
    assert (subject.muscles, subject.truth[:, 0].tolist()) == (("TA",), means)


def test_an_upload_is_read_like_the_file(samples, warnings):
    files = {name: (samples / name).read_bytes() for name in ("map.yaml", "map.cmp")}
    assert read_uploaded_protocol("map.yaml", files) == (
        read_protocol(samples / "map.yaml"),
        warnings,
    )


def test_an_upload_never_reads_the_disk(written, monkeypatch):
    path = written(json.dumps({"ch2xy": [[1, 1]]}), "map.json")
    monkeypatch.chdir(path.parent)
    for name in (path.name, str(path)):
        with pytest.raises(InvalidInput, match="not among the uploaded files"):
            uploaded(name)
        with pytest.raises(InvalidInput, match="not among the uploaded files"):
            uploaded(prior=name)
