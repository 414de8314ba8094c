"""Where a circle's seam, a range's end or a shared contact could give a wrong answer."""

import math

import numpy as np
import pytest
from pydantic import ValidationError

from stimloop.errors import InvalidInput
from stimloop.optimizers.extents import site_area
from stimloop.sessions import recording
from stimloop.sessions.findings.map_extents import extents
from stimloop.sessions.replay.comparison import replay
from stimloop.sessions.review.comparison import _move
from stimloop.sessions.spec import SessionSpec
from stimloop.space.slices import take_slice
from stimloop.tuning import VERSION
from tests.space.test_ranges import likeness, pole, space, span
from tests.support import sessions


def cuff(first=0):
    places = [(first + 45 * k, z) for z in (0, 3) for k in range(8)]
    contacts = [{"id": k, "position": place} for k, place in enumerate(places)]
    return {"name": "contact", "electrodes": contacts, "period": 360}


@pytest.mark.parametrize(("first", "hotspot"), [(0, 337.5), (-180, 157.5), (-180, -22.5)])
def test_an_extent_reaches_across_a_cuffs_seam(first, hotspot):
    array = cuff(first)

    def respond(_, stimulus):
        angle, z = array["electrodes"][stimulus["contact"]]["position"]
        return 0.05 + math.exp(-((((angle - hotspot + 180) % 360 - 180) / 50) ** 2)) / (1 + z)

    spec = {"subject": "synthetic", "space": {"factors": [array]}, "objective": {"map": {}}}
    session = sessions.create(spec)
    for _ in range(48):
        sessions.answer(session, respond)
    (extent,) = extents(session).items
    assert extent.area.value == pytest.approx(2 * 45 * 3)
    assert hotspot - 25 < extent.centre[0].lower < extent.centre[0].upper < hotspot + 25
    assert extent.centre[0].value == pytest.approx(hotspot, abs=5)


def test_a_contact_of_one_ring_stands_for_its_angle():
    assert site_area(np.array([[0.0], [120], [240]]), 360) == 120
    assert site_area(np.array([[350.0, 2], [10, 2]]), 360) == 20


def test_a_hotspot_moves_the_short_way_round_a_cuff():
    (factor,) = space(cuff()).factors
    round_, diagonal = _move(factor, 0, 7), _move(factor, 0, 15)
    assert (round_.distance, round_.pitches) == pytest.approx((45, 1))
    assert (diagonal.distance, diagonal.pitches) == (None, pytest.approx(math.sqrt(2)))


def test_a_coil_that_lands_just_past_the_end_is_learned_from_there():
    line = space(span("x_mm", -30, 30, 0.5))
    assert line.place({"x_mm": 31.2}) == (120, ((0, 31.2),))
    assert line.place({"x_mm": -32.9}) == (0, ((0, -32.9),))
    with pytest.raises(InvalidInput):
        line.place({"x_mm": 33.1})
    outside = likeness(line, {"x_mm": 32}, {"x_mm": 22}, {"x_mm": -28}, {"x_mm": -32})
    inside = likeness(line, {"x_mm": 30}, {"x_mm": 20}, {"x_mm": -30}, {"x_mm": -32.5})
    assert outside[:2] == pytest.approx(inside[:2])
    assert inside[1] > inside[2] > outside[2]


@pytest.mark.parametrize(("where", "through"), [([], None), (["c=2"], {"c": 1, "a": 2})])
def test_a_slice_never_holds_two_poles_on_one_contact(where, through):
    dials = span("amplitude_ua", 1, 500, 1), span("frequency_hz", 1, 500, 1)
    large = space(*dials, pole("c", "cathode"), pole("a", "anode"))
    number = through and large.index(through | {"amplitude_ua": 1, "frequency_hz": 1})
    stimuli, held = take_slice(large, where, lambda: number)
    assert (stimuli.size, held["c"]) == (101 * 101, 2 if where else 9)


def test_a_slice_between_two_settings_names_the_nearest():
    with pytest.raises(InvalidInput, match=r"the nearest is 0$"):
        take_slice(space(span("angle", 0, 355, 5, period=360)), ["angle=359"], lambda: None)


@pytest.mark.parametrize(
    ("factor", "limits"),
    [
        (span("amplitude_ma", 1, 9, 1, period=10), {}),
        (span("intensity_pct", 1, 99, 1, period=100), {}),
        (span("dial", 1, 9, 1, period=10), {"intensities": ["dial"]}),
        (span("angle", 1, 359, 1, "log", period=360), {}),
    ],
)
def test_only_a_linear_factor_that_is_no_dose_is_circular(factor, limits):
    with pytest.raises(ValidationError, match="circular; leave out"):
        SessionSpec.model_validate(
            {"subject": "synthetic", "space": {"factors": [factor]}, "limits": limits}
        )


def test_a_large_space_that_claims_version_1_fails_replay_at_once():
    factors = [span(name, 0, 999, 1) for name in "wxyz"]
    session = sessions.create({"subject": "synthetic", "space": {"factors": factors}})
    forged = sessions.export(session).replace(
        b'"optimizer_version":%d' % VERSION, b'"optimizer_version":1'
    )
    assert "version 1 cannot have decided" in replay(recording.read(forged)).difference
