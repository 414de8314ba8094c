"""Learning from sessions that are not named, and the warning of a channel that reads nothing."""

import uuid

import pytest

from stimloop.optimizers.judgement.dead_channels import suspicious_zeros, symptom
from stimloop.space.grid import Space
from stimloop.space.spec import SpaceSpec
from stimloop.surrogates.problem import Problem
from stimloop.tuning import Judging
from tests.support import rig


def test_a_protocol_finds_the_subjects_sessions_and_then_other_subjects(client):
    muscle, subject = str(uuid.uuid4()), str(uuid.uuid4())

    def create(name=subject, electrodes=24, **fields):
        return client.create_session(rig.spec(electrodes, subject=name, muscles=[muscle], **fields))

    def learned_from(which):
        return [source["session"] for source in create(learn_from_earlier=which).sources()]

    assert learned_from("subject") == []
    own = [create(), create()]
    older, other, other_layout = create(muscle), create(muscle), create("unlike", 12)
    for session in (*own, older, other, other_layout):
        rig.run(session, 3)
    depths = {"factors": [{"name": "depth_mm", "values": [1, 2]}]}
    rig.run(client.create_session(rig.spec(subject=subject) | {"space": depths}), 2, lambda *_: 1)
    assert learned_from("subject") == [own[1].id, own[0].id]
    assert learned_from("all_subjects") == [own[1].id, own[0].id, other.id]


def test_a_channel_that_reads_nothing_is_named_until_it_responds(client):
    session = client.create_session(rig.spec(muscles=["TA", "MG"]))
    for trial in range(10):
        session.observe(session.next(), {"TA": 1 + trial, "MG": 0})
    (warning,) = session.info()["warnings"]
    assert warning["code"] == "dead_channel"
    assert warning["message"].startswith("MG has read exactly 0 for the last 10 trials")
    session.observe(session.next(), {"TA": 1, "MG": 2})
    assert session.info()["warnings"] == []


@pytest.mark.parametrize(
    ("responses", "run"),
    [
        ([0] * 7, 0),
        ([0] * 8, 8),
        ([1] * 20 + [0] * 3, 0),
        ([1] * 20 + [0, None, 0, 0, 0], 4),
        ([0, 0, 1] * 6 + [0] * 12, 0),
    ],
)
def test_a_run_of_zeros_is_judged_by_how_often_the_muscle_failed_before(responses, run):
    assert suspicious_zeros([r for r in responses if r is not None], Judging()) == run


@pytest.mark.parametrize(
    ("responses", "sought", "said"),
    [
        ([1, 2] * 9 + [0.01, -0.02] * 2, True, "has read next to nothing for the last 4 trials"),
        ([1, 2] * 9 + [0.01, -0.02] * 2, False, None),
        ([1, 500] + [1, 2] * 9, True, None),
        ([0.01, 0.02, 1] * 6 + [0.01, 0.02] * 4, True, None),
        ([2.5] * 8, True, "has read exactly 2.5 for the last 8 trials"),
        ([1, 2] + [2.5] * 20, True, None),
    ],
)
def test_a_channel_that_fades_or_sticks_is_suspected_but_not_one_that_clips(
    responses, sought, said
):
    problem = Problem(Space(SpaceSpec(**rig.spec()["space"])), weights=(1, 0))
    assert symptom(problem, 0 if sought else 1, responses) == said


def test_a_loose_lead_that_reads_noise_is_warned_of(client):
    session = client.create_session(rig.spec())
    rig.run(session, 20)
    assert session.info()["warnings"] == []
    rig.run(session, 5, lambda trial, _: trial * 1e-4)
    (warning,) = session.info()["warnings"]
    assert "next to nothing for the last 5 trials" in warning["message"]


def test_finding_no_earlier_session_is_warned_of(client):
    protocol = rig.spec(subject=str(uuid.uuid4()), learn_from_earlier="subject")
    first = client.create_session(protocol)
    (warning,) = first.info()["warnings"]
    assert warning["code"] == "no_earlier_sessions"
    assert protocol["subject"] in warning["message"]
    rig.run(first, 3)
    assert client.create_session(protocol).info()["warnings"] == []


def test_a_session_that_read_nothing_points_nowhere(client):
    muted = client.create_session(rig.spec(24))
    rig.run(muted, 10, lambda *_: 0)
    points = client.create_session(rig.spec(24, learn_from=[muted.id])).map()["points"]
    assert len({point["mean"] for point in points}) == 1
