"""A factor that declares what it is counts exactly as one with a known name."""

import json

import pytest
import yaml
from pydantic import ValidationError

from stimloop.errors import InvalidInput
from stimloop.files.reading.protocols import read_uploaded_protocol
from stimloop.files.reading.trials.columns import LogColumns
from stimloop.files.reading.trials.formats import ImportOptions, read_trials
from stimloop.files.writing import bids
from stimloop.files.writing.protocol import protocol_yaml
from stimloop.files.writing.report.methods import methods
from stimloop.files.writing.summary import summary
from stimloop.sessions import answers
from stimloop.sessions import events as ev
from stimloop.sessions.consistency import apply_checked
from stimloop.sessions.log import Entry
from stimloop.sessions.review.preview import preview
from stimloop.sessions.spec import SessionSpec
from stimloop.sessions.starting import creation
from stimloop.space.grid import Space
from stimloop.space.limits.allowed import Filter
from stimloop.space.limits.check import Checker
from stimloop.space.limits.spec import Limits
from stimloop.space.limits.steps import Exposure
from tests.support import sessions

SITE = {"name": "site", "electrodes": [{"id": k, "position": k, "area_um2": 1e6} for k in (1, 2)]}
STROM = {"name": "strom", "role": "amplitude", "unit": "mA", "values": [1, 2, 3, 4]}
CURRENT = {"name": "amplitude_ua", "values": [1000, 2000, 3000, 4000]}
DECLARED = [
    STROM,
    {"name": "breite", "role": "width", "unit": "ms", "values": [0.125, 0.25]},
    {"name": "takt", "role": "frequency", "unit": "kHz", "values": [0.125, 0.25]},
    {"name": "zug", "role": "train", "unit": "s", "values": [0.125, 0.25]},
]
KNOWN = [
    CURRENT,
    *({"name": n, "values": [125, 250]} for n in ("pulse_width_us", "frequency_hz", "train_ms")),
]
HEART = {"name": "heart_rate", "values": [60, 90]}
POSTURE = {"name": "current_posture", "values": [1, 2, 3]}
OTHER = {"role": "other"}
WIDTH = {"pulse_width_us": 100}


def spec(*factors, fixed=(), **more):
    space = {"factors": [SITE, *factors], "fixed": dict(fixed)}
    return SessionSpec.model_validate({"subject": "s", "space": space} | more)


def start(protocol, server=None, earlier=None):
    limits = Limits(**server) if server else None
    return creation.create(protocol, lambda _: earlier, "test", server_limits=limits)


def handed_out(session, trials=12):
    """In uA, us, Hz and ms."""

    def in_usual_units(stimulus):
        return [v if k == "site" or "_" in k else 1000 * v for k, v in stimulus.items()]

    def respond(_, stimulus):
        site, current_ua, *_ = in_usual_units(stimulus)
        return site * current_ua / 4000

    given = []
    while session.ledger.state == "active" and len(given) < trials:
        given.append(in_usual_units(sessions.answer(session, respond)))
    return given, session.ledger.delivered_nc, session.ledger.cause


def deliver(session, **delivered):
    answers.observe(session, answers.Observation(trial=1, response=1, delivered=delivered), "rig")


@pytest.mark.parametrize(
    "limits",
    [
        {"max_amplitude_ua": 2500},
        {"per_electrode": [{"electrode": 2, "max_amplitude_ua": 1000}]},
        {"per_setting": [{"setting": "amplitude_ma", "max": 3}]},
        {"per_setting": [{"setting": n, "max": 200} for n in ("pulse_width_us", "train_ms")]},
        {"per_setting": [{"setting": "frequency_hz", "max": 200}]},
        {"max_charge_per_phase_nc": 400},
        {"max_charge_density_uc_cm2": 40},
        {"max_shannon_k": 1.2},
        {"max_amplitude_step_ua": 1000},
        {"max_total_charge_nc": 20_000},
    ],
)
def test_both_checks_count_a_declared_dose_as_they_do_a_known_one(limits):
    limits, verdicts = Limits(**limits), []
    for factors in (DECLARED, KNOWN):
        space = Space(spec(*factors).space)
        stimuli, checker = map(space.stimulus, range(space.size)), Checker(space.spec)
        verdicts.append(Filter(space.spec, limits).given(space, Exposure()).tolist())
        verdicts.append([not checker.breaches(s, limits, [], Exposure()) for s in stimuli])
    assert all(each == verdicts[0] for each in verdicts)
    assert set(verdicts[0]) == {True, False}


