import datetime

import numpy as np
import openpyxl
import pytest

from stimloop.errors import InvalidInput
from stimloop.files.reading.tables import read_table

CLEAN = "channel,peak µV,site\n1,0.5,é\n2,-1234.25,b\n3,0.001,c\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
COLUMNS = ["channel", "peak µV"]


@pytest.fixture
def table(tmp_path):
    def read(content, columns=COLUMNS, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, columns, **options)

    return read


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SAVED_AS = {
    "clean": CLEAN,
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "unicode text from excel": SEMICOLONS.replace(";", "\t").encode("utf-16"),
    "letter case": CLEAN.replace("channel,peak µV", "CHANNEL,Peak_μv"),
    "spaces": CLEAN.replace(",", " ,\xa0"),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "title": "Mapping; day 2, left\n\n" + CLEAN,
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "quoted decimal commas": 'channel,peak µV,site\n1,"0,5" ,é\n2, "-1.234,25",b\n3,1E-3,c\n',
    "typographic": CLEAN.replace("-1234", "\u22121\u202f234"),
    "full-width digits": CLEAN.replace("0.5", "\uff10\uff0e\uff15"),
    "joined logs": CLEAN.replace("3,", "channel,peak µV,site\n3,"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_gives_the_same_table(table, form):
    found = table(SAVED_AS[form])
    assert found.labels("channel") == [1, 2, 3]
    assert found.numbers("peak µV").tolist() == [0.5, -1234.25, 0.001]
    assert found.labels("site") == ["é", "b", "c"]


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("a;b\n1,500;1\n2,250;2\n", [1.5, 2.25]),
        ("a;b\n1.500;0,5\n750;2\n", [1500, 750]),
        ('a,b\n"1,500",0.5\n750,2\n', [1500, 750]),
        ("a\tb\n1,500\t1\n0,25\t2\n", [1.5, 0.25]),
        ("a,b\n1.500,1\n2.250,2\n", [1.5, 2.25]),
    ],
)
def test_other_numbers_settle_what_a_separator_means(table, content, values):
    assert table(content, ["a", "b"]).numbers("a").tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('title\na,b\n1,2\n\n"1,500",2\n', r"row 5: 'a' holds '1,500', which could be 1.5 or 1500"),
        ("a,b\n1,2\n0,5,2\n", "row 3: 3 cells under a header of 2"),
        ("a,b\n1,2\n,2\n", "row 3: 'a' has no value"),
        ("a,b\nNaN,2\n", "row 2: 'a' has no value"),
        ("a,b\n1e999,2\n", "row 2: 'a' holds '1e999', which is not a usable number"),
        ("a,b\n1_0,2\n", "row 2: 'a' holds '1_0'"),
        ('a,b\n1,"2\n3,4\n', "row 2: check its quotation marks"),
        ("a,b,a\n1,2,3\n", "row 1: 2 columns are named 'a'"),
        ("title\nx,b\n1,2\n", "has no column 'a'. Row 2 holds: x, b"),
        ("b,a\nx,1\nTotal,1\n", "row 3: 'Total' starts a summary"),
        ("a,b\n", "no rows below its header"),
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as .xlsx"),
        (b"PK\x03\x04 cut short", "cannot be read as an .xlsx workbook"),
    ],
)
def test_an_unclear_table_is_refused_with_its_row_and_cause(table, content, message):
    with pytest.raises(InvalidInput, match=message):
        table(content, ["a", "b"]).numbers("a")


def test_one_label_typed_several_ways_is_one_label(table):
    found = table('a,side\n1,LEFT\xa0arm\n2,left arm\n3,"left\narm"\n4,\x1b[0m\n', ["a"])
    with pytest.raises(InvalidInput, match=r"row 6: 'side' .* unprintable"):
        found.labels("side")
    found = table('a,side\n1,LEFT\xa0arm\n2,left arm\n3,"left\narm"\n', ["a"])
    assert found.labels("side") == ["left arm"] * 3


def test_missing_is_never_zero(table):
    values = table("a,b\n1,n/a\n2\n3,0\n", ["a"]).numbers("b", missing=True)
    np.testing.assert_array_equal(values, [np.nan, np.nan, 0])


def test_a_named_column_finds_its_code_page(table):
    assert table("канал;бицепс\n1;0,5\n".encode("cp1251"), ["бицепс"]).labels("канал") == [1]


def test_a_guessed_code_page_is_told_only_where_it_matters(table, caplog):
    content = "a,site\n1,Łódź\n".encode("cp1250")
    assert table(content, ["a"]).labels("a") == [1]
    assert table(content, ["a"], encoding="cp1250").labels("site") == ["Łódź"]
    assert not caplog.text
    table(content, ["a"]).labels("site")
    assert "was read as cp1252" in caplog.text


def test_a_workbook_is_searched_for_the_sheet_with_the_columns(tmp_path):
    rows = [["Day 2"], [], [None, " A", "b"], [None, 1.234, "0,5"], [None, 2, 3]]
    found = read_table(save_workbook(tmp_path / "log.xlsx", notes=[["a"]], log=rows), ["a", "b"])
    assert found.numbers("a").tolist() == [1.234, 2]
    assert found.numbers("b").tolist() == [0.5, 3]


def test_two_fitting_sheets_need_a_choice(tmp_path):
    path = save_workbook(tmp_path / "log.xlsx", left=[["a"], [1]], right=[["a"], [2]])
    with pytest.raises(InvalidInput, match="'left', 'right'"):
        read_table(path, ["a"])
    assert read_table(path, ["a"], sheet="Right").labels("a") == [2]


def test_a_number_that_excel_turned_into_a_date_is_refused(tmp_path):
    path = save_workbook(tmp_path / "log.xlsx", log=[["a"], [1], [datetime.date(2024, 5, 1)]])
    with pytest.raises(InvalidInput, match="row 3: 'a' holds '2024-05-01"):
        read_table(path, ["a"]).numbers("a")
