"""`gp_ucb`, the paper's `bif` and `laferriere`."""

import numpy as np
import pytest

from stimloop.optimizers.published.bif_paper import PaperBif
from stimloop.optimizers.published.gp_ucb import GpUcb
from stimloop.space.grid import Space
from stimloop.space.spec import SpaceSpec
from stimloop.store.snapshots import pack, unpack
from stimloop.surrogates.problem import ChildSeed, Problem, Start
from stimloop.surrogates.settings import OptimizerSettings
from tests.optimizers.test_engine import values_in

METHODS = {
    "lab": {"method": "gp_ucb"},
    "mp_bo": {"method": "gp_ucb", "preset": "mp_bo"},
    "paper": {"method": "bif", "preset": "paper"},
    "laferriere": {"method": "laferriere"},
}
each_method = pytest.mark.parametrize("method", METHODS)
each_class = pytest.mark.parametrize("method", ["lab", "paper"])


def grid(*sizes, optional=False):
    factors = [
        {"name": f"f{k}", "values": list(range(size)), "optional": optional}
        for k, size in enumerate(sizes)
    ]
    return Space(SpaceSpec(factors=factors))


def build(method, space, children=(), **settings):
    problem = Problem(space, OptimizerSettings(**METHODS[method], **settings))
    kind = GpUcb if problem.settings.method == "gp_ucb" else PaperBif
    return kind(problem, Start(children=list(children)))


def tell(optimizer, space, *trials):
    for *levels, value in trials:
        optimizer.observe(space.index({f"f{k}": v for k, v in enumerate(levels)}), value)


def scores(optimizer, space, pending=()):
    return optimizer.scores(space.valid, pending)


def choose(optimizer, space, pending=()):
    return int(np.where(space.complete, scores(optimizer, space, pending), -np.inf).argmax())


MIXED = [(0, None, 0.3), (2, None, -0.2), (None, 1, 0.0), (1, 1, 0.7), (1, 1, -0.1), (3, 0, 0.4)]


@each_method
@pytest.mark.slow
def test_finds_a_peak_without_trying_every_stimulus(method):
    space = grid(7, 6)
    truth = np.exp(-((space.points() - [4, 2]) ** 2).sum(axis=1) / 8)
    optimizer = build(method, space, kappa=2)
    for _ in range(20):
        optimizer.observe(index := choose(optimizer, space), truth[index])
    assert optimizer.merit().argmax() == truth.argmax()


@each_method
def test_volts_and_microvolts_give_the_same_scores(method):
    space = grid(4, 3, optional=True)
    volts, microvolts = build(method, space, memory_cap=3), build(method, space, memory_cap=3)
    tell(volts, space, *((*levels, value * 1e-6) for *levels, value in MIXED))
    tell(microvolts, space, *MIXED)
    np.testing.assert_array_equal(scores(volts, space), scores(microvolts, space))
    np.testing.assert_allclose(volts.predict().mean * 1e6, microvolts.predict().mean)
    np.testing.assert_allclose(volts.predict().sd * 1e6, microvolts.predict().sd)


@each_method
def test_neither_reads_nor_a_restart_change_later_scores(method):
    space = grid(4, 3, optional=True)
    unbroken, restarted = build(method, space, memory_cap=3), build(method, space, memory_cap=3)
    for trial in [*MIXED, (0, 2, 0.9), (2, 2, 0.1), (2, 0, 0.2)]:
        tell(unbroken, space, trial)
        restarted.predict()
        scores(restarted, space, [0, 1])
        tell(restarted, space, trial)
        restarted = build(method, space, memory_cap=3).restore(unpack(pack(restarted.snapshot())))
    np.testing.assert_array_equal(scores(unbroken, space), scores(restarted, space))
    np.testing.assert_array_equal(unbroken.merit(), restarted.merit())
    np.testing.assert_array_equal(unbroken.predict().mean, restarted.predict().mean)


@each_method
@pytest.mark.parametrize("value", [0.0, -2.0])
def test_keeps_exploring_without_contrast(method, value):
    space, tried = grid(3, 3), set()
    optimizer = build(method, space)
    for _ in range(5):
        prediction = optimizer.predict()
        assert np.isfinite([prediction.lower, prediction.upper]).all()
        tried.add(index := choose(optimizer, space))
        optimizer.observe(index, value)
    assert len(tried) == 5


@each_class
def test_a_stimulus_repeated_200_times_leaves_a_finite_map(method):
    space = grid(5)
    optimizer = build(method, space)
    tell(optimizer, space, *[(2, 0.4)] * 200, (2, 0.5))
    assert optimizer.predict().mean[2] == pytest.approx(0.4, abs=0.02)
    assert choose(optimizer, space) != 2


@each_class
def test_pending_trials_spread_a_batch_even_after_evictions(method):
    space, batch = grid(6, 6), []
    optimizer = build(method, space, memory_cap=3)
    tell(optimizer, space, *((k, k, 0.1 * k) for k in range(5)))
    for _ in range(4):
        batch.append(choose(optimizer, space, batch))
    assert len(set(batch)) == 4


def test_an_evicted_stimulus_keeps_its_low_sigma_and_can_be_recommended():
    space, trials = grid(40), [(0, 0.5), (10, 1.0), (20, 0.2), (30, 0.3)]
    bold, timid = (build("lab", space, memory_cap=3, eviction="oldest", kappa=k) for k in (1, 0))
    for optimizer in (bold, timid):
        tell(optimizer, space, *trials)
    sigma = scores(bold, space) - scores(timid, space)
    assert bold.predict().sd[0] > 0.4
    assert sigma[0] < 0.11
    assert np.flatnonzero(np.isfinite(bold.merit())).tolist() == [0, 10, 20, 30]


