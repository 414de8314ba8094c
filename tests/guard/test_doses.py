"""Limits hold in every unit, and for every dose that reaches a contact. All through the API."""

from itertools import pairwise

import pytest

from stimloop_client import ClientError
from tests.support import rig

CONTACTS = [{"id": k, "position": [k], "area_um2": 2000} for k in (1, 2, 3)]


def spec(limits, *factors, **fixed):
    listed = [{"name": name, "values": [*values]} for name, values in factors]
    space = {"factors": [{"name": "a", "electrodes": CONTACTS}, *listed], "fixed": fixed}
    return {"subject": "synthetic", "space": space, "limits": limits}


def pair(limits, second=CONTACTS, **fixed):
    found = spec(limits, amplitude_ua=30, pulse_width_us=200, **fixed)
    found["space"]["factors"].append({"name": "b", "electrodes": second})
    return found


def run(session, count):
    def respond(trial, stimulus):
        return 5 * (stimulus["a"] == stimulus.get("b")) + sum(map(abs, stimulus.values()))

    return rig.run(session, count, respond)


def same_contact(session):
    return [stimulus["a"] == stimulus["b"] for stimulus in run(session, 15)]


@pytest.mark.parametrize(
    "limits",
    [
        {"max_amplitude_ua": 30},
        {"per_electrode": [{"electrode": k, "max_amplitude_ua": 59} for k in (1, 2, 3)]},
        {"max_charge_per_phase_nc": 6},
        {"max_charge_density_uc_cm2": 300},
        {"max_shannon_k": 0.26},
        {"distinct": ["a", "b"]},
        {"forbidden": [{"a": k, "b": k} for k in (1, 2, 3)]},
    ],
    ids=lambda limits: next(iter(limits)),
)
def test_simultaneous_doses_add_up_on_a_contact(client, limits):
    assert not any(same_contact(client.create_session(pair(limits, delay_ms=0))))


@pytest.mark.parametrize(
    ("fields", "adds"),
    [
        ({}, True),
        ({"delay_ms": 20, "frequency_hz": 300, "train_ms": 40}, True),
        ({"delay_ms": 50, "frequency_hz": 300, "train_ms": 40}, False),
        ({"delay_ms": 5}, False),
        ({"second": [contact | {"position": [9]} for contact in CONTACTS]}, False),
    ],
)
def test_but_not_one_after_the_other_or_on_another_array(client, fields, adds):
    session = client.create_session(pair({"max_amplitude_ua": 30}, **fields))
    assert any(same_contact(session)) != adds


def test_a_forbidden_combination_that_was_delivered_pauses(client):
    session = client.create_session(pair({"distinct": ["a", "b"]}))
    session.observe(1, 1.0, delivered={"a": 2, "b": 2})
    assert "a and b must be distinct" in session.info()["reason"]


@pytest.mark.parametrize("train", [{}, {"frequency_hz": 300}, {"frequency_hz": 9, "train_ms": 9}])
def test_a_pulse_count_is_understood(client, train):
    fixed = {"amplitude_ma": 0.03, "pulse_width_us": 200, "n_pulses": 13} | train
    session = client.create_session(spec({"max_total_charge_nc": 160}, **fixed))
    assert len(run(session, 9)) == 2
    assert session.info()["charge"]["delivered_nc"] == pytest.approx(156)


@pytest.mark.parametrize(
    ("limits", "name"),
    [
        ({"max_total_charge_nc": 99}, "Frequency_Hz"),
        ({"max_total_charge_nc": 99}, "train_duration_ms"),
        ({"max_total_charge_nc": 99}, "pulses"),
        ({"max_amplitude_ua": 50}, "Amplitude_uA"),
        ({"max_amplitude_step_ua": 50}, "current_ma"),
        ({"max_charge_per_phase_nc": 9}, "PulseWidth"),
        ({"per_setting": [{"setting": "amplitude_ma", "max": 1}]}, "amplitude"),
    ],
)
def test_a_near_miss_is_refused_where_it_defeats_a_limit(client, limits, name):
    rest = {"amplitude_ua": 30, "pulse_width_us": 200}
    with pytest.raises(ClientError, match=f"'{name}' looks like part of the dose"):
        client.create_session(spec(limits, (name, [10, 500]), **rest))
    session = client.create_session(spec({}, (name, [10, 500]), **rest))
    assert any(name in warning["message"] for warning in session.info()["warnings"])
    with pytest.raises(ClientError, match="looks like part of the dose"):
        session.tighten(limits, "too late")


@pytest.mark.parametrize("name", ["amplitude_ma", "amplitude_v", "intensity_pct", "depth"])
def test_any_numeric_setting_takes_a_limit_and_a_step(client, name):
    limits = [{"setting": name, "max": 14, "max_step": 2}]
    limits.append({"setting": name, "electrode": 3, "max": 6})
    session = client.create_session(spec({"per_setting": limits}, (name, range(2, 41))))
    stimuli = run(session, 40)
    values = [stimulus[name] for stimulus in stimuli]
    assert (values[0], max(values)) == (2, 14)
    assert max(after - before for before, after in pairwise(values)) <= 2
    assert all(stimulus[name] <= 6 for stimulus in stimuli if stimulus["a"] == 3)


@pytest.mark.parametrize(
    ("limits", "name", "values"),
    [
        ({"max_amplitude_ua": 300}, "amplitude_ma", [0.1, 0.1 * 3, 0.4]),
        ({"max_amplitude_ua": 300}, "amplitude_ma", [-0.1, -0.3, -0.4]),
        ({"per_setting": [{"setting": "amplitude_ma", "max": 0.3}]}, "amplitude_ua", [1, 300, 301]),
    ],
)
def test_a_limit_on_the_current_binds_either_unit(client, limits, name, values):
    session = client.create_session(spec(limits, (name, values)))
    assert {stimulus[name] for stimulus in run(session, 12)} == set(values[:2])


def test_with_a_step_per_electrode_an_untried_one_opens_at_the_lowest(client):
    limits = {"per_setting": [{"setting": "amplitude_ua", "max_step_per_electrode": 10}]}
    session = client.create_session(rig.spec(16, range(10, 101, 10), limits=limits))
    highest = {}
    for channel, amplitude_ua in map(dict.values, rig.run(session, 60)):
        assert amplitude_ua <= highest.get(channel, 0) + 10
        highest[channel] = max(amplitude_ua, highest.get(channel, 0))
    assert len(highest) > 2
    assert max(highest.values()) >= 50


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"per_setting": [{"setting": "Depth", "max": 1}]}, "give Depth as a factor or fixed"),
        ({"per_setting": [{"setting": "depth"}]}, "give depth a max"),
        ({"per_setting": [{"setting": "depth", "max": 9, "max_step": None}]}, "must not be null"),
        ({"per_setting": [{"setting": "depth", "max": 1, "electrode": 9}]}, "9 is not the id"),
        ({"distinct": ["a", "c"]}, "'c' is not one of the factors"),
        ({"distinct": ["a"]}, "at least two"),
        ({"forbidden": [{"a": 7}]}, "7 is not a level of 'a'"),
        ({"intensities": ["a"]}, "not a factor of numbers"),
    ],
)
def test_a_limit_that_would_forbid_nothing_is_refused(client, limits, words):
    with pytest.raises(ClientError, match=words):
        client.create_session(spec(limits, ("depth", [1, 2])))
