"""Meaning that a file gives in German, in a cell's format, or outside its table."""

import json

import numpy as np
import openpyxl
import pytest
from openpyxl.styles import Font
from scipy.io import savemat
from scipy.sparse import eye

from stimloop.errors import InvalidInput
from stimloop.files.reading.layouts import read_layout
from stimloop.files.reading.priors import read_prior
from stimloop.files.reading.trials.columns import LogColumns
from stimloop.files.reading.trials.formats import ImportOptions, read_trials

SITE = {"electrodes": {"channel": "Kontakt"}, "muscles": {"APB": "APB"}}
DOSE = SITE | {"factors": {"amplitude_ua": "Strom"}}


def trials(path, columns=SITE):
    found = read_trials(path, ImportOptions(LogColumns(**columns))).trials
    return [
        (*t["stimulus"].values(), *(() if t.get("invalid") else t["responses"].values()))
        for t in found
    ]


def with_column(written, name, usual, odd):
    return written(f"Kontakt;APB;{name}\nA1;0,1;{usual}\nA2;9,9;{odd}\nA3;0,3;{usual}\n")


@pytest.mark.parametrize(
    "column",
    [
        ("verworfen", "FALSCH", "WAHR"),
        ("Gueltig", "J", "N"),
        ("APB gültig", "ja", "nein"),
        ("Ausschluss", "", "x"),
        ("Qualität", "gut", "schlecht"),
        ("Status", "i.O.", "n.i.O."),
        ("Status", "gültig", "ungültig"),
        ("status", "valid", "not valid"),
    ],
)
def test_a_flag_is_obeyed_however_it_is_spelled(written, column):
    assert trials(with_column(written, *column)) == [("A1", 0.1), ("A2",), ("A3", 0.3)]


@pytest.mark.parametrize(
    "column",
    [
        ("Nachentladung", "nein", "ja"),
        ("moved", "0", "1"),
        ("Haken", "", "x"),
        ("Befund", "", "Artefakt"),
        ("Frequenz", "50", "1"),
        ("rate (Hz)", "50", "1"),
        ("Pat.-Nr.", "1", "2"),
        ("Seite", "li", "re"),
        ("Bedingung", "verum", "sham"),
    ],
)
def test_an_unread_column_that_may_matter_is_named(written, warnings, column):
    assert len(trials(with_column(written, *column))) == 3
    assert [column[0] in warning for warning in warnings] == [True]


def test_a_plain_measurement_is_not_worth_a_warning(written, warnings):
    trials(with_column(written, "Latenz", "21", "23"))
    assert not warnings


@pytest.mark.parametrize("label", ["MW", "Ø", "Stabw", "A1 Ergebnis", "Gesamtergebnis", "MW ± SD"])
def test_a_german_summary_is_refused(written, label):
    with pytest.raises(InvalidInput, match=r"row 4: .* starts a summary"):
        trials(written(f"Kontakt;APB\nA1;1\nA1;2\n{label};7\nA2;3\nA3;4\n"))


def test_a_code_for_no_value_is_pointed_out(written, warnings):
    assert trials(written("Kontakt;APB\nA1;1\nA2;-999\nA3;k.A.\n"))[2] == ("A3",)
    assert "row 3: APB is -999" in warnings[-1]


def test_a_cells_format_gives_its_unit(tmp_path, warnings):
    book = openpyxl.Workbook()
    book.active.append(["Kontakt", "Strom", "APB"])
    styles = [(1.1, '0.0 "mA"'), (500, r"0\ \µ\A"), (2500, '0.0, "mA"'), (3, '#,##0.0" mA";-0')]
    for row, (current, style) in enumerate(styles, start=2):
        book.active.append([row, current, 1])
        book.active.cell(row, 2).number_format = style
    book.active["C3"].font = Font(strike=True)
    book.save(path := tmp_path / "log.xlsx")
    assert [trial[1] for trial in trials(path, DOSE)] == [1100, 500, 2500, 3000]
    assert "struck through are read too: 3" in warnings[0]


