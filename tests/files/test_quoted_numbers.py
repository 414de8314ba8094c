"""A protocol whose numbers stand in quotation marks."""

import json

import pytest
import yaml

from stimloop.errors import InvalidInput
from stimloop.files.reading.protocols import read_protocol
from tests.support.manual import ROOT

EVERY_KIND = """
subject: made-up
seed: 3
space:
  factors:
    - {name: site, layout: 2x2, area_um2: 2000.5}
    - {name: second, electrodes: [{id: a, position: [0, 1.5], area_um2: 900}], period: 360}
    - {name: amplitude_ma, values: [0.5, 1, 2]}
    - {name: angle, values: [0, 90], period: 360}
    - {name: frequency_hz, values: {from: 10, to: 30, step: 10}}
    - {name: warmth, unit: K, values: [300, 310]}
  fixed: {pulse_width_us: 200}
responses: [{name: TA}, {name: pain, kind: rating, scale: [0, 4]}]
objective: {weights: {TA: 1, pain: -0.5}}
limits:
  max_shannon_k: 1.5
  forbidden: [{amplitude_ma: 2, frequency_hz: 30}]
  ceilings: {muscle: pain, max_response: 2}
emg: {sampling_rate_hz: 5000, stimulus_at_ms: 50, window_ms: [10, 40], blank_ms: [0, 2]}
prior_maps:
  - label: old
    points: [{stimulus: {amplitude_ma: 1}, value: 1}, {stimulus: {amplitude_ma: 2}, value: 2.5}]
max_trials: 40
stop_probability: 0.9
"""
EXAMPLES = ["dbs-window", "tms-threshold", "spinal-selectivity"]


def quoted(value, key=""):
    if isinstance(value, dict):
        return {name: quoted(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [quoted(item) for item in value]
    return str(value) if type(value) in (int, float) and key != "id" else value


@pytest.fixture
def read(written):
    return lambda document: read_protocol(written(json.dumps(document), "protocol.json"))


@pytest.mark.parametrize("name", [None, *EXAMPLES])
def test_quoting_every_number_changes_nothing(read, name):
    text = (ROOT / "examples" / f"{name}.yaml").read_text() if name else EVERY_KIND
    document = yaml.safe_load(text.replace("6.0e6", "6000000"))
    assert read(quoted(document)).model_dump_json() == read(document).model_dump_json()


def test_text_that_looks_like_a_number_stays_text(read):
    factors = [
        {"name": "site", "electrodes": [{"id": "1", "position": ["0"]}]},
        {"name": "program", "values": ["1", "2"]},
        {"name": "dose", "values": ["1", "2"]},
    ]
    spec = read(
        {
            "subject": "7",
            "title": "2",
            "space": {"factors": factors, "fixed": {"bank": "3"}},
            "muscles": ["1"],
            "objective": {"curve": {"factor": "dose"}},
            "limits": {"forbidden": [{"program": "2", "dose": "2"}]},
            "max_trials": "20.0",
        }
    )
    assert [factor.levels for factor in spec.space.factors] == [["1"], ["1", "2"], [1, 2]]
    assert (spec.subject, spec.title, spec.muscles, spec.max_trials) == ("7", "2", ["1"], 20)
    assert spec.space.fixed == {"bank": "3"}
    assert spec.limits.forbidden == [{"program": "2", "dose": 2}]


@pytest.mark.parametrize(("role", "levels"), [(None, [1, 2]), ("other", ["1", "2"])])
def test_a_guess_at_a_dose_is_told_and_can_be_undone(read, warnings, role, levels):
    factor = {"name": "intensity", "role": role, "values": ["1", "2"]}
    assert read({"subject": "a", "space": {"factors": [factor]}}).space.factors[0].levels == levels
    assert any("are read as numbers" in warning for warning in warnings) == (role is None)


@pytest.mark.parametrize("text", ["0,5", "half", "nan", "1e999", "1_0", "010"])
def test_other_text_is_no_number(read, text):
    factor = {"name": "amplitude_ma", "range": {"from": text, "to": "40", "resolution": "1"}}
    with pytest.raises(InvalidInput, match=r"range\.from: this text is not a valid number"):
        read({"subject": "a", "space": {"factors": [factor]}})