def test_every_level_of_the_hierarchy_is_capped():
    space, sizes = grid(4, 4), []
    optimizer = build("paper", space, memory_cap=3)
    for k in range(7):
        tell(optimizer, space, (k % 4, k // 4, float(k)))
        sizes.append(values_in(optimizer.snapshot()))
    assert [len(optimizer.child_data(k)[0]) for k in range(2)] == [3, 3]
    assert sizes[3] == sizes[-1]


@each_class
def test_the_largest_space_works(method):
    space = grid(100, 50, 40)
    optimizer = build(method, space)
    tell(optimizer, space, (1, 2, 3, 0.2), (90, 40, 30, 1.0))
    mean = optimizer.predict().mean.reshape(space.shape)
    assert mean[90, 40, 30] > mean[1, 2, 3]


@each_class
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_sites_very_many_pitches_apart_are_told_apart(method):
    positions = [[0, 0], [0, 1], [1, 0], [1, 1], [1e8, 3e7], [1e8 + 1, 3e7]]
    electrodes = [{"id": k, "position": position} for k, position in enumerate(positions)]
    space = Space(SpaceSpec(factors=[{"name": "f0", "electrodes": electrodes}]))
    optimizer = build(method, space)
    tell(optimizer, space, *((k, float(k > 3)) for k in [0, 4, 1, 5, 2, 3, 4, 0, 5]))
    assert optimizer.merit().argmax() > 3


def test_the_parents_prior_is_the_average_of_the_childrens_bounds():
    space = grid(3, 2, optional=True)
    optimizer = build("paper", space)
    tell(optimizer, space, (0, None, 1.0), (2, None, 5.0), (2, None, 4.0), (None, 1, 2.0))
    first, second = bounds(optimizer, [[1, 0, 2], [0, 1]])
    total = np.add.outer(first, second)
    np.testing.assert_allclose(optimizer.merit()[space.complete], (total / total.max()).ravel())


def bounds(optimizer, visits):
    """Each child's mean + 3 sigma / sqrt(1 + visits), with its noise in sigma."""
    for k, counts in enumerate(visits):
        raw = optimizer.snapshot()["_children"][k]["map"]["gp"]["parameters"]
        raw = raw["likelihood.noise_covar.raw_noise"]
        child, noise = optimizer.child(k), 1e-4 + np.logaddexp(0, raw)
        yield child.mean + 3 * np.sqrt((child.sd**2 + noise) / np.add(1, counts))


def test_credit_is_a_softmax_and_each_stream_is_scaled_by_itself():
    space = grid(3, 3, optional=True)
    optimizer = build("paper", space)
    tell(optimizer, space, (0, None, 100.0), (1, None, 300.0))
    visits, credits = np.array([[1, 1, 0], [0, 0, 0]]), []
    for *levels, value in [(0, 0, 1.0), (2, 1, 4.0), (1, 1, 2.0)]:
        both = zip(bounds(optimizer, visits), levels, strict=True)
        weights = np.exp([bound[level] / bound.max() for bound, level in both])
        credits.append(value * weights[0] / weights.sum())
        tell(optimizer, space, (*levels, value))
        visits[[0, 1], levels] += 1
    levels, values = optimizer.child_data(0)
    assert levels.tolist() == [0, 1, 0, 2, 1]
    np.testing.assert_allclose(values, [0, 1, *(credits - min(credits)) / np.ptp(credits)])


def test_a_partial_stimulus_teaches_only_the_children_in_it():
    space = grid(3, 3, 3, optional=True)
    optimizer = build("paper", space)
    tell(optimizer, space, (0, None, 2, 1.0), (None, 1, None, 3.0))
    assert [optimizer.child_data(k)[0].tolist() for k in range(3)] == [[0], [1], [2]]


def test_single_trials_are_predicted_in_the_rigs_units():
    space = grid(2, 2, optional=True)
    optimizer = build("laferriere", space)
    tell(optimizer, space, *[(0, None, 10.0), (1, None, 30.0)] * 3, (0, 0, 500.0))
    np.testing.assert_allclose(optimizer.predict().mean[space.alone(0)], [10, 30], atol=1)


def test_a_one_way_child_takes_credit_only_to_start():
    trials = [(k, k, float(k)) for k in range(4)]
    with_singles = build("laferriere", space := grid(4, 4, optional=True))
    tell(with_singles, space, (3, None, 1.0), *trials)
    assert with_singles.child_data(0)[0].tolist() == [3]
    without = build("laferriere", space := grid(4, 4), start_trials=2)
    tell(without, space, *trials)
    assert without.child_data(0)[0].tolist() == [0, 1]


def test_a_seeded_child_guides_the_parent_before_any_trial():
    space = grid(5, 2)
    seed = ChildSeed(factor=0, levels=[0, 1, 2, 3, 4] * 2, values=[1, 2, 3, 9, 2] * 2)
    optimizer = build("paper", space, [seed])
    assert optimizer.child(0).mean.argmax() == 3
    assert space.stimulus(choose(optimizer, space))["f0"] == 3


@pytest.mark.parametrize(
    ("method", "electrodes", "same"),
    [("mp_bo", False, True), ("mp_bo", True, False), ("lab", False, False)],
)
def test_mp_bo_measures_values_by_their_span_and_a_probe_by_its_pitch(method, electrodes, same):
    means = []
    for step in (1, 4):
        sites = [{"id": k, "position": [k]} for k in range(1 + 4 * step)]
        probe = Space(SpaceSpec(factors=[{"name": "f0", "electrodes": sites}]))
        space = probe if electrodes else grid(len(sites))
        optimizer = build(method, space)
        tell(optimizer, space, (0, 0.2), (3 * step, 1.0))
        means.append(optimizer.predict().mean[::step])
    assert np.allclose(*means) == same
