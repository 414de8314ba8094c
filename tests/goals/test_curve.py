import csv
import io
import math
import random

import numpy as np
import pytest

from stim_sim.bench.goals import curves as bench
from tests.support import rig

LEVELS = [k / 4 for k in range(41)]


def spec(values=LEVELS, **fields):
    space = {"factors": [{"name": "amplitude_ma", "values": values}]}
    objective = {"curve": {"factor": "amplitude_ma"}}
    return {"subject": "synthetic", "space": space, "objective": objective} | fields


def sigmoid(x, midpoint, width):
    return 1 / (1 + math.exp((midpoint - x) / width))


def m_wave(x):
    return 0.05 + 8 * sigmoid(x, 6, 0.5)


def h_reflex(x):
    return 0.05 + 3 * sigmoid(x, 3, 0.3) * (1 - sigmoid(x, 6, 0.5))


def nerve(trial, stimulus):
    rng, x = random.Random(trial), stimulus["amplitude_ma"]
    means = {"M": m_wave(x), "H": h_reflex(x), "silent": 0.05}
    return {name: mean * rng.lognormvariate(0, 0.08) for name, mean in means.items()}


def test_a_sigmoid_a_reflex_and_a_silent_muscle_are_each_told_apart(client):
    responses = [{"name": name, "unit": "mV"} for name in ("M", "H", "silent")]
    session = client.create_session(spec(responses=responses))
    assert {curve["shape"] for curve in session.curves()} == {"open"}
    assert rig.run(session, 50, nerve)[0] == {"amplitude_ma": 0}
    m, h, silent = session.curves()
    assert [c["shape"] for c in (m, h, silent)] == ["rises", "rises_and_falls", "flat"]
    assert (m["unit"], m["peak_at"], silent["onset"]) == ("mV", None, None)
    expected = {
        "onset": 6 - 0.5 * math.log(9),
        "midpoint": 6,
        "slope": 4 / math.log(3),
        "plateau": 8,
    }
    for name, value in expected.items():
        assert m[name]["value"] == pytest.approx(value, rel=0.15 if name == "slope" else 0.06)
        assert m[name]["lower"] < m[name]["value"] < m[name]["upper"]
    assert h["peak_at"]["value"] == pytest.approx(4.3, abs=0.5)
    for curve, truth in ((m, m_wave), (h, h_reflex)):
        errors = [point["mean"] - truth(point["level"]) for point in curve["points"]]
        assert np.abs(errors).max() < 0.1 * curve["plateau"]["value"]
        mapped = [point["mean"] for point in session.map(muscle=curve["muscle"])["points"]]
        assert mapped == pytest.approx([point["mean"] for point in curve["points"]])
    rows = list(csv.DictReader(io.StringIO(session.export("curves.csv").decode())))
    assert (float(rows[0]["midpoint_lower"]), rows[2]["midpoint"]) == (m["midpoint"]["lower"], "")


def test_a_curve_that_the_limit_cuts_short_says_so(client):
    session = client.create_session(spec(limits={"max_amplitude_ua": 6000}))
    rig.run(session, 30, lambda trial, stimulus: nerve(trial, stimulus)["M"])
    (curve,) = session.curves()
    assert (curve["shape"], curve["plateau"]) == ("still_rising", None)
    assert curve["points"][-1]["level"] == 6


def test_a_channel_that_dies_keeps_its_curve_as_far_as_it_was_measured(client):
    def respond(trial, stimulus):
        return nerve(trial, stimulus) | ({"silent": None} if trial > 5 else {})

    session = client.create_session(spec(muscles=["M", "H", "silent"]))
    given = rig.run(session, 25, respond)
    m, _, silent = session.curves()
    assert (m["trials"], m["midpoint"]["value"]) == (25, pytest.approx(6, abs=0.4))
    assert silent["points"][-1]["level"] == max(s["amplitude_ma"] for s in given[:5])


def test_a_batch_on_the_way_up_fills_the_gaps_behind_it(client):
    pace = {"setting": "amplitude_ma", "rung": 1.25}
    session = client.create_session(spec(limits={"per_setting": [pace]}))
    rig.run(session, 4, lambda trial, stimulus: nerve(trial, stimulus)["H"])
    batch = [trial.stimulus["amplitude_ma"] for trial in session.batch(4)]
    assert max(batch) == 5
    assert len(set(batch)) == 4


@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_reflex_that_falls_to_nothing_has_its_midpoint_in_the_interval(seed):
    x = np.r_[5:121:4, 31:50:2, 5:150:40].astype(float)
    means = np.array([2.5 * sigmoid(level, 35, 3) * sigmoid(level, 58, -6) for level in x])
    rng = np.random.default_rng(seed)
    found = bench.fitted(x, means * rng.gamma(25, 1 / 25, len(x)) + 0.002 * rng.random(len(x)))
    assert found.midpoint.lower < 34.4 < found.midpoint.upper
    assert found.midpoint.value == pytest.approx(34.4, abs=2)


def test_it_stops_once_the_curve_is_known(client):
    session = client.create_session(spec(stop_probability=0.9))
    given = rig.run(session, 100, lambda trial, stimulus: nerve(trial, stimulus)["H"])
    assert 15 <= len(given) < 60
    errors = [p["mean"] - h_reflex(p["level"]) for p in session.curves()[0]["points"]]
    assert len(errors) > 35
    assert np.sqrt(np.mean(np.square(errors))) < 0.1 * 3


@pytest.mark.parametrize("response", [0, -3.5, 1e99])
def test_equal_responses_make_a_flat_curve(client, response):
    session = client.create_session(spec([1, 2, 4]))
    assert len(rig.run(session, 12, lambda *_: response)) == 12
    (curve,) = session.curves()
    assert curve["shape"] == "flat"
    assert [p["mean"] for p in curve["points"]] == pytest.approx([response] * 3, rel=1e-6, abs=1e-6)


@pytest.mark.slow
def test_recorded_curves_agree_with_a_least_squares_fit(data_dir):
    for name, x, y in bench.recorded_curves(data_dir):
        found, falls = bench.fitted(x, y), name.startswith("H_")
        other = bench.least_squares_fit(x, y, np.unique(x), falls=falls)
        difference = [point.mean for point in found.points] - other
        assert np.sqrt(np.mean(difference**2)) < 0.08 * y.max(), name
        assert (found.shape == "rises_and_falls") == falls, name
        if "_au" in name:
            halfway = bench.halfway(np.unique(x), other)
            assert found.midpoint.value == pytest.approx(halfway, rel=0.06), name
