"""The steps of the climb: the same however a cap is written, and the protocol's to set."""

import math
import random

import pytest

from stimloop.errors import InvalidInput
from stimloop.files.writing.summary import summary
from stimloop.sessions import control, lab_rules
from stimloop.sessions.review.preview import preview
from stimloop.sessions.spec import SessionSpec
from stimloop.space.limits.spec import Limits
from tests.support import sessions

MILLIAMPS = {"name": "amplitude_ma", "range": {"from": 0.1, "to": 25.5, "resolution": 0.1}}


def spec(factor=MILLIAMPS, **limits):
    site = {"name": "contact", "electrodes": [{"id": 1, "position": [0], "area_um2": 1e6}]}
    space = {"factors": [site, factor], "fixed": {"pulse_width_us": 200}}
    return {"subject": "synthetic", "space": space, "limits": limits}


def paced(**fields):
    return {"per_setting": [{"setting": "amplitude_ma"} | fields]}


def steps(protocol):
    (found,) = preview(SessionSpec.model_validate(protocol)).climb.values()
    return found


def heights(protocol, count):
    """Each new highest amplitude, for a subject who always gains by more."""
    session, name = sessions.create(protocol), protocol["space"]["factors"][1]["name"]
    given = [sessions.answer(session, lambda _, s: s[name])[name] for _ in range(count)]
    return sorted({max(given[: k + 1]) for k in range(count)})


@pytest.mark.parametrize(
    "cap",
    [
        {"max_amplitude_ua": 2000},
        {"max_charge_per_phase_nc": 400},
        {"max_charge_density_uc_cm2": 40},
        {"per_electrode": [{"electrode": 1, "max_amplitude_ua": 2000}]},
        paced(max=2),
    ],
    ids=lambda cap: next(iter(cap)),
)
def test_the_climb_is_the_same_however_the_cap_is_written(cap):
    expected = [0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0, 1.2, 1.4, 1.6, 1.8, 2.0]
    assert steps(spec(**cap)) == expected
    assert heights(spec(**cap), 14) == expected


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_a_wide_range_starts_with_small_steps(scale):
    wide = {"from": 10, "to": 10_000, "resolution": 1, "scale": scale}
    assert heights(spec({"name": "amplitude_ua", "range": wide}), 6) == [10, 15, 22, 33, 49, 73]


def test_a_narrow_log_range_rises_by_an_eighth_of_its_ratio():
    span = {"from": 100, "to": 400, "resolution": 1, "scale": "log"}
    assert steps(spec({"name": "amplitude_ua", "range": span}))[:3] == [100, 118, 140]


@pytest.mark.parametrize(
    ("pace", "expected"),
    [
        ({"start": 1, "rung": 0.5}, [1, 1.5, 2, 2.5, 3]),
        ({"start": 0.5, "rung_pct": 100}, [0.5, 1, 2, 3]),
        ({"start": 0.5, "rung_pct": 100, "rung": 0.8}, [0.5, 1, 1.8, 2.6, 3]),
        ({"start": 2, "rung": 2, "max_step": 0.9}, [0.9, 1.8, 2.7, 3]),
    ],
)
def test_a_protocol_says_where_to_start_and_how_fast_to_rise(pace, expected):
    protocol = spec(**paced(max=3, **pace))
    assert steps(protocol) == expected
    reached = heights(protocol, 12)
    assert all(size <= most for size, most in zip(reached, expected, strict=False))
    assert reached[-1] == 3


def test_the_preview_says_the_steps_in_words():
    lines = dict(
        summary(preview(SessionSpec.model_validate(spec(**paced(max=2, start=1, rung=0.5)))))
    )
    assert lines["Climb of amplitude"] == "1, 1.5, 2 mA"
    lines = dict(summary(preview(SessionSpec.model_validate(spec(**paced(rung=0.1))))))
    assert lines["Climb of amplitude"].endswith("…, 25.4, 25.5 mA (255 steps)")
    assert not preview(SessionSpec.model_validate(spec(climb=False))).climb


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        (paced(start=30), "so it does not climb"),
        (paced(rung=0.05), "wider than its rung"),
        (paced(rung=1) | {"climb": False}, "does nothing"),
    ],
)
def test_a_pace_that_will_not_be_kept_is_named(limits, words):
    (warning,) = preview(SessionSpec.model_validate(spec(**limits))).warnings
    assert words in warning


@pytest.mark.parametrize("seed", range(3))
def test_a_small_step_slows_a_search_and_does_not_strand_it(seed):
    session, rng = (
        sessions.create(spec(**paced(max_step=0.5)) | {"seed": seed}),
        random.Random(seed),
    )

    def respond(_, stimulus):
        return abs(rng.gauss(0, 0.05)) + 1 / (1 + math.exp(2 * (6 - stimulus["amplitude_ma"])))

    assert max(sessions.answer(session, respond)["amplitude_ma"] for _ in range(40)) > 7


def test_nothing_can_quicken_a_running_climb_or_the_labs():
    session = sessions.create(spec(**paced(rung=0.5)))
    for change in (paced(start=5), paced(rung=1)):
        with pytest.raises(InvalidInput, match=r"quicken|loosen"):
            control.tighten(session, Limits(**change), "faster", "doctor")
    control.tighten(session, Limits(**paced(rung=0.2)), "slower", "doctor")
    with pytest.raises(InvalidInput, match="quicken"):
        lab_rules.require_general(Limits(**paced(start=5)))
    with pytest.raises(InvalidInput, match="require the usual climb"):
        lab_rules.limits_for(session.spec, Limits(climb=True))