@pytest.mark.parametrize(
    ("own", "server"),
    [
        ({}, None),
        ({"max_response": 1.2}, None),
        ({"climb": False}, {"max_amplitude_step_ua": 1000, "max_total_charge_nc": 60_000}),
        ({}, {"max_amplitude_ua": 2000, "per_setting": [{"setting": "amplitude_v", "max": 1}]}),
    ],
)
def test_a_session_goes_the_same_way_under_either_name(own, server):
    declared, known = (start(spec(*factors, limits=own), server) for factors in (DECLARED, KNOWN))
    assert handed_out(declared) == handed_out(known)


def test_a_limit_on_a_declared_factor_is_in_its_own_unit():
    limits = {"per_setting": [{"setting": "strom", "max": 2}]}
    assert preview(spec(STROM, limits=limits)).highest == {"strom": 2}


@pytest.mark.parametrize("delivered", [{"strom": 3.5}, {"amplitude_ua": 3500}])
def test_a_delivery_is_counted_and_judged_under_any_name(delivered):
    session = start(spec(STROM, fixed=WIDTH, limits={"max_amplitude_ua": 3000}))
    deliver(session, **delivered)
    assert (session.ledger.delivered_nc, session.ledger.cause) == (350, "limit_broken")


@pytest.mark.parametrize("name", ["amplitude_ma", "amplitude_v", "n_pulses", "breite", "x_mm"])
def test_text_is_refused_in_place_of_any_number(name):
    factors = [{"name": n, "values": [1, 3]} for n in ("amplitude_ma", "amplitude_v", "x_mm")]
    session = start(spec(*factors, DECLARED[1], fixed={"n_pulses": 2}))
    with pytest.raises(InvalidInput, match=f"{name} takes a number"):
        deliver(session, **{name: "3"})
    assert session.ledger.answered == 0


def test_a_log_that_holds_such_text_is_still_read():
    session = sessions.save(start(spec({"name": "amplitude_ma", "values": [1, 3]})))
    suggested, ledger = session.ledger.pending[1].stimulus, session.ledger
    stimulus = suggested | {"amplitude_ma": "3"}
    event = ev.Observed(trial=1, stimulus=stimulus, suggested=suggested, responses=[1])
    apply_checked(session, Entry.seal(ledger.sequence + 1, ledger.hash, "rig", event))
    assert session.ledger.answered == 1


@pytest.mark.parametrize(
    ("before", "now"),
    [
        (STROM, CURRENT),
        (CURRENT, STROM),
        (STROM | {"unit": "uA", "values": CURRENT["values"]}, STROM),
    ],
)
def test_an_earlier_breach_is_carried_across_names_and_units(before, now):
    earlier = start(spec(before, limits={"max_response": 0.5}))
    deliver(earlier, site=2, amplitude_ua=3000)
    later = start(spec(now, learn_from=["earlier"]), earlier=sessions.save(earlier))
    allowed = later.not_ruled_out(later.space).reshape(2, 4)
    assert allowed[1].tolist() == [True, True, False, False]


def test_a_guess_is_reported_and_can_be_corrected():
    guessed = dict(summary(preview(spec(CURRENT, HEART, POSTURE))))
    assert guessed["Setting amplitude_ua"] == "amplitude, in µA"
    assert guessed["Setting heart_rate"] == "frequency (a guess)"
    assert guessed["Setting current_posture"] == "amplitude (a guess)"
    assert "role" in guessed["To correct a guess"]
    limits = {"max_total_charge_nc": 1e6}
    with pytest.raises(ValueError, match="`role: other`"):
        spec(CURRENT, HEART, POSTURE, fixed=WIDTH, limits=limits)

    factors = CURRENT, HEART | OTHER | {"unit": "bpm"}, POSTURE | OTHER
    session = start(spec(*factors, fixed=WIDTH, limits=limits))
    found = preview(session.spec)
    lines = dict(summary(found))
    assert lines["Setting heart_rate"] == "no part of the dose, in bpm (declared)"
    assert (found.warnings, "To correct a guess" in lines) == ([], False)


