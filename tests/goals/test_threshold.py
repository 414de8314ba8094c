import csv
import io
import math
import random

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.special import ndtr

from stim_sim.bench.goals import thresholds as bench
from stim_sim.bench.goals import visit
from stim_sim.subjects.recruitment import THRESHOLD_KINDS
from stimloop.sessions.findings import answer
from stimloop.surrogates.recruitment import size_classes
from stimloop.surrogates.recruitment.thresholds import Axis, Thresholds
from stimloop.tuning import Tuning
from stimloop_client import ApiError
from tests.support import rig

INTENSITY = {"name": "intensity_pct", "values": list(range(20, 101))}


def spec(response=50, **fields):
    objective = {"threshold": {"factor": "intensity_pct", "response": response}}
    base = {"subject": "synthetic", "space": {"factors": [INTENSITY]}, "objective": objective}
    return base | fields


def mep(trial, stimulus, threshold=48):
    """In uV. Its median is 50 at the threshold."""
    recruited = 1 / (1 + 39 * math.exp((threshold - stimulus["intensity_pct"]) / 3.5))
    return 2000 * recruited * random.Random(trial).lognormvariate(0, 0.5)


def levels(stimuli):
    return [stimulus["intensity_pct"] for stimulus in stimuli]


def test_a_hunt_climbs_to_the_threshold_and_stays_near_it(client):
    session = client.create_session(spec())
    (before,) = session.thresholds()
    assert (before["status"], before["threshold"], before["lower"]) == ("open", None, None)
    given = levels(rig.run(session, 20, mep))
    assert given[0] == 20
    assert max(given) <= 60
    (found,) = session.thresholds()
    assert (found["muscle"], found["stimulus"], found["status"]) == (None, {}, "found")
    assert found["threshold"] == pytest.approx(48, abs=1.5)
    assert 45 < found["lower"] < found["threshold"] < found["upper"] < 51
    assert session.best().stimulus == {"intensity_pct": round(found["threshold"])}
    (row,) = csv.DictReader(io.StringIO(session.export("thresholds.csv").decode()))
    assert float(row["threshold"]) == found["threshold"]
    tables = loadmat(io.BytesIO(session.export("trials.mat")), simplify_cells=True)
    assert tables["thresholds"]["upper"] == found["upper"]
    assert session.thresholds(at_trial=2)[0]["status"] == "open"


@pytest.mark.parametrize(("criterion", "yes"), [(None, 1), (1, 1), (0.5, 1), (50, 100)])
def test_yes_and_no_are_enough_however_they_are_written(client, criterion, yes):
    session = client.create_session(spec(criterion))
    rig.run(session, 25, lambda trial, stimulus: yes * (mep(trial, stimulus) >= 50))
    assert session.thresholds()[0]["threshold"] == pytest.approx(48, abs=2)


def test_none_below_the_limit_is_an_answer_and_ends_the_session(client):
    limits = {"per_setting": [{"setting": "intensity_pct", "max": 70}]}
    session = client.create_session(spec(limits=limits, stop_probability=0.95))
    given = levels(rig.run(session, 30, lambda trial, stimulus: mep(trial, stimulus, 95)))
    assert max(given) == 70
    assert len(given) < 15
    (found,) = session.thresholds()
    assert (found["status"], found["threshold"], found["limit"]) == ("none_below_limit", None, 70)
    assert session.best() is None


def test_a_response_at_the_lowest_setting_is_not_met_with_more(client):
    session = client.create_session(spec())
    assert max(levels(rig.run(session, 8, lambda trial, stimulus: 900.0 + trial))) <= 30
    (found,) = session.thresholds()
    assert (found["status"], found["lower"]) == ("below_lowest", 0)


def test_a_tighter_tolerance_takes_more_pulses(client):
    counts = []
    for tolerance in (0.06, 0.02):
        wanted = spec(stop_probability=0.9)
        wanted["objective"]["threshold"]["tolerance"] = tolerance
        session = client.create_session(wanted)
        counts.append(len(rig.run(session, 200, mep)))
        assert session.info()["state"] == "finished"
        assert session.thresholds()[0]["threshold"] == pytest.approx(48, rel=1.5 * tolerance)
    assert counts[0] < counts[1]


