import random

import pytest
from pydantic import ValidationError

from stimloop.errors import InvalidInput
from stimloop.space.grid import Space
from stimloop.space.limits.allowed import Filter
from stimloop.space.limits.check import Checker
from stimloop.space.limits.fit import require_evaluable
from stimloop.space.limits.spec import ElectrodeRef, Limits
from stimloop.space.limits.steps import Exposure, site_key
from stimloop.space.spec import SpaceSpec
from tests.guard.random_spaces import random_limits, random_space
from tests.support.oracle import limits as oracle
from tests.support.oracle import space as physical


def one_electrode(area_um2=2000, **fixed):
    electrode = {"id": 1, "position": [0], "area_um2": area_um2}
    return SpaceSpec(factors=[{"name": "channel", "electrodes": [electrode]}], fixed=fixed)


def verdicts(spec, **limits):
    """Whether the filter, and the check, let the space's first stimulus through."""
    space, limits = Space(spec), Limits(**limits)
    found = Checker(spec).breaches(space.stimulus(0), limits, [], Exposure())
    return bool(Filter(spec, limits).given(space, Exposure())[0]), not found


@pytest.mark.parametrize(
    ("amplitude_ua", "width_us", "area_um2", "charge_nc", "density", "k"),
    [
        (30, 200, 2000, 6, 300, 0.26),
        (100, 200, 2000, 20, 1000, 1.30),
        (3000, 60, 6e6, 180, 3, -0.27),
    ],
)
def test_worked_examples(amplitude_ua, width_us, area_um2, charge_nc, density, k):
    spec = one_electrode(area_um2, amplitude_ua=amplitude_ua, pulse_width_us=width_us)
    for name, passes, fails in [
        ("max_amplitude_ua", amplitude_ua, amplitude_ua * 0.999999),
        ("max_charge_per_phase_nc", charge_nc, charge_nc * 0.999999),
        ("max_charge_density_uc_cm2", density, density * 0.999999),
        ("max_shannon_k", k + 0.005, k - 0.005),
    ]:
        assert verdicts(spec, **{name: passes}) == (True, True), name
        assert verdicts(spec, **{name: fails}) == (False, False), name


def test_a_train_counts_every_pulse():
    spec = one_electrode(amplitude_ua=30, pulse_width_us=200, frequency_hz=300, train_ms=40)
    assert Checker(spec).charge_nc({"channel": 1}) == 13 * 6
    assert verdicts(spec, max_total_charge_nc=78) == (True, True)
    assert verdicts(spec, max_total_charge_nc=77.9) == (False, False)


@pytest.mark.parametrize("seed", range(60))
def test_the_filter_and_the_check_both_match_exact_arithmetic(seed):
    rng = random.Random(seed)
    written = random_space(rng, ranges=False)
    while written["factors"][0]["name"] != "a":  # an electrode is to be disabled
        written = random_space(rng, ranges=False)
    chosen = random_limits(rng, plain := physical.Space(written))
    spec, limits = SpaceSpec(**written), Limits(**chosen)
    space, checker = Space(spec), Checker(spec)
    disabled = [ElectrodeRef(electrode=2, factor="a")] * rng.randint(0, 1)
    valid = space.valid.nonzero()[0].tolist()
    before, after = (space.stimulus(rng.choice(valid)) for _ in range(2))
    sizes = checker.dose(before).sizes
    later = checker.dose(after).sizes if seed % 2 else {}
    exposure = Exposure(rng.choice([0, 14, 50]), sizes, later, {site_key("a", 1): sizes})
    allowed = Filter(spec, limits, disabled).given(space, exposure)
    previous, following = physical.Pulse(plain, before).most, physical.Pulse(plain, after)
    following.contacts = {}  # only the step from one stimulus to the next concerns it
    for index in rng.sample(valid, min(len(valid), 150)):
        pulse = physical.Pulse(plain, stimulus := space.stimulus(index))
        expected = oracle.within_fixed_limits(pulse, chosen, [("a", 2)] * len(disabled))
        expected &= oracle.within_steps(pulse, chosen, previous, {("a", 1): previous})
        expected &= not later or oracle.within_steps(following, chosen, pulse.most, {})
        if budget := chosen.get("max_total_charge_nc"):
            expected &= exposure.charge_nc + pulse.charge_nc <= budget
        assert allowed[index] == expected, stimulus
        assert (not checker.breaches(stimulus, limits, disabled, exposure)) == expected, stimulus


def test_a_stimulus_whose_amplitude_is_null_does_not_pass_an_amplitude_limit():
    factors = [*one_electrode().factors, {"name": "amplitude_ua", "values": [5], "optional": True}]
    spec, limits = SpaceSpec(factors=factors), Limits(max_amplitude_ua=10)
    assert Filter(spec, limits).fixed(Space(spec)).tolist() == [True, False]
    assert Checker(spec).breaches({"channel": 1, "amplitude_ua": None}, limits, [], Exposure())


@pytest.mark.parametrize(
    ("spec", "limits", "missing"),
    [
        (one_electrode(), {"max_amplitude_ua": 5}, "amplitude_ua"),
        (one_electrode(), {"max_amplitude_step_ua": 5}, "amplitude_ua"),
        (one_electrode(amplitude_ua=5), {"max_charge_per_phase_nc": 5}, "pulse_width_us"),
        (one_electrode(None, amplitude_ua=5, pulse_width_us=9), {"max_shannon_k": 0}, "area_um2"),
        (
            one_electrode(amplitude_ua=5, pulse_width_us=9, frequency_hz=300),
            {"max_total_charge_nc": 5},
            "train_ms",
        ),
    ],
)
def test_a_limit_that_cannot_be_evaluated_names_what_is_missing(spec, limits, missing):
    with pytest.raises(InvalidInput, match=f"{next(iter(limits))} cannot be .* give {missing}"):
        require_evaluable(Limits(**limits), spec, [])


@pytest.mark.parametrize("value", [None, [], "47", 0, -1, float("nan"), True])
def test_a_limit_is_a_positive_number(value):
    with pytest.raises(ValidationError, match="max_amplitude_ua"):
        Limits(max_amplitude_ua=value)


@pytest.mark.parametrize(
    ("name", "old", "tighter", "looser"),
    [
        ("max_amplitude_ua", 30, 20, 40),
        ("max_shannon_k", 0, -0.5, 0.5),
        ("min_interval_ms", 100, 200, 50),
        ("per_electrode", *([{"electrode": 1, "max_amplitude_ua": ua}] for ua in (30, 20, 40))),
        ("per_setting", *([{"setting": "v", "max": 9, "max_step": step}] for step in (3, 2, 4))),
        ("restart_after_idle_s", 60, 30, 90),
        ("ceilings", *([{"muscle": "EDC", "max_response": top}] for top in (0, -1, 1))),
    ],
)
def test_limits_only_tighten(name, old, tighter, looser):
    limits = Limits(max_response=9, **{name: old})
    assert limits.tightened(Limits(**{name: tighter})) == Limits(max_response=9, **{name: tighter})
    with pytest.raises(InvalidInput, match="loosen"):
        limits.tightened(Limits(**{name: looser}))
    assert limits.strictest(Limits(**{name: looser})) == limits


def test_the_climb_cannot_be_lifted_from_a_running_session_or_from_a_labs_limits():
    with pytest.raises(InvalidInput, match="loosen"):
        Limits().tightened(Limits(climb=False))
    assert Limits(climb=False).tightened(Limits(climb=True)).climb
    assert Limits(climb=False).strictest(Limits(climb=True)).climb
    assert Limits(climb=True).strictest(Limits(climb=False)).climb
