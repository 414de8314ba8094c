import numpy as np
import pytest

from stim_sim.subjects.functions import ackley, hartmann6, michalewicz
from stim_sim.subjects.problems import PROBLEMS, bif_2d, true_children


def parent(name):
    subject = PROBLEMS[name]()
    shape = [len(factor.levels) for factor in subject.space.factors]
    return subject.truth[subject.space.complete, 0].reshape(shape)


@pytest.mark.parametrize(
    ("function", "point", "value"),
    [
        (ackley, [0, 0, 0], 0),
        (ackley, [1, 1], 3.6254),
        (michalewicz, [2.2029, 1.5708], -1.8013),
        (hartmann6, [0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573], -3.32237),
    ],
)
def test_known_values(function, point, value):
    assert function(np.array([point])) == pytest.approx([value], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "size"),
    [("ackley-2", 64**2), ("michalewicz-2", 64**2), ("michalewicz-4", 10**4), ("hartmann-6", 5**6)],
)
def test_test_functions_are_upside_down_and_run_from_0_to_1(name, size):
    values = parent(name)
    assert (values.size, values.min(), values.max()) == (size, 0, 1)
    assert np.median(values) < 0.2


def test_every_problem_is_finite_and_labelled_synthetic():
    for name, build in PROBLEMS.items():
        subject = build()
        assert (subject.name, subject.provenance) == (name, "synthetic")
        assert np.isfinite(subject.truth).all()


def test_the_2d_children_take_their_limits_at_the_poles():
    f, g = true_children(bif_2d())
    assert [f[7], g[14]] == pytest.approx([2 + 2 * np.pi] * 2)
    assert f[1] == pytest.approx(np.sin(2 * np.pi / 7) / (1 / 7 - 1) + 2)


def test_the_parents_follow_their_formulas():
    x, y = 3 / 7, 9 / 7
    f, g = np.sin(2 * np.pi * x) / (x - 1) + 2, np.sin(2 * np.pi * y) / (y - 2) + 2
    assert parent("bif-2d")[3, 9] == pytest.approx((f + g) / ((x - y) ** 2 + 2))
    assert parent("bif-3d-printed")[0, 0, 0] == pytest.approx((32 + 0 + 1) ** 2 + 2)
    assert parent("bif-3d-trigonometric")[0, 9, 0] == pytest.approx(1 / (32**0.5 + 2))


def test_the_modular_task_takes_a_child_from_each_of_the_others():
    f, g = true_children(PROBLEMS["bif-modular"]())
    np.testing.assert_array_equal(f, true_children(PROBLEMS["bif-polynomial"]())[0])
    np.testing.assert_array_equal(g, true_children(bif_2d())[1])


def test_noise_follows_the_range_of_the_function_that_answers():
    subject, rng = bif_2d(noise=0.3), np.random.default_rng(0)
    for stimuli in (subject.space.complete, subject.space.alone(1)):
        index = int(stimuli.argmax())
        sd = np.std([subject.respond(index, rng) for _ in range(2000)])
        assert sd == pytest.approx(0.3 * np.ptp(subject.truth[stimuli]), rel=0.05)
