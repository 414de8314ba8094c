"""Damaged files give a result or a message, and never any other exception."""

import os
import random
import re
from contextlib import suppress

import pytest

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import keep_account
from stimloop.files.reading.layouts import read_layout
from stimloop.files.reading.mean_maps import read_means
from stimloop.files.reading.priors import read_prior
from stimloop.files.reading.protocols import PartialProtocol, read_uploaded_protocol
from stimloop.files.reading.trials.columns import LogColumns
from stimloop.files.reading.trials.formats import ImportOptions, read_trials
from stimloop.space.responses import NamedResponse
from stimloop.space.spec import Factor
from tests.support.tiers import quick_for

ROUNDS = int(os.environ.get("STIMLOOP_FUZZ_ROUNDS", "3"))
PIECES = [
    *(bytes([byte]) for byte in b"\t\n\r ,;|\"'#-.0[]{}:()\0\xff"),
    *(b"n/a", b"1e999", b"1,500", b"9" * 400, b"null", b"true", b"\n\n", b"// ", b"# ", b"[]"),
    *(
        b"Mean",
        b" mA",
        b"channel",
        b"status",
        b"x",
        b"row",
        b"size",
        b"unit",
        b"sep=",
        "²".encode(),
    ),
]
VALUE = re.compile(rb'\[[^][]*\]|-?[\d.]+|"\w*"(?!:)')
VALUES = b'0 -1 2.5 1e308 null true "" "a" [] [[]] [1] [0,0] {} NaN 1e-320'.split()
SITE = {"electrodes": {"channel": "channel"}}
LOGS = [
    LogColumns(),
    LogColumns(**SITE, muscles={"TA": "TA"}),
    LogColumns(factors={"amplitude_ua": "amplitude_ua"}, muscles={"TA": "TA"}),
    LogColumns(**SITE, long=("muscle", "value")),
    LogColumns(factors={"amplitude_ua": "1"}, muscles={"TA": "2"}),
    LogColumns(positions=("row", "column"), muscles={"TA": "TA"}),
]
CHANNELS = Factor(name="channel", range={"from": 1, "to": 2, "resolution": 1})
PROTOCOL = PartialProtocol(
    "p.yaml",
    {},
    {"channel": CHANNELS},
    {"amplitude_ua": 10},
    {"TA": NamedResponse(name="TA")},
    None,
)


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        at, lines = rng.randrange(len(data) + 1), data.split(b"\n")
        match rng.randrange(8):
            case 0:
                data = data[:at] + data[at + rng.randint(1, 12) :]
            case 1:
                data = b"\n".join([*lines[: rng.randint(1, len(lines))], rng.choice(lines), b""])
            case 2 | 3 | 4 if values := list(VALUE.finditer(data)):
                start, end = rng.choice(values).span()
                data = data[:start] + rng.choice(VALUES) + data[end:]
            case _:
                data = data[:at] + rng.choice(PIECES) + data[at + rng.choice([0, 1, 3]) :]
    return data


def readers(path, tables):
    if path.suffix == ".yaml":
        return [lambda: read_uploaded_protocol(path.name, tables | {path.name: path.read_bytes()})]
    layout = [lambda: read_layout(path.name, path.parent)]
    if path.suffix in (".json", ".cmp", ".xml"):
        return layout
    return [
        *layout,
        lambda: read_means(path),
        *(lambda c=column: read_prior(path, read_layout("2x2"), c) for column in (None, "TA")),
        *(
            lambda c=columns: read_trials(path, ImportOptions(c)).spec("a", None)
            for columns in LOGS
        ),
        lambda: read_trials(path, ImportOptions(), PROTOCOL).spec("a", None),
    ]


@pytest.mark.parametrize(
    "suffix", quick_for(1, [".csv", ".tsv", ".txt", ".json", ".cmp", ".xml", ".yaml"])
)
def test_a_damaged_file_never_crashes_a_reader(samples, written, suffix):
    originals, read = sorted(samples.glob(f"*{suffix}")), 0
    tables = {p.name: p.read_bytes() for p in samples.iterdir() if p.suffix != ".mat"}
    for original in originals:
        rng = random.Random(original.name)
        for _ in range(ROUNDS * max(1, 12 // len(originals))):
            path = written(damaged(original.read_bytes(), rng), original.name)
            for reader in readers(path, tables):
                with keep_account(log=False), suppress(InvalidInput):
                    read += reader() is not None
    assert read, "every file was refused, so nothing past the first check was tried"
