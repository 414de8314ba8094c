"""Logs whose columns have no names, and files that are no table. All values are made up."""

import openpyxl
import pytest

from stimloop.errors import StimloopError

NUMBERED = "--electrode site=2 --factor amplitude_ua=3 --muscle felt=4"
TRIALS = [("E3", 1200, 0), ("E3", 2400, 1), ("E5", 1800, 1), ("E5", 600, 0)]


@pytest.mark.parametrize(
    ("above", "delimiter"),
    [("", ","), ("", " "), ("# rig 2, day 1\n", "\t"), ("Rat seven\nt;site;I;felt\n", ";")],
)
def test_columns_by_number(trials_of, written, samples, above, delimiter):
    text = above + (samples / "no_header.csv").read_text().replace(",", delimiter)
    assert trials_of(written(text), NUMBERED) == TRIALS


def test_a_workbook_by_number_with_a_filter_and_a_unit(trials_of, tmp_path):
    book = openpyxl.Workbook()
    for row in [["a", "E3", 1.2, "no"], ["b", "E3", 2, "no"], ["a", "E5", 1.8, True]]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    found = trials_of(tmp_path / "log.xlsx", f"{NUMBERED} --where 1=a --unit 3=mA")
    assert found == [("E3", 1200, 0), ("E5", 1800, 1)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5,7\n2,1\n1,2\n", [(5, 7), (2, 1), (1, 2)]),  # a trial that holds the numbers asked for
        ("2,1\n5,7\n", [(2, 1), (5, 7)]),
        ("4,\n5,7\n", [(4,), (5, 7)]),
        ("0,1,2\n5,7,9\n", [(7, 9)]),
        ("time,2,1\n5,7,9\n", [(9, 7)]),
        ("I (mA),y,valid\n5,7,1\n6,8,0\n", [(5000, 7), (6000,)]),
    ],
)
def test_a_trial_is_never_taken_for_a_header_nor_a_header_for_one(
    trials_of, written, text, expected
):
    assert trials_of(written(text), "--factor amplitude_ua=1 --muscle y=2") == expected


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("no_header.csv", "--factor site --muscle felt", "no header; add one, or .* by number"),
        ("no_header.csv", "--factor a=3 --muscle y=5", "has the columns 1 to 4"),
        ("no_header.csv", "--factor a=0 --muscle y=4", "has the columns 1 to 4"),
        ("implant_report.json", "", "not a stimloop recording.* Make it a table"),
        ("implant_report.json", "--factor a=Milliamps --muscle BetaPower", "not a stimloop rec"),
        ("localite.xml", "--factor a --muscle y", "is XML.* make it a table"),
    ],
)
def test_a_refusal_says_what_the_file_is(trials_of, samples, name, options, message):
    with pytest.raises(StimloopError, match=message):
        trials_of(samples / name, options)


def test_a_line_that_a_decimal_comma_has_split_is_refused(trials_of, written):
    with pytest.raises(StimloopError, match="row 3: 3 cells"):
        trials_of(written("5,7\n6,8\n7,0,5\n"), "--factor a=1 --muscle y=2")


def test_json_under_another_name_is_called_json(trials_of, written, samples):
    report = written((samples / "implant_report.json").read_text(), "report.txt")
    with pytest.raises(StimloopError, match="is JSON"):
        trials_of(report, "--factor a=Milliamps --muscle BetaPower")
