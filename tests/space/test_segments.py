"""Currents on the segments of a lead flow at once, so limits bind their sum."""

from itertools import pairwise

import pytest

from stimloop.sessions import recording
from stimloop.sessions.replay.comparison import replay
from stimloop.sessions.review.preview import preview
from stimloop.sessions.spec import SessionSpec
from stimloop.space.grid import Space
from stimloop.space.limits.allowed import Filter
from stimloop.space.limits.check import Checker
from stimloop.space.limits.steps import Exposure
from stimloop_client import ApiError, Client
from tests.support import rig
from tests.support.server import Server

RING = {
    "name": "ring",
    "electrodes": [{"id": k, "position": k, "area_um2": 1e6} for k in (1, 2)],
}
NAMES = ("segA_ma", "segB_ma", "segC_ma")
DECLARED = {"role": "amplitude"}


def steered(limits=(), names=NAMES, factor=(), **fixed):
    segments = [{"name": name, "values": [0, 0.5, 1, 1.5]} | dict(factor) for name in names]
    space = {
        "factors": [RING, *segments],
        "fixed": {"pulse_width_us": 100, "n_pulses": 10} | fixed,
    }
    return {"subject": "synthetic", "space": space, "limits": dict(limits)}


def total_ma(stimulus):
    return sum(abs(stimulus[name] or 0) for name in NAMES)


def run(session, count=40):
    return rig.run(session, count, lambda _, stimulus: 0.1 + total_ma(stimulus))


def limit(setting, **values):
    return {"per_setting": [{"setting": setting, **values}]}


@pytest.mark.parametrize(
    "limits",
    [
        {"max_amplitude_ua": 2000},
        {"per_electrode": [{"electrode": k, "max_amplitude_ua": 2000} for k in (1, 2)]},
        limit("amplitude_ma", max=2),
        {"max_amplitude_step_ua": 2000},
        limit("amplitude_ma", max_step_per_electrode=2),
        {"max_charge_per_phase_nc": 200},
        {"max_charge_density_uc_cm2": 20},
        {"max_shannon_k": 0.61},
        {"max_total_charge_nc": 2000},
    ],
)
@pytest.mark.parametrize(
    "factor", [{}, DECLARED, {"values": [0, -0.5, 1, -1.5]}, {"optional": True}]
)
def test_both_checks_bind_the_sum(limits, factor):
    spec = SessionSpec.model_validate(steered(limits, factor=factor, segD_ua=250))
    space, checker = Space(spec.space), Checker(spec.space)
    stimuli = [space.stimulus(k) for k in range(space.size)]
    expected = [total_ma(stimulus) + 0.25 <= 2 for stimulus in stimuli]
    assert Filter(spec.space, spec.limits).given(space, Exposure()).tolist() == expected
    assert [not checker.breaches(s, spec.limits, [], Exposure()) for s in stimuli] == expected


def test_a_step_allows_every_segment_at_its_lowest(client):
    spec = steered({"max_amplitude_step_ua": 500}, factor={"values": [0.5, 1]})
    totals = [total_ma(stimulus) for stimulus in run(client.create_session(spec), 20)]
    assert (totals[0], max(totals)) == (1.5, 3)
    assert max(after - before for before, after in pairwise(totals)) == 0.5


def test_a_limit_that_names_a_segment_binds_that_one(client):
    session = client.create_session(steered({"max_amplitude_ua": 3500} | limit("segA_ma", max=0.5)))
    stimuli = run(session)
    assert [max(stimulus[name] for stimulus in stimuli) for name in NAMES] == [0.5, 1.5, 1.5]
    assert session.info()["warnings"] == []
    assert session.info()["charge"]["delivered_nc"] == 1000 * sum(map(total_ma, stimuli))
    assert replay(recording.read(session.recording())).difference is None


def test_a_delivered_sum_above_the_limit_pauses(client):
    session = client.create_session(steered({"max_amplitude_ua": 2000}))
    session.observe(1, 1.0, delivered=dict.fromkeys(NAMES, 1))
    assert "3000 is above max_amplitude_ua" in session.info()["reason"]


def test_the_labs_limits_bind_the_sum_and_no_role_hides_a_segment(tmp_path):
    (tmp_path / "lab.yaml").write_text(
        "max_amplitude_ua: 2000\nmax_charge_density_uc_cm2: 30\n"
        "per_setting: [{setting: amplitude_v, max: 3}, {setting: segB_ma, max: 1}]"
    )
    with (
        Server(tmp_path / "db", "--limits", str(tmp_path / "lab.yaml")) as server,
        Client(server.url, token="") as client,
    ):
        stimuli = run(client.create_session(spec := steered()))
        assert (max(map(total_ma, stimuli)), max(s["segB_ma"] for s in stimuli)) == (2, 1)
        spec["space"]["factors"][3]["role"] = "other"
        with pytest.raises(ApiError, match=r"segC_ma.*no `role` can waive"):
            client.create_session(spec)


@pytest.mark.parametrize(
    "spec",
    [
        steered(names=["left_ma", "right_ma"]),
        steered(names=["left_ma", "right_ma"], factor=DECLARED),
        steered(names=["segA_ma", "SegB_mA"]),
        steered(names=["segA_ma", "segments_ma"]),
        steered(amplitude_ma=1),
    ],
)
def test_a_current_that_would_be_left_out_is_refused_with_what_to_write(client, spec):
    with pytest.raises(ApiError, match="seg1_ma, seg2_ma"):
        client.create_session(spec | {"limits": {"max_amplitude_ua": 2000}})


@pytest.mark.parametrize("names", [["seg1_ma", "seg2_ma"], ["seg_2a_ma", "segment_b_ma"]])
def test_what_the_refusal_says_works(names):
    found = preview(SessionSpec.model_validate(steered({"max_amplitude_ua": 2000}, names)))
    assert (found.charge_per_phase_nc, found.highest) == (200, dict.fromkeys(names, 1.5))


def test_a_limited_segment_cannot_be_given_again_in_another_unit(client):
    with pytest.raises(ApiError, match="would not count 'segA_ua'"):
        client.create_session(steered(limit("segA_ma", max=1), segA_ua=5000))


def test_a_segment_given_as_text_is_refused(client):
    with pytest.raises(ApiError, match="give segD_ma as numbers"):
        client.create_session(steered({"max_amplitude_ua": 2000}, segD_ma="high"))


def test_a_density_needs_the_area_of_one_segment(client):
    spec = steered({"max_charge_density_uc_cm2": 30})
    del spec["space"]["factors"][0]
    with pytest.raises(ApiError, match=r"area_um2.*one segment"):
        client.create_session(spec)


@pytest.mark.parametrize("current", [{"name": "amplitude_ma"}, {"name": "segD_ma"} | DECLARED])
def test_beside_one_current_that_is_counted_they_stay_guesses(current):
    spec = steered()
    spec["space"]["factors"].append(current | {"values": [2]})
    space = SessionSpec.model_validate(spec).space
    stimulus = Space(space).stimulus(0) | dict.fromkeys(NAMES, 1)
    assert (Checker(space).charge_nc(stimulus), space.meaning("segA_ma").source) == (
        2000,
        "guessed",
    )


@pytest.mark.parametrize("limits", [{"max_amplitude_step_ua": 400}, limit("segA_ma", max_step=0.4)])
def test_a_step_that_is_too_small_for_a_segment_is_warned_of(limits):
    spec = SessionSpec.model_validate(steered(limits, factor=DECLARED))
    assert "segA_ma can never rise from 0 to 0.5" in preview(spec).warnings[0]
