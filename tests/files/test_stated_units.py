"""Units that a BIDS sidecar or the user states for a log's column. All values are made up."""

import json

import pytest

from stimloop.errors import StimloopError

OPTIONS = "--factor amplitude_ma=current --muscle n1"
COLUMN = "electrical_stimulation_current"
EVENTS = "sub-01/ses-1/ieeg/sub-01_ses-1_task-ccep_events.tsv"


@pytest.fixture
def current(trials_of, tmp_path):
    """In mA, of a trial whose column holds 0.004."""

    def read(sidecars, options=""):
        (tmp_path / "set" / EVENTS).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "set" / EVENTS).write_text(f"onset\t{COLUMN}\tn1\n10\t0.004\t120\n")
        for name, entry in sidecars.items():
            content = entry if isinstance(entry, str) else json.dumps({COLUMN: entry})
            (tmp_path / "set" / name).write_text(content)
        return trials_of(tmp_path / "set" / EVENTS, f"{OPTIONS} {options}")[0][0]

    return read


def test_a_description_in_amperes(trials_of, samples, caplog):
    found = trials_of(samples / "amperes_events.tsv", OPTIONS)
    assert found == [(4, 120), (8, 310), (8, 45)]
    assert "is in A: the description says so" in caplog.text


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ({"Description": "Stimulation current (A)."}, 4),
        ({"Description": "Current in\xa0Amperes"}, 4),
        ({"Description": "Current in micro-amperes for each pulse"}, 4e-6),
        ({"Description": "In amperes", "Units": "mA"}, 0.004),
        ({"Description": "Current in a train"}, 0.004),
        ({"Description": "Density, in uA/cm2"}, 0.004),
        ({"Description": "Set in uA, and stored in amperes"}, 0.004),
    ],
)
def test_only_a_plain_description_gives_a_unit(current, entry, expected):
    assert current({"events.json": entry}) == expected


@pytest.mark.parametrize(
    ("sidecars", "expected"),
    [
        ({"task-ccep_events.json": "A"}, 4),
        ({"events.json": "uA", "sub-01/sub-01_events.json": "A"}, 4),
        ({"events.json": "A", "task-rest_events.json": "uA", "task-ccep_ieeg.json": "uA"}, 4),
        ({"../events.json": "A"}, 0.004),
    ],
)
def test_sidecars_are_inherited_from_the_datasets_root(current, sidecars, expected):
    assert current({name: {"Units": unit} for name, unit in sidecars.items()}) == expected


def test_a_nearer_sidecar_leaves_the_columns_that_it_does_not_describe(current):
    assert current({"events.json": {"Units": "A"}, EVENTS[:-3] + "json": '{"n1": {}}'}) == 4


@pytest.mark.parametrize(
    ("entry", "message"), [({"Units": "kA"}, "'kA', which is no known unit"), ("{", "is no JSON")]
)
def test_a_sidecar_that_cannot_be_used_is_named(current, caplog, entry, message):
    current({"events.json": entry})
    assert message in caplog.text
    assert "state the unit: --unit current=UNIT" in caplog.text


def test_the_user_has_the_last_word_over_a_sidecar_but_not_a_header(current, trials_of, written):
    assert current({"events.json": {"Units": "uA"}}, "--unit current=A") == 4
    with pytest.raises(StimloopError, match="write COLUMN=UNIT"):
        current({}, "--unit current=stone")
    with pytest.raises(StimloopError, match="states another unit"):
        trials_of(written("current (uA),n1\n4,1\n"), f"{OPTIONS} --unit current=A")
