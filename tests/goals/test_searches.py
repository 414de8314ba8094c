"""The goals that end in a recommendation, and what any session's maps can be asked."""

import csv
import io
import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimloop.optimizers.fronts import pareto_front
from stimloop_client import ApiError
from tests.support import rig

# Means by electrode. B's unit is a thousand times smaller, and it is largest where A is.
MEANS = {"A": [0.1, 0.2, 0.7, 1.0, 0.5, 0.1], "B": [300, 100, 100, 1000, 900, 500]}


def two_muscles(trial, stimulus):
    rng = random.Random(trial)
    return {m: v[stimulus["channel"] - 1] * rng.lognormvariate(0, 0.05) for m, v in MEANS.items()}


def searched(client, objective, trials=40, **fields):
    session = client.create_session(rig.spec(6, muscles=["A", "B"], objective=objective, **fields))
    rig.run(session, trials, two_muscles)
    return session


def test_selectivity_learns_each_muscles_scale(client):
    best = searched(client, {"selectivity": {"target": "A"}}).best()
    assert best.stimulus == {"channel": 3}
    assert 0.3 < best.lower < 0.7 - 0.1 < best.upper < 0.8
    assert [r["mean"] for r in best.responses] == [
        pytest.approx(0.7, abs=0.1),
        pytest.approx(100, abs=100),
    ]


def test_a_least_response_outranks_selectivity(client):
    objective = {"selectivity": {"target": "A", "least_response": 0.85}}
    assert searched(client, objective).best().stimulus == {"channel": 4}
    objective["selectivity"]["least_response"] = 5
    assert searched(client, objective).best() is None


def test_a_pattern_is_matched_and_the_session_stops(client):
    session = searched(client, {"pattern": {"A": 0.5, "B": 0.9}}, 100, stop_probability=0.9)
    assert session.info()["state"] == "finished"
    assert session.best().stimulus == {"channel": 5}
    assert 0 <= session.best().lower < session.best().mean < 0.2


@pytest.mark.parametrize("method", ["auto", "greedy"])
def test_minimizing_is_the_mirror_of_maximizing(client, method):
    common = {"responses": [{"name": "tremor", "unit": "cm/s"}], "optimizer": {"method": method}}
    least = client.create_session(rig.spec(objective={"minimize": "tremor"}, **common))
    most = client.create_session(rig.spec(**common))
    given = rig.run(least, 30, lambda n, s: {"tremor": 4 - 3 * rig.respond(n, s)})
    assert given == rig.run(most, 30, lambda n, s: {"tremor": -(4 - 3 * rig.respond(n, s))})
    ours, mirrored = least.best(), most.best()
    assert (ours.stimulus, ours.unit) == ({"channel": 7}, "cm/s")
    assert (ours.mean, ours.lower) == (-mirrored.mean, -mirrored.upper)
    assert ours.mean == pytest.approx(0.7, abs=0.4)
    assert all(trial["response"] == trial["responses"]["tremor"] for trial in least.trials())
    assert min(point["mean"] for point in least.map()["points"]) == ours.mean


def test_minimizing_learns_from_an_earlier_session_in_the_right_sign(client):
    spec = rig.spec(muscles=["tremor"], objective={"minimize": "tremor"})
    earlier = client.create_session(spec)
    rig.run(earlier, 30, lambda n, s: {"tremor": 4 - 3 * rig.respond(n, s)})
    later = client.create_session(spec | {"learn_from": [earlier.id]})
    assert later.next().stimulus == {"channel": 7}


def test_the_least_charge_is_sought_and_read_from_the_trade_offs(client):
    objective = {"least_charge": {"response": 0.9}}
    session = client.create_session(rig.spec(8, range(10, 61, 10), objective=objective))
    rig.run(session, 60)
    cheapest = {"channel": 7, "amplitude_ua": 30}
    assert session.best().stimulus == cheapest
    (only,) = session.tradeoffs(reach=0.9)
    assert (only["stimulus"], only["charge_nc"]) == (cheapest, 6)
    front = session.tradeoffs()
    assert [item["charge_nc"] for item in front][-3:] == [6, 4, 2]
    session.disable(7, "broken")
    assert all(item["stimulus"]["channel"] != 7 for item in session.tradeoffs())


def test_trade_offs_between_muscles(client):
    session = searched(client, {"map": {}}, 60)
    front = [item["stimulus"]["channel"] for item in session.tradeoffs(maximize="A", minimize="B")]
    assert front in ([4, 3], [4, 3, 2])  # 2 ties with 3 on B
    table = csv.DictReader(io.StringIO(session.export("tradeoffs.csv").decode()))
    assert [row["channel"] for row in table] == ["4"]
    for wrong, message in [({"maximize": "C"}, "'C' is not"), ({"reach": 1}, "one muscle")]:
        with pytest.raises(ApiError, match=message):
            session.tradeoffs(**wrong)


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=30))
def test_the_front_is_what_nothing_beats(options):
    front = [options[k] for k in pareto_front(np.array(options, dtype=float).T, 100)]
    beaten = {a for a in options for b in options if a != b and all(np.less_equal(a, b))}
    assert sorted(front) == sorted(set(options) - beaten)


def test_a_whole_map_stops_by_itself_and_gives_its_extent(client):
    sites = [{"id": k, "position": [2 * (k // 6), 2 * (k % 6)]} for k in range(36)]
    positions = np.array([site["position"] for site in sites])
    truth = 0.05 + np.array([math.exp(-((math.dist(p, (4, 7)) / 3.2) ** 2)) for p in positions])
    space = {"factors": [{"name": "site", "electrodes": sites}]}
    objective = {"map": {"tolerance": 0.05}}
    spec = {"subject": "synthetic", "space": space, "objective": objective, "stop_probability": 0.9}
    session = client.create_session(spec)
    assert session.extents() == []
    rig.run(session, 300, lambda n, s: truth[s["site"]] * random.Random(n).lognormvariate(0, 0.1))
    assert session.info()["state"] == "finished"
    errors = [point["mean"] for point in session.map()["points"]] - truth
    assert np.sqrt(np.mean(errors**2)) < 0.05 * truth.max()
    (extent,), inside = session.extents(), truth >= truth.max() / 2
    assert extent["area"]["value"] == pytest.approx(4 * inside.sum(), abs=4)
    assert extent["volume"]["value"] == pytest.approx(4 * truth[inside].sum(), rel=0.2)
    assert [axis["value"] for axis in extent["centre"]] == pytest.approx([4, 7], abs=0.5)
    (row,) = csv.DictReader(io.StringIO(session.export("extents.csv").decode()))
    assert float(row["centre_y"]) == extent["centre"][1]["value"]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"objective": {"minimize": "tremor"}}, "list it under muscles"),
        ({"muscles": ["A"], "objective": {"selectivity": {"target": "A"}}}, "another muscle"),
        ({"muscles": ["A"], "objective": {"pattern": {"A": 0}}}, "not 0"),
        (
            {"muscles": ["A", "B"], "objective": {"least_charge": {"response": 1}}},
            "needs the muscle",
        ),
        ({"muscles": ["A"], "responses": [{"name": "B"}]}, "not both"),
    ],
)
def test_a_question_that_cannot_be_asked_is_refused(refusal, fields, message):
    assert message in refusal(rig.spec(**fields))
