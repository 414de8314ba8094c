"""One table, written in any dialect, reads back as the same values."""

import csv
import io
from decimal import Decimal

import openpyxl
from hypothesis import given, settings
from hypothesis import strategies as st

from stimloop.errors import InvalidInput
from stimloop.files.formulas import defuse, restore
from stimloop.files.reading.account import keep_account
from stimloop.files.reading.source import Upload
from stimloop.files.reading.tables import read_table
from stimloop.space.units import UNITS

IDS = st.one_of(
    st.lists(st.integers(0, 2000), min_size=6, max_size=6),
    st.lists(
        st.sampled_from(["A1", "A'2", "1E1", "1.10", "2-3", "C+2-", "é7", "-C5"]),
        min_size=6,
        max_size=6,
    ),
)
CURRENTS_UA = st.lists(st.integers(1, 20_000), min_size=6, max_size=6)
RESPONSES = st.lists(st.none() | st.decimals(-5000, 5000, places=3), min_size=6, max_size=6)
DIALECTS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from([",", ";", "\t", "|", "xlsx"]),
        "mark": st.sampled_from(".,"),
        "unit": st.sampled_from(["uA", "µA", "mA"]),
        "unit_in": st.sampled_from(["brackets", "name", "row", "cells", "column"]),
        "missing": st.sampled_from(["", "NaN", "n/a", "(null)", "-"]),
        "title": st.sampled_from([[], [["Rat 7, day 2"], []], [["# version: 3"]]]),
        "case": st.sampled_from([str, str.upper]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "order": st.permutations(range(3)),
        "padding": st.sampled_from(["", " "]),
    }
)


def saved(ids, currents_ua, responses, dialect):
    unit, place, case = dialect["unit"], dialect["unit_in"], dialect["case"]

    def number(value):
        return f"{Decimal(value).normalize():f}".replace(".", dialect["mark"])

    name = {"brackets": f" ({unit})", "name": f"_{unit}"}.get(place, "")
    amounts = [number(Decimal(ua) / (1000 if unit == "mA" else 1)) for ua in currents_ua]
    columns = [
        [case("channel"), "", *map(str, ids)],
        [
            case("current") + name,
            unit,
            *(f"{a} {unit}" if place == "cells" else a for a in amounts),
        ],
        [case("peak"), "", *(dialect["missing"] if r is None else number(r) for r in responses)],
    ]
    columns = [columns[k] for k in dialect["order"]]
    columns += [["current_unit", "", *[unit] * len(ids)]] * (place == "column")
    rows = [[dialect["padding"] + cell for cell in row] for row in zip(*columns, strict=True)]
    rows = [*dialect["title"], *(rows if place == "row" else [rows[0], *rows[2:]])]
    if dialect["separator"] == "xlsx":
        book, stream = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(stream)
        return stream.getvalue()
    text = io.StringIO()
    style = {"quoting": dialect["quoting"], "lineterminator": dialect["newline"]}
    csv.writer(text, delimiter=dialect["separator"], **style).writerows(rows)
    return text.getvalue().encode(dialect["encoding"])


@settings(max_examples=150)
@given(IDS, CURRENTS_UA, RESPONSES, DIALECTS)
def test_a_table_reads_back_as_written(ids, currents_ua, responses, dialect):
    # One number that settles the decimal mark, and is of the others' size.
    responses[0] = Decimal("1234.5")
    upload = Upload("log.csv", saved(ids, currents_ua, responses, dialect))
    with keep_account(log=False):
        table = read_table(upload, ["channel", "current", "peak"])
        assert table.ids("channel") == ids
        assert table.labels("current", unit=UNITS["uA"]) == currents_ua
        found = table.numbers("peak", missing=True).tolist()
    assert [None if value != value else value for value in found] == [
        None if response is None else float(response) for response in responses
    ]


@settings(max_examples=150)
@given(st.lists(st.integers(1, 9999), min_size=2, max_size=4), st.sampled_from(".,"), st.booleans())
def test_an_ambiguous_mark_is_read_rightly_or_told(values, mark, thousands):
    """`1.500` with nothing else to go by."""
    cells = [f"{v:,}" if thousands else f"{v // 1000},{v % 1000:03}" for v in values]
    text = "channel;peak\n" + "".join(f"1;{cell.replace(',', mark)}\n" for cell in cells)
    with keep_account(log=False) as account:
        try:
            found = read_table(Upload("a.csv", text.encode()), ["channel", "peak"]).numbers("peak")
        except InvalidInput as error:
            account.warnings.append(str(error))
            found = None
    told = any("could be" in line for line in [*account.warnings, *account.notes])
    assert told or found.tolist() == [v if thousands else v / 1000 for v in values]


@given(st.text("='-+@; \t\n\"a", max_size=8))
def test_defused_text_is_restored(text):
    assert restore(defuse(text)) == text
