import numpy as np
import pytest
from scipy.io import savemat

from stim_sim.subjects.catalog import load_subject
from stimloop.errors import InvalidInput
from tests.support.matfiles import cells, save_osf

RESPONSES = [[[1, 2, 30], [10, 20, 300]], [[4, 8, np.nan], [40]]]
FLAGS = [[[1, -1, 0], [0, 1, 1]], [[1, 1, 1], [1]]]


def draws(subject, index, muscle=0):
    rng = np.random.default_rng(0)
    return {tuple(subject.respond(index, rng, muscle)) for _ in range(60)}


@pytest.mark.parametrize("reverse_fields", [False, True])
def test_osf_truth_is_the_mean_of_the_valid_trials(tmp_path, reverse_fields):
    path = save_osf(tmp_path / "renamed.mat", RESPONSES, FLAGS, reverse_fields=reverse_fields)
    subject = load_subject(path)
    assert (subject.muscles, subject.provenance) == (("m0", "m1"), "recorded trials")
    assert subject.truth.tolist() == [[1.5, 160], [6, 40]]


def test_osf_replays_one_trial_for_all_muscles_valid_for_the_target(tmp_path):
    subject = load_subject(save_osf(tmp_path / "a.mat", RESPONSES, FLAGS))
    assert draws(subject, 0, muscle=0) == {(1, 10), (2, 20)}
    assert draws(subject, 0, muscle=1) == {(2, 20), (30, 300)}
    assert draws(subject, 1) == {(4, 40), (8, 40)}


def test_a_site_with_no_valid_trial_is_named(tmp_path):
    path = save_osf(tmp_path / "a.mat", [[[1]], [[2]]], [[[1]], [[0]]])
    with pytest.raises(InvalidInput, match=r"no valid trial of m0 at {'channel': 2}"):
        load_subject(path)


def test_other_mat_files_are_refused_with_the_reason(tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"avgMap": np.ones(300)})
    whole = path.read_bytes()
    version_7_3 = b"MATLAB 7.3".ljust(124) + b"\0\2IM" + bytes(400)
    for content, message in [
        (whole, "no struct"),
        (whole[:300], "cannot"),
        (version_7_3, "cannot"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InvalidInput, match=message):
            load_subject(path)


def test_the_original_paired_trains(tmp_path):
    def traces(muscle, first, second, delay):
        if (muscle, delay) == (4, 4):
            peak = (10 * first + second + 1) / 10_000
            return np.array([[0, peak, 0], [3 * peak, 0, 0], [0, 0, 0.07]])
        if (muscle, delay) == (4, 0) and first == second:
            return np.array([[0, 0, (first + 1) / 1000]])
        return np.empty((0, 0))

    savemat(tmp_path / "pairs.mat", {"gfilt_resp": cells((7, 10, 10, 7), traces)})
    subject = load_subject(tmp_path / "pairs.mat")

    def mean(first, second):
        return subject.truth[subject.space.index({"first": first, "second": second}), 0]

    assert mean(17, 2) == pytest.approx(2 * 16 / 10_000)
    assert mean(21, None) == mean(None, 21) == 0.003
    assert draws(subject, 0) == {(1 / 10_000,), (3 * (1 / 10_000),)}
    assert subject.space.factors[0].electrodes[5].position == [0, 0]


def test_paired_means_answer_single_trains_from_the_file_beside_them(tmp_path):
    pairs = tmp_path / "p_means.csv"
    pairs.write_text("ch1,ch2,mean_peak\n5,5,1\n5,3,2\n3,5,3\n3,3,4\n")
    with pytest.raises(InvalidInput, match=r"p_singles\.csv"):
        load_subject(pairs)
    (tmp_path / "p_singles.csv").write_text("ch,row,col,a,b\n3,0,0,7,6\n5,0,1,8,9\n")
    subject = load_subject(pairs)
    assert subject.truth.reshape(3, 3).tolist() == [[4, 3, 7], [2, 1, 9], [7, 9, 0]]
    pairs.write_text("ch1,ch2,mean_peak\n5,5,1\n")
    with pytest.raises(InvalidInput, match="no row for"):
        load_subject(pairs)


def test_a_mean_map_says_that_its_noise_is_synthetic(tmp_path):
    (tmp_path / "a_means.csv").write_text("channel,row,column,FCU,EDC\n9,1,1,1,2\n4,1,2,3,4\n")
    subject = load_subject(tmp_path / "a_means.csv")
    assert (subject.name, subject.provenance) == ("a", "recorded means, synthetic noise")
    assert subject.truth[subject.space.index({"channel": 4})].tolist() == [3, 4]


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("Cebus1_M1_190221.mat", (96, 6)),
        ("Cebus2_M1_200123_means.csv", (96, 8)),
        ("rat2_M1_190617_means.csv", (32, 7)),
        ("paired_trains_means.csv", (121, 1)),
    ],
)
def test_the_real_files(data_dir, name, shape):
    subject = load_subject(data_dir / name)
    assert subject.truth.shape == shape
    assert (subject.truth[subject.space.valid] > 0).all()
