"""What a log's rows and columns mean, through `stimloop import`."""

import datetime

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from stimloop.errors import StimloopError
from tests.support.cli import stimloop

SITE = "--electrode channel --muscle TA"
DOSE = "--electrode channel --factor amplitude_ua --muscle TA"
FLAGGED = [(3, 0.1), (1,), (2,), (1, 0.3)]


@pytest.mark.parametrize(
    ("name", "options", "trials", "warning"),
    [
        (
            "ma_header.csv",
            f"{SITE} --factor 'amplitude_ua=Current (mA)'",
            [(1, 500, 0.1), (2, 1500, 0.4)],
            "from mA to uA",
        ),
        ("unit_cells.csv", DOSE, [(1, 50, 0.1), (2, 150, 0.4)], None),
        ("units_row.csv", DOSE, [(1, 50, 0.1), (2, 150, 0.4)], None),
        (
            "unit_cells_text.csv",
            "--factor current --muscle TA",
            [(2, 0.1), (10, 0.4), (4, 0.2)],
            "in mA",
        ),
        (
            "percent.csv",
            "--factor intensity_pct=mso --muscle TA",
            [(45, 0.1), (100, 0.9), (50, 0.2)],
            None,
        ),
        ("own_export.csv", SITE, FLAGGED, "row 3: lead came off"),
        ("own_events.tsv", SITE, FLAGGED, "flagged rows (2)"),
        (
            "long.csv",
            "--electrode channel --muscle value",
            [(1, 0.1), (1, 5), (2, 0.9), (2, 1)],
            "'muscle' has 2 values",
        ),
        (
            "long.csv",
            "--electrode channel --muscle value --where muscle=mg",
            [(1, 5), (2, 1)],
            None,
        ),
        (
            "long.csv",
            "--electrode channel --muscle-column muscle --response-column value",
            [(1, 0.1, 5), (2, 0.9, 1)],
            None,
        ),
        (
            "merged_pair.xlsx",
            "--electrode first --electrode second --muscle TA",
            [(1, 2, 0.1), (1, 3, 0.2), (1, 4, 0.3), (2, 1, 0.4), (2, 3, 0.5)],
            None,
        ),
        (
            "merged_channel.xlsx",
            DOSE,
            [(1, 10, 0.1), (1, 20, 0.2), (2, 10, 0.3), (2, 20, 0.4)],
            None,
        ),
        ("two_headers_merged.xlsx", SITE, [(1, 0.1), (2, 0.5)], None),
        ("dec_comma_unquoted.csv", SITE, [(1, 0), (2, 1)], "decimal comma"),
        ("dec3_date.csv", SITE, [(1, 1.125), (2, 2.5)], None),
        ("ids_e.csv", SITE, [("1E1", 0.1), ("1E2", 0.4), ("2E1", 0.2)], None),
        ("ids_plate.csv", SITE, [("1D1", 0.1), ("1E1", 0.4), ("1F1", 0.2)], None),
        ("ids_dotted.csv", SITE, [("1.1", 0.1), ("1.2", 0.4), ("1.10", 0.9)], None),
        (
            "pairs_comma.csv",
            "--factor pair --muscle TA",
            [("1,2", 0.1), ("1,10", 0.4), ("1,1", 0.2)],
            None,
        ),
        (
            "minus_ids.csv",
            "--electrode site --muscle TA",
            [("-C6L", 0), ("-C5L", 1), ("-C5L", 2)],
            None,
        ),
        (
            "float_levels.csv",
            "--factor delay_ms --muscle TA",
            [(0.3, 0.1), (0.3, 0.4), (0.4, 0.2)],
            None,
        ),
        (
            "brainsight.txt",
            "--electrode 'site=Assoc. Target' --muscle 'FDI=EMG Peak-to-peak 1'",
            [("Grid A", 120.5), ("Grid B", 840.2)],
            None,
        ),
        ("null_bs.csv", SITE, [(1, 0.1), (2,), (3, 0.3)], "row 3: a response is missing"),
        ("null_bs.csv", f"{SITE} --blank-is-zero", [(1, 0.1), (2, 0), (3, 0.3)], None),
        (
            "ccep_events.tsv",
            "--electrode site --factor current --muscle N1",
            [("A1-A2", 0.008, 120), ("A2-A3", 0.008, 310)],
            "--where",
        ),
        ("spaces.txt", SITE, [(1, 0.1), (2, 0.4)], None),
        ("savetxt.csv", SITE, [(1, 0.1), (2, 0.4)], None),
        ("r_rownames.tsv", SITE, [(5, 0.1), (6, 0.4)], "the first column has no name"),
        (
            "mean_sd_numeric.csv",
            "--factor amplitude_ua --muscle TA --where 'trial>0'",
            [(10, 0.1), (20, 0.4), (60, 0.1)],
            None,
        ),
    ],
)
def test_a_sample_is_read_as_meant(trials_of, samples, caplog, name, options, trials, warning):
    assert trials_of(samples / name, options) == trials
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("mean_sd_numeric.csv", "--factor amplitude_ua --muscle TA", "row 5: 'Mean' starts a"),
        ("mean_sd.csv", SITE, "row 5: 'Mean' starts a summary"),
        ("total_Total_.csv", SITE, "row 5: 'Total:'"),
        ("total_Gesamt.csv", SITE, "row 5: 'Gesamt'"),
        ("total_Moyenne.csv", SITE, "row 5: 'Moyenne'"),
        ("total_Max.csv", SITE, "row 5: 'Max'"),
        ("total_Mean___SD.csv", SITE, "row 5: 'Mean ± SD'"),
        ("r_rownames_emptylast.tsv", DOSE, "5 cells under a header of 4"),
        ("thousands_de.csv", DOSE, "'1.000', which could be 1 or 1000"),
        ("mixed_marks.csv", SITE, "could be 1.25 or 1250"),
        ("date_pairs.xlsx", SITE, "row 2: .* Excel turns a label such as 1-2"),
        ("formulas.xlsx", SITE, "a formula with no stored value"),
        ("long.csv", "--electrode channel --muscle value --where muscle=x", "holds 'TA', 'MG'"),
        ("ma_header.csv", "--factor 'delay_ms=Current (mA)' --muscle TA", "mA, which cannot be ms"),
    ],
)
def test_a_doubtful_sample_is_refused_with_its_cause(trials_of, samples, name, options, message):
    with pytest.raises(StimloopError, match=message):
        trials_of(samples / name, options)


