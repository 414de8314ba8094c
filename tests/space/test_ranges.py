"""Ranges, circles and poles: what a lab may write, and where each level lies."""

import numpy as np
import pytest
from pydantic import ValidationError

from stimloop.errors import InvalidInput
from stimloop.files.reading.layouts import grid
from stimloop.space import working_set
from stimloop.space.grid import Space
from stimloop.space.spec import SpaceSpec
from stimloop.space.stimuli import anything
from stimloop.surrogates.averaged.bank import make_bank
from stimloop.surrogates.averaged.gp import AveragedGP
from stimloop.surrogates.averaged.kernel import Kernel
from stimloop.tuning import Tuning, WorkingSet


def space(*factors):
    return Space(SpaceSpec.model_validate({"factors": factors}))


def span(name, lowest, highest, resolution, scale="linear", **fields):
    limits = {"from": lowest, "to": highest, "resolution": resolution, "scale": scale}
    return {"name": name, "range": limits, **fields}


def pole(name, kind, **fields):
    return {"name": name, "electrodes": grid(4, 4), "pole": kind, **fields}


def likeness(space, one, *others):
    """The prior covariance of one stimulus with each of the others, averaged over the bank."""
    kernel = Kernel(space, make_bank(space, Tuning()))
    here = space.at(space.place(one))
    return [kernel.between(here, space.at(space.place(other))).mean() for other in others]


def test_a_range_holds_what_the_dial_shows():
    assert space(span("amplitude_ma", 0.1, 0.55, 0.1)).factors[0].levels == [
        0.1,
        0.2,
        0.3,
        0.4,
        0.5,
    ]
    assert repr(space(span("frequency_hz", 10.0, 30, 10)).factors[0].levels) == "[10, 20, 30]"


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ([span("x", 5, 1, 1)], "must not be below"),
        ([span("x", 0, 1, 0)], "above 0"),
        ([span("x", 0, 1, 0.1, "log")], "log range must start above 0"),
        ([span("x", 0, 1e90, 1e-90)], "at most 100,000 steps"),
        ([span("x", 1e20, 1e20 + 32768, 1)], "too fine"),
        ([span("amplitude_ua", -5, 5, 1)], "not negative"),
        ([span("amplitude_ua", 0, 5, 1, period=5)], "cannot be circular"),
        ([span("x", 0, 5, 1, values=[1])], "one of electrodes, values and range"),
        ([span("x", 0, 5, 1, pole="anode")], "needs electrodes"),
        ([pole("a", "anode")], "needs a cathode"),
        ([pole("c", "cathode"), span("x", 0, 5, 1), pole("a", "anode")], "one after another"),
        ([pole("c", "cathode"), pole("a", "anode", electrodes=grid(2, 2))], "same electrodes"),
    ],
)
def test_a_factor_that_makes_no_sense_is_refused(factors, message):
    with pytest.raises(ValidationError, match=message):
        space(*factors)


def test_stimuli_are_numbered_past_any_machines_integer():
    huge = space(*(span(f"x{k}", 0, 999, 1) for k in range(12)))
    stimulus = {f"x{k}": 999 - k for k in range(12)}
    number = huge.index(stimulus)
    assert number == int("".join(str(value) for value in stimulus.values()))
    assert huge.stimulus(number) == stimulus
    assert huge.subset([5, number]).numbers.tolist() == [5, number]


def test_a_delivery_is_placed_at_a_setting_between_two_or_nowhere():
    amplitudes = space({"name": "amplitude_ua", "values": [40, 10, 20]})
    assert amplitudes.place({"amplitude_ua": 19.98}) == (2, ())
    assert amplitudes.place({"amplitude_ua": 31}) == (0, ((0, 31),))
    with pytest.raises(InvalidInput, match="not a level"):
        amplitudes.place({"amplitude_ua": 51})


def test_a_fixed_setting_as_the_rig_measured_it_is_that_setting():
    fixed = Space(SpaceSpec(factors=[span("x", 0, 5, 1)], fixed={"amplitude_ua": 30}))
    assert fixed.place({"x": 2, "amplitude_ua": 29.97}) == (2, ())
    with pytest.raises(InvalidInput):
        fixed.place({"x": 2, "amplitude_ua": 25})