def test_each_muscle_at_each_electrode_has_its_own(client):
    coil = {"name": "coil", "electrodes": [{"id": k, "position": [k]} for k in (1, 2)]}
    session = client.create_session(spec(space={"factors": [coil, INTENSITY]}, muscles=["A", "B"]))
    truth = {("A", 1): 40, ("B", 1): 46, ("A", 2): 70, ("B", 2): 200}
    rig.run(session, 60, lambda n, s: {m: mep(n, s, truth[m, s["coil"]]) for m in "AB"})
    found = {(i["muscle"], i["stimulus"]["coil"]): i["threshold"] for i in session.thresholds()}
    assert found.pop(("B", 2)) is None
    assert found == pytest.approx({key: truth[key] for key in found}, rel=0.05)


def test_a_batch_is_spread_over_the_doubt(client):
    session = client.create_session(spec(limits={"climb": False}))
    assert len(set(levels(trial.stimulus for trial in session.batch(4)))) == 4


def test_an_earlier_session_says_where_to_look_and_can_be_wrong(client):
    earlier = client.create_session(spec())
    rig.run(earlier, 20, lambda n, stimulus: mep(n, stimulus, 35))
    later = client.create_session(spec(learn_from=[earlier.id], limits={"climb": False}))
    assert later.next().stimulus["intensity_pct"] < 45
    assert (
        client.create_session(spec(limits={"climb": False})).next().stimulus["intensity_pct"] > 45
    )
    rig.run(later, 20, lambda n, stimulus: mep(n, stimulus, 75))
    assert later.thresholds()[0]["threshold"] == pytest.approx(75, abs=2)


@pytest.mark.parametrize(
    ("criterion", "response", "message"),
    [(None, 8.2, "not yes .1. or no"), (None, -1, "not yes"), (50, True, "yes would count as 1")],
)
def test_an_answer_that_would_be_misread_is_refused(client, criterion, response, message):
    session = client.create_session(spec(criterion))
    trial = session.next()
    with pytest.raises(ApiError, match=message):
        session.observe(trial, response)
    session.observe(trial, response, invalid=True, reason="wrong scale")
    assert session.thresholds()[0]["trials"] == 0


@pytest.mark.parametrize(("unit", "warned"), [(1, False), (0.001, True)])
def test_responses_in_another_unit_bring_a_warning(client, unit, warned):
    session = client.create_session(spec())
    rig.run(session, 3, lambda trial, stimulus: unit * (8 + mep(trial, stimulus)))
    assert ("far_under_criterion" in [w["code"] for w in session.info()["warnings"]]) == warned


@pytest.mark.parametrize("dead_from", [0, 30])
def test_a_dead_channel_neither_stops_nor_steers_the_others(client, dead_from):
    def respond(trial, stimulus):
        return {
            "A": mep(trial, stimulus),
            "B": 1.0 if stimulus["intensity_pct"] < dead_from else None,
        }

    limits = {"per_setting": [{"setting": "intensity_pct", "max": 52}]} if dead_from else {}
    session = client.create_session(spec(muscles=["A", "B"], limits=limits))
    assert max(levels(rig.run(session, 20, respond))) <= 60
    a, b = session.thresholds()
    assert (a["threshold"], a["trials"]) == (pytest.approx(48, abs=2), 20)
    assert b["status"] == "open"
    assert len(session.best().responses) == (2 if dead_from else 1)


@pytest.mark.parametrize("criterion", [50, None])
@pytest.mark.parametrize("named", [True, False])
def test_a_rating_of_pain_is_watched_and_not_hunted(client, criterion, named):
    def respond(trial, stimulus):
        size = mep(trial, stimulus)
        return {"FDI": size if criterion else size >= 50, "pain": stimulus["intensity_pct"] / 40}

    wanted = spec(criterion, muscles=["FDI", "pain"], stop_probability=0.9)
    if named:
        wanted["objective"]["threshold"]["muscles"] = ["FDI"]
    else:
        wanted["limits"] = {"ceilings": [{"muscle": "pain", "max_response": 3}]}
    session = client.create_session(wanted)
    assert max(levels(rig.run(session, 40, respond))) <= 60
    (found,) = session.thresholds()
    assert (found["muscle"], found["threshold"]) == ("FDI", pytest.approx(48, abs=2.4))
    assert session.info()["cause"] == "stop_probability"