@pytest.mark.parametrize(
    "content",
    [
        "Amplitude [mA],TA\n0.05,1\n1.1,2\n",
        "amplitude_mA,TA\n0.05,1\n1.1,2\n",
        "Amplitude (A);TA\n5e-5;1\n0,0011;2\n",
        "amplitude,TA\n(mA),(mV)\n0.05,1\n1.1,2\n",
        "amplitude_ua,TA\n50 µA,1\n1.1mA,2\n",
        "amplitude_ua,unit,TA\n50,uA,1\n1.1,mA,2\n",
    ],
)
def test_a_current_arrives_in_the_unit_of_its_name(trials_of, written, content):
    assert trials_of(written(content), "--factor amplitude_ua --muscle TA") == [(50, 1), (1100, 2)]


def test_a_bids_sidecar_gives_the_units(trials_of, written):
    written('{"electrical_stimulation_current": {"Units": "A"}}', "events.json")
    path = written("electrical_stimulation_current\tN1\n0.008\t1\n", "events.tsv")
    assert trials_of(path, "--factor amplitude_ma=current --muscle N1") == [(8, 1)]


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Valid?", "1", "0"),
        ("is_bad", "FALSE", "TRUE"),
        ("Rejected", "", "x"),
        ("include", "yes", ""),
        ("QC", "ok", "artefact"),
        ("TA_valid", "y", "n"),
    ],
)
def test_a_flagged_row_is_not_learned_from(trials_of, written, name, good, bad):
    path = written(f"channel,TA,{name}\n1,1,{good}\n2,9,{bad}\n3,noise,{bad}\n")
    assert trials_of(path, SITE) == [(1, 1), (2,), (3,)]
    assert trials_of(path, f"{SITE} --ignore {name} --where 'channel<3'") == [(1, 1), (2, 9)]


@pytest.mark.parametrize(
    "rest",
    [
        "\nSite,Threshold\nA1,40\nA2,55\n",
        "\nMeans by site\nchannel,TA\nA1,1.5\n",
        "\nExported on Monday\n",
        "# A9,3\n",
    ],
)
def test_what_follows_the_table_is_not_learned_from(trials_of, written, caplog, rest):
    assert trials_of(written(f"channel,TA\nA1,1\nA2,2\n{rest}"), SITE) == [("A1", 1), ("A2", 2)]
    assert "not read" in caplog.text


@pytest.mark.parametrize(
    ("name", "cells", "warning"),
    [
        ("flag", "0,1,0,0", "look like flags"),
        ("Stim contact", "1,2,3,4", "look like electrodes"),
        ("mni_x", "1,2,3,4", "look like coordinates"),
        ("pulse_width_us", "60,60,90,90", "look like settings"),
        ("units", "xMT,xMT,xMT,xMT", "Put a unit in the name"),
        ("recorded", "TA,MG,TA,MG", "--muscle-column"),
        ("comment", ",big artefact,,", "says 'big artefact'"),
    ],
)
def test_an_unread_column_that_may_matter_is_named(written, caplog, name, cells, warning):
    rows = [f"{k // 2},{k * k},{cell}\n" for k, cell in enumerate(cells.split(","))]
    stimloop("import", written(f"channel,TA,{name}\n{''.join(rows)}"), *SITE.split(), "--dry-run")
    assert f"'{name}'" in caplog.text
    assert warning in caplog.text


