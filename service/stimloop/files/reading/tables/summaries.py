"""Rows that sum up other rows."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from stimloop.errors import InvalidInput
from stimloop.files.reading.tables.cells import Cell, Row, is_number

_CERTAIN = (
    "totals?|totale|totaal|subtotal|sums?|summe|somme|suma|somma|gesamt|insgesamt|summary|means?|"
    "averages?|avg|median[ea]?|médiane|mittel|mittelwert|durchschnitt|moyenne|media|média|"
    "promedio|gemiddelde|std|stdev|stddev|standardabweichung|écart|итого|среднее|合计|合計|平均值?|"
    "(gesamt|teil)?ergebnis|(gesamt|zwischen)summe|mittelwerte|st(d)?abw"
)
_POSSIBLE = "max|maximum|min|minimum|sd|sem|range|count|all|overall|mw|ø|anzahl"
"""Also the names of monkeys, levels and leads."""
_QUALIFIER = "grand|of|standard|deviation|dev|error|type|se|n|value|response|trials|rows|channels"
_ANY = re.compile(f"{_CERTAIN}|{_POSSIBLE}|deviation")
_SURE = re.compile(f"{_CERTAIN}|deviation")
_REST = re.compile(f"{_CERTAIN}|{_POSSIBLE}|{_QUALIFIER}")

UNLIKE_THE_REST = "is unlike the rest of its column. If the row is no trial, delete it"


def names_summary(cell: Cell) -> bool:
    """Such as `Total:`, `Mean ± SD`, `Mean (n=3)` or `A1 mean`, but not the electrode `SD1`."""
    if not isinstance(cell, str) or len(cell) > 40 or not _ANY.search(cell.casefold()):
        return False
    words = _words(cell)
    if _is_certain(cell):
        return sum(not _REST.fullmatch(word) and not word.isdigit() for word in words) <= 1
    return any(map(_ANY.fullmatch, words)) and all(map(_REST.fullmatch, words))


def refuse_summaries(name: str, rows: Sequence[Row], wanted: Collection[int]) -> None:
    """Looks at each row's first cell and at the columns that will be read."""
    firsts = [next((k for k, cell in enumerate(row.cells) if cell != ""), 0) for row in rows]
    found = []
    for k in {*firsts, *wanted}:
        counts = Counter(row.cell(k) for row in rows)
        labels = {cell for cell in counts if names_summary(cell)}
        if not labels:
            continue
        others = [cell for cell in counts if cell not in labels and cell != ""]
        among_numbers = all(map(is_number, others))
        end = len(rows)
        while end and rows[end - 1].cell(k) in labels:
            end -= 1
        for at, row in enumerate(rows if end else ()):
            if (cell := row.cell(k)) in labels and (k in wanted or k == firsts[at]):
                closing = at >= end and counts[cell] == 1
                # Levels such as `mean` and `peak` recur about equally.
                rare = counts[cell] == 1 or 2 * counts[cell] < len(rows) - counts[cell]
                if (among_numbers and (others or at > 0)) or (
                    _is_certain(cell) and (closing or (k in wanted and rare))
                ):
                    found.append((row.number, str(cell)))
    if found:
        raise InvalidInput(f"{name}, row {min(found)[0]}: {summary_cause(min(found)[1])}")


def summary_cause(label: str) -> str:
    return f"{label!r} starts a summary; delete the row, or leave it out with --where"


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.casefold())


def _is_certain(cell: Cell) -> bool:
    return any(map(_SURE.fullmatch, _words(str(cell))))