def test_equal_ratios_are_equally_alike_on_a_log_range():
    rates = space(span("frequency_hz", 1, 1000, 1, "log"))
    low, high = (likeness(rates, {"frequency_hz": f}, {"frequency_hz": 2 * f}) for f in (5, 400))
    assert low == pytest.approx(high, rel=1e-3)


@pytest.mark.parametrize(
    "factor",
    [
        span("angle", 0, 355, 5, period=360),
        {"name": "angle", "values": list(range(0, 360, 30)), "period": 360},
        {
            "name": "angle",
            "electrodes": [{"id": k, "position": [k, 0]} for k in range(0, 360, 30)],
            "period": 360,
        },
    ],
)
def test_a_circle_has_no_ends(factor):
    after, before, opposite = likeness(space(factor), *({"angle": a} for a in (0, 30, 330, 180)))
    assert before == pytest.approx(after, rel=1e-3)
    assert before > opposite + 0.1


def test_similar_fields_are_alike():
    guarded = space(pole("c", "cathode"), pole("a", "anode"), pole("b", "anode", optional=True))
    stimuli = [(6, 5, 7), (6, 5, 7), (6, 7, 5), (6, 5, None), (5, 6, None), (16, 12, 15)]
    same, swapped, bipolar, reverse, far = likeness(
        guarded, *(dict(zip("cab", contacts, strict=True)) for contacts in stimuli)
    )
    assert swapped == pytest.approx(same)
    assert same > bipolar > reverse > far
    assert guarded.complete.sum() == 16 * 15 * (14 + 1)
    with pytest.raises(InvalidInput, match="two poles on one contact"):
        guarded.index({"c": 1, "a": 1})


MIXED = space(
    pole("c", "cathode"),
    pole("a", "anode", optional=True),
    span("angle", 0, 300, 60, period=360),
    span("frequency_hz", 10, 40, 10, "log"),
)


def test_the_kernel_is_a_covariance_in_every_kind_of_factor():
    drawn = working_set.anywhere(MIXED, 200, np.random.default_rng(0))
    gram = Kernel(MIXED, make_bank(MIXED, Tuning())).between(drawn, drawn)
    assert np.linalg.eigvalsh(gram).min() > -1e-8


def test_a_sample_and_the_whole_space_give_the_textbook_posterior():
    rng, kernel = np.random.default_rng(1), Kernel(MIXED, make_bank(MIXED, Tuning()))
    points, sample = (working_set.anywhere(MIXED, size, rng) for size in (12, 30))
    candidates, members = points.joined(sample), np.array([1, 5])
    counts, y = rng.integers(1, 4, 12).astype(float), rng.standard_normal(12)
    for seen, at in ((MIXED, candidates.numbers), (candidates, slice(None))):
        gp = AveragedGP(kernel, seen, points, counts)
        means, variances = (
            gp.means((y @ gp.precision)[members, None], members),
            gp.variances(members),
        )
        for k, member in enumerate(members):
            prior = kernel.between(candidates, candidates)[member]
            solved = np.linalg.solve(
                prior[:12, :12] + np.diag(gp.noise[member] / counts), prior[:12]
            )
            np.testing.assert_allclose(means[k, 0, at], y @ solved, atol=1e-8)
            np.testing.assert_allclose(
                variances[k, at], np.diag(prior - prior[:, :12] @ solved), atol=1e-8
            )


def test_a_working_set_reaches_up_to_a_limit_and_never_past_it():
    large = space(span("amplitude_ua", 1, 5000, 1), span("frequency_hz", 1, 1000, 1, "log"))
    none, rng = large.subset([]), np.random.default_rng(0)
    drawn = working_set.around(
        large, none, 64, lambda s: s.values("amplitude_ua") <= 7, rng, WorkingSet()
    )
    assert (drawn.size, drawn.values("amplitude_ua").max()) == (64, 7)
    rates = working_set.around(large, none, 999, anything, rng, WorkingSet()).values("frequency_hz")
    assert 20 < np.median(rates) < 50