def test_a_summary_in_any_language_shows_in_its_arithmetic(written, caplog):
    path = written("channel,TA\nA1,1\nA2,2\nA3,4\nYhteensä,7\n")
    stimloop("import", path, *SITE.split(), "--dry-run")
    assert "row 5: it is the sum of the rows above" in caplog.text


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("channel,x,TA\nA1,1,1\nA2,1,2\nN,1,2\n", "row 4: 'N' is unlike the rest"),
        ("trial,channel,x,TA\n1,1,1,1\n2,2,1,2\nOrtalama,2,1,3\n", "'Ortalama' is unlike"),
        ("channel,x,TA,note\n1,1,1,\n2,1,2,\n2,1,3,mean\n", "'mean' is unlike"),
        ("channel,x,TA\n1,0.8xMT,1\n1,1.2xMT,2\n", "have no order"),
        ("channel,x,TA\n1,1E1,1\n1,2E1,2\n", "'1E1', read as 10"),
        ("channel,x,TA\n1,500,1\n1,1.500,2\n", "could be 1.5 or 1500"),
    ],
)
def test_a_doubtful_reading_is_told(written, caplog, content, warning):
    stimloop("import", written(content), *SITE.split(), "--factor", "x", "--dry-run")
    assert warning in caplog.text


def test_names_that_only_sound_like_summaries_are_kept(trials_of, written):
    path = written("monkey,channel,TA\nMax,SD1,1\nMax,SD2,2\n")
    assert trials_of(path, SITE) == [("SD1", 1), ("SD2", 2)]


def test_electrodes_with_no_layout_lie_in_natural_order(server, client, samples):
    done = stimloop("import", samples / "ids_natural.csv", *SITE.split(), url=server.url)
    (factor,) = client.session(done.stdout.strip()).info()["spec"]["space"]["factors"]
    assert [e["id"] for e in factor["electrodes"]] == ["E1", "E2", "E3", "E9", "E10", "E11"]


def test_a_workbook_is_read_as_excel_shows_it(trials_of, tmp_path, caplog):
    book = openpyxl.Workbook()
    for row in [["day", "mso", "TA"], *([datetime.date(2026, 1, 2), v, 1] for v in (0.45, 0.125))]:
        book.active.append(row)
    book.active["B2"].number_format = book.active["B3"].number_format = "0.0%"
    book.active.row_dimensions[3].hidden = True
    book.save(path := tmp_path / "tms.xlsx")
    assert trials_of(path, "--factor intensity_pct=mso --muscle TA") == [(45, 1), (12.5, 1)]
    assert "hides are read too: 3" in caplog.text


def test_a_struct_of_columns_is_a_table(trials_of, tmp_path):
    savemat(path := tmp_path / "log.mat", {"log": {"channel": [2, 1], "TA": [0.5, np.nan]}})
    assert trials_of(path, SITE) == [(2, 0.5), (1,)]


def test_a_dry_run_shows_the_reading_and_needs_no_server(samples):
    options = [*SITE.split(), "--factor", "amplitude_ua=current", "--dry-run"]
    shown = stimloop("import", samples / "ma_header.csv", *options, url="http://127.0.0.1:0").stdout
    assert "amplitude_ua: numbers in uA, from 'Current (mA)': 500, 1500" in shown
    assert "channel 2, amplitude_ua 1500: TA 0.4" in shown


def test_a_real_tms_map(trials_of, data_dir):
    path = data_dir / "tms_map_8muscles.csv"
    trials = trials_of(path, "--position x --position y --position z --muscle FDI --blank-is-zero")
    table = np.genfromtxt(path, delimiter=",", names=True, filling_values=0)
    assert [t[1:] for t in trials] == [(r["FDI_uV"],) if r["proper"] else () for r in table]


def test_one_patient_of_a_real_dbs_table(trials_of, data_dir):
    options = "--electrode contact --factor amplitude_ua=current --factor pulse_width_us"
    trials = trials_of(
        data_dir / "dbs_mep.csv", f"{options} --muscle contra_nasal --where subject=S1"
    )
    assert (len(trials), trials[0]) == (34, ("C+2-", 3000, 120, 5.88307))


def test_a_long_tables_rows_are_joined_by_their_trial(trials_of, written):
    rows = "1,5,TA,1,mV\n2,5,TA,2,mV\n2,5,MG,4000,uV\n1,5,MG,3,mV\n3,5,MG,9,mV\n"
    path = written(f"trial,channel,muscle,value,unit\n{rows}")
    options = "--electrode channel --muscle-column muscle --response-column value"
    assert trials_of(path, options) == [(5, 1, 3), (5, 2, 4), (5,)]
    assert trials_of(path, f"{options} --muscle mg") == [(5, 4), (5, 3), (5, 9)]