def test_a_cell_array_is_a_table(tmp_path):
    raw = np.array([["Kontakt", "Strom (mA)", "APB"], ["A1", 1.5, 0.1], ["A2", 2, 0.2]], object)
    savemat(path := tmp_path / "log.mat", {"raw": raw})
    assert trials(path, DOSE) == [("A1", 1500, 0.1), ("A2", 2000, 0.2)]


def test_a_mat_files_other_variables_are_named(tmp_path, warnings):
    columns = {"Kontakt": [1, 2, 3], "APB": [1, 2, 4], "Einheit": "uV", "excluded": [2], "fs": 1e4}
    savemat(path := tmp_path / "log.mat", columns)
    trials(path)
    assert "not read: 'Einheit', 'excluded'. " in warnings[0]
    savemat(path, {"M": np.ones((4, 3))})
    with pytest.raises(InvalidInput, match="no named columns in 'M'"):
        trials(path)


def test_a_long_tables_trials_may_be_numbered_under_any_name(written, warnings):
    columns = {"electrodes": {"channel": "Kontakt"}, "long": ("Muskel", "Wert")}
    rows = ["1;A1;APB;1", "1;A1;TA;2", "2;A1;APB;3", "3;A1;APB;5", "3;A1;TA;6"]
    path = written("\n".join(["Reiz;Kontakt;Muskel;Wert", *rows]))
    assert trials(path, columns) == [("A1", 1, 2), ("A1",), ("A1", 5, 6)]
    assert not any("joined" in warning for warning in warnings)
    trials(written("\n".join(["Kontakt;Muskel;Wert", *(row[2:] for row in rows)])), columns)
    assert any("different trials may have been joined" in warning for warning in warnings)


def test_a_blank_muscle_does_not_lose_the_others(written):
    columns = LogColumns(**SITE | {"muscles": {"APB": "APB", "TA": "TA"}})
    found = read_trials(written("Kontakt;APB;TA\nA1;1;2\nA2;3;\n"), ImportOptions(columns)).trials
    assert (found[1]["responses"], found[1]["invalid"]) == ({"APB": 3, "TA": None}, True)


def test_brainsight_states_its_unit_and_may_lose_the_coil(written, warnings):
    path = written(
        "# Units: millimetres, degrees, milliseconds, and microvolts\n"
        "# Sample Name\tAssoc. Target\tEMG Peak-to-peak 1\n"
        "Sample 1\tGitter 1\t1250.5\nSample 2\t(null)\t20.5\nSample 3\tGitter 2\t40.0\n"
    )
    columns = {"electrodes": {"site": "Assoc. Target"}, "muscles": {"FDI_mv": "EMG Peak-to-peak 1"}}
    assert trials(path, columns) == [("Gitter 1", 1.2505), ("Gitter 2", 0.04)]
    assert "no stimulus: rows 4" in warnings[0]


@pytest.mark.parametrize(
    ("unit", "size", "area"),
    [("µm^2", 80, 80), ("mm", 2.3, None), ("mm^2", 4, 4e6), ("mm^2", 1250, None)],
)
def test_a_sidecar_has_the_last_word_on_an_electrodes_size(written, warnings, unit, size, area):
    files = {
        "s_electrodes.tsv": f"name\tx\ty\tz\tsize\nG1\t1\t2\t3\t{size}\n".encode(),
        "s_electrodes.json": json.dumps({"size": {"Units": unit}}).encode(),
    }
    paths = [written(content, name) for name, content in files.items()]
    for folder in (files, paths[0].parent):
        assert read_layout("s_electrodes.tsv", folder).electrodes[0].area_um2 == area
    assert bool(warnings) == (area is None)


def test_a_priors_flagged_values_are_unknown(written):
    path = written("Kanal;MEP;gültig\n3;0,9;ja\n1;0,1;ja\n4;9,4;nein\n2;0,2;ja\n")
    assert read_prior(path, read_layout("2x2")) == {3: 0.9, 1: 0.1, 2: 0.2}


def test_an_unreadable_variable_does_not_hide_a_misspelled_column(tmp_path):
    savemat(path := tmp_path / "log.mat", {"Kontakt": [1, 2], "ABP": [1, 2], "S": eye(3)})
    with pytest.raises(InvalidInput, match=r"no column 'APB'.* S in log.mat is sparse"):
        trials(path)