def test_what_is_no_part_of_the_dose_does_not_climb():
    def first_postures(factor):
        started = (start(spec(factor, seed=seed)) for seed in range(8))
        return {each.ledger.pending[1].stimulus["current_posture"] for each in started}

    assert first_postures(POSTURE) == {1}
    assert first_postures(POSTURE | OTHER) != {1}


@pytest.mark.parametrize(
    ("factor", "server"),
    [
        (POSTURE | OTHER, {"max_amplitude_ua": 5000}),
        (POSTURE | {"role": "delay", "unit": "ms"}, {"max_amplitude_ua": 5000}),
        (STROM | OTHER, {"max_charge_per_phase_nc": 500}),
        (HEART | OTHER, {"max_total_charge_nc": 1e6}),
        (HEART | OTHER, {"per_setting": [{"setting": "frequency_hz", "max": 200}]}),
        (HEART | OTHER, {"max_response": 1}),
        (POSTURE | OTHER, {"climb": True}),
    ],
)
def test_no_role_waives_the_servers_limits(factor, server):
    fixed = WIDTH | {"frequency_hz": 100, "n_pulses": 2}
    protocol = spec(CURRENT, factor, fixed=fixed, limits=server)
    start(protocol, {"min_interval_ms": 1})
    with pytest.raises(InvalidInput, match=f"this server's limits.*{factor['name']}.*rename it"):
        start(protocol, server)


@pytest.mark.parametrize(
    ("factors", "cause"),
    [
        ([CURRENT | OTHER], "always has the role amplitude"),
        ([CURRENT | {"unit": "mA"}], "says uA"),
        ([STROM | {"name": "strom_ua"}], "says uA"),
        ([STROM | {"unit": "ms"}], "takes a unit among nA, uA, mA, A, .*%, not 'ms'"),
        ([STROM | {"unit": "zap"}], "not 'zap'"),
        ([STROM | {"unit": None}], "takes a unit"),
        ([STROM | {"role": "pulses", "unit": "zap"}], "takes no unit"),
        ([STROM | {"values": ["low", "high"]}], "takes numbers"),
        ([STROM | {"period": 5}], "cannot be circular"),
        ([DECLARED[1] | {"values": [-1, 1]}], "not negative"),
        ([STROM, CURRENT], "strom and amplitude_ua have the same role"),
        ([DECLARED[2], DECLARED[2] | {"name": "salve"}], "takt and salve have the same role"),
    ],
)
def test_a_declaration_that_could_hide_a_dose_is_refused(factors, cause):
    with pytest.raises(ValidationError, match=cause):
        spec(*factors)


def test_files_carry_declarations_and_convert_to_their_units():
    factors = [
        STROM | {"values": ["500 uA", 2]},
        DECLARED[3] | {"values": {"from": "250 ms", "to": 0.5, "step": 0.25}},
    ]
    protocol, _ = read_uploaded_protocol({"subject": "s", "space": {"factors": factors}}, {})
    session = start(protocol)
    sessions.answer(session, lambda *_: 1)
    sessions.save(session)
    strom, zug = yaml.safe_load(protocol_yaml(session))["space"]["factors"]
    assert (strom, zug["values"]) == (STROM | {"values": [0.5, 2]}, [0.25, 0.5])
    assert "strom (2 levels from 0.5 mA to 2 mA)" in methods(session, [])
    assert json.loads(bids.events_json(session))["electrical_stimulation_strom"]["Units"] == "mA"
    assert bids.events_tsv(session).decode().splitlines()[1].split("\t")[1] in ("0.25", "0.5")
    assert not {"role", "unit"} & spec(CURRENT).space.factors[1].model_dump().keys()


def test_an_imported_factor_keeps_the_unit_of_its_header(tmp_path):
    (path := tmp_path / "log.csv").write_text("Strom (mA),emg\n1,0.1\n2,0.5\n")
    columns = LogColumns(factors={"strom": "Strom (mA)"}, muscles={"emg": "emg"})
    (factor,) = read_trials(path, ImportOptions(columns)).fields["space"]["factors"]
    assert factor == {"name": "strom", "values": [1, 2], "unit": "mA"}
