"""Spaces that cannot be listed, through a real server."""

import csv
import io
import math

import pytest

from stimloop.sessions import recording
from stimloop.sessions.replay.comparison import replay
from stimloop_client import ApiError
from tests.support import rig


def span(name, lowest, highest, resolution, **fields):
    return {
        "name": name,
        "range": {"from": lowest, "to": highest, "resolution": resolution},
    } | fields


def trains(**fields):
    """12 x 500 x 491 x 391 stimuli: 1.2 billion."""
    spec = rig.spec(**fields)
    ranges = [("amplitude_ua", 1, 500), ("frequency_hz", 10, 500), ("pulse_width_us", 10, 400)]
    return spec | {
        "space": {"factors": spec["space"]["factors"][:1] + [span(*r, 1) for r in ranges]}
    }


def mean(stimulus):
    tuning = math.exp(-(((stimulus["frequency_hz"] - 200) / 150) ** 2))
    return rig.respond(0, stimulus) * tuning * min(1, stimulus["pulse_width_us"] / 200)


def respond(_trial, stimulus):
    return mean(stimulus)


def replays(session):
    return replay(recording.read(session.recording())).difference is None


@pytest.fixture(scope="module")
def searched(client):
    session = client.create_session(trains(limits={"max_amplitude_ua": 120}))
    return session, rig.run(session, 70, respond)


def test_the_search_finds_the_best_within_the_limits_and_replays(searched):
    session, stimuli = searched
    assert max(stimulus["amplitude_ua"] for stimulus in stimuli) <= 120
    optimum = {"channel": 7, "amplitude_ua": 120, "frequency_hz": 200, "pulse_width_us": 400}
    assert mean(session.best().stimulus) > 0.85 * mean(optimum)
    assert replays(session)


def test_the_map_is_read_in_slices_that_agree_with_the_best(searched):
    session, best = searched[0], searched[0].best()
    cut = session.map()
    assert cut["where"] == {k: best.stimulus[k] for k in ("frequency_hz", "pulse_width_us")}
    assert cut["total"] == 12 * 101
    line = session.map(where={k: v for k, v in best.stimulus.items() if k != "amplitude_ua"})
    point = line["points"][best.stimulus["amplitude_ua"] - 1]
    assert (point["stimulus"], point["mean"]) == (best.stimulus, pytest.approx(best.mean))
    assert not any(point["allowed"] for point in line["points"][120:])
    channels = cut["children"][0]["points"]
    assert max(channels, key=lambda point: point["mean"])["stimulus"] == {"channel": 7}
    assert sum(point["visits"] for point in channels) == 70


def test_every_export_works(searched):
    session, _ = searched
    assert len(list(csv.reader(io.StringIO(session.export("trials.csv").decode())))) == 71
    for name in ("trials.mat", "events.tsv", "report.html"):
        assert len(session.export(name)) > 1000


def test_a_later_session_starts_from_it(searched, client):
    later = client.create_session(trains(seed=1, learn_from=[searched[0].id]))
    assert [stimulus["channel"] for stimulus in rig.run(later, 6, respond)].count(7) >= 2
    assert later.sources()[0]["trust"] > 0
    assert replays(later)


@pytest.mark.parametrize("start", [None, "sobol", "hipe"])
def test_batches_and_designs_work_in_a_space_past_any_integer(client, start):
    factors = [span(f"x{k}", -1, 1, 0.001) for k in range(8)]
    spec = {"subject": "synthetic", "space": {"factors": factors}, "optimizer": {"start": start}}
    session = client.create_session(spec)
    for _ in range(3):
        batch = session.batch(5)
        assert len({str(trial.stimulus) for trial in batch}) == 5
        for trial in batch:
            session.observe(trial, -sum(x * x for x in trial.stimulus.values()))
    session.exclude(2, "artefact")
    later = client.create_session(spec | {"learn_from": [session.id]})
    assert later.next().stimulus.keys() == session.best().stimulus.keys()
    assert replays(session)


def test_a_coil_is_learned_from_where_it_really_was(client):
    space = {"factors": [span("x_mm", -20, 20, 10), span("angle_deg", 0, 270, 90, period=360)]}

    def after(x_mm):
        session = client.create_session({"subject": "synthetic", "space": space})
        for x, response in [(-20, 1), (20, 1), (x_mm, 5)] * 2:
            session.observe(session.next(), response, delivered={"x_mm": x, "angle_deg": 0})
        assert {trial["status"] for trial in session.trials()} == {"valid"}
        assert replays(session)
        return [point["mean"] for point in session.map(where={"angle_deg": 0})["points"]]

    centred, right, left = after(0), after(4), after(-4)
    assert centred[1] == pytest.approx(centred[3])
    assert right[3] > 1.05 * right[1]
    assert left == pytest.approx(right[::-1])


def test_poles_never_share_a_contact(client):
    contacts = rig.spec()["space"]["factors"][0]["electrodes"]
    poles = [("cathode", "cathode"), ("anode", "anode"), ("guard", "anode")]
    factors = [
        {"name": n, "electrodes": contacts, "pole": p, "optional": n == "guard"} for n, p in poles
    ]
    session = client.create_session({"subject": "synthetic", "space": {"factors": factors}})
    stimuli = rig.run(session, 30, lambda t, s: rig.respond(t, {"channel": s["cathode"]}))
    assert all(len(set(stimulus.values())) == 3 for stimulus in stimuli)
    assert session.best().stimulus["cathode"] == 7
    assert session.map()["total"] == 12 * 11 * 11


def test_a_method_that_lists_the_space_refuses_it(client):
    with pytest.raises(ApiError, match="200,000 for this method"):
        client.create_session(trains(optimizer={"method": "gp_ucb"}))