def test_a_threshold_just_under_the_limit_is_not_given_up_while_in_doubt(client):
    limits = {"per_setting": [{"setting": "intensity_pct", "max": 85}]}
    session = client.create_session(spec(None, limits=limits, stop_probability=0.95))
    rig.run(session, 40, lambda trial, stimulus: trial == 9)  # one yes, at 84
    (found,) = session.thresholds()
    assert found["status"] == "none_below_limit"
    assert found["lower"] > 84.5
    assert "responded in trial 9, and then fell silent" in session.info()["reason"]


def test_yes_and_no_carry_over_to_sizes_but_sizes_need_a_criterion(client):
    def first(criterion, *earlier):
        wanted = spec(criterion, learn_from=[s.id for s in earlier], limits={"climb": False})
        return client.create_session(wanted).next().stimulus["intensity_pct"]

    sizes, answers = client.create_session(spec()), client.create_session(spec(None))
    rig.run(sizes, 12, lambda n, stimulus: 5 + mep(n, stimulus, 35))
    rig.run(answers, 12, lambda n, stimulus: mep(n, stimulus, 35) >= 50)
    assert first(50, answers) == first(None, answers) < 45
    assert first(None, sizes) == first(None)


def test_other_goals_have_no_thresholds(client):
    with pytest.raises(ApiError, match="does not seek a threshold"):
        client.create_session(rig.spec()).thresholds()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objective": {"threshold": {"factor": "amp"}}}, "the factors are"),
        ({"objective": {"threshold": {"factor": "intensity_pct", "respons": 5}}}, "respons"),
        ({"objective": {"threshold": {"factor": "intensity_pct"}, "map": {}}}, "exactly one"),
        ({"space": {"factors": [INTENSITY | {"values": [50]}]}}, "two or more"),
        ({"objective": {"threshold": {"factor": "intensity_pct", "muscles": ["A"]}}}, "names 'A'"),
        ({"optimizer": {"method": "gp_ucb"}}, "use `auto`"),
        ({"optimizer": {"half_life_trials": 50}}, "no effect"),
    ],
)
def test_a_question_that_cannot_be_asked_is_refused(refusal, change, message):
    assert message in refusal(spec() | change)


@pytest.mark.slow
def test_intervals_cover_people_who_follow_other_laws():
    covered = []
    for kind in THRESHOLD_KINDS.values():
        for seed in range(10):
            person, rng = kind(np.random.default_rng([seed, 5])), np.random.default_rng(seed)
            session = visit.start(bench.SPACE, spec()["objective"], seed)
            visit.run(session, lambda s, p=person, r=rng: p.respond(s["intensity_pct"], r), 20)
            (found,) = answer.table(session).items
            covered.append(found.lower <= person.threshold() <= found.upper)
    assert 0.8 <= np.mean(covered) < 1


def test_the_posterior_is_that_of_a_probit_with_an_unknown_spread():
    trials = [(40, 0), (50, 0), (60, 1), (55, 1), (52, 0), (54, 1), (53, 0), (51, 1)]
    axis = Axis(np.arange(20.0, 101), Tuning().thresholds)
    model = Thresholds(axis, np.zeros((1, 0), dtype=int), np.zeros((1, 0)), 0.5)
    grid, spreads = axis.intensity(axis.cells), size_classes.likelihoods(axis.tuning).spreads
    joint = axis.prior[:, None] * np.ones(len(spreads))
    for intensity, yes in trials:
        model.observe(0, intensity, yes)
        chance = ndtr(np.log(intensity / grid)[:, None] / spreads)
        joint *= chance if yes else 1 - chance
    expected = joint.sum(axis=1) / joint.sum()
    assert np.abs(model.beliefs([0])[0].cumsum() - expected.cumsum()).max() < 0.06
