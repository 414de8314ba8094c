"""MAT files of version 7.3, as another library writes them, and damaged uploads."""

import h5py
import hdf5storage
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from stim_sim.subjects.catalog import load_subject
from stimloop.errors import InvalidInput
from stimloop.files.reading.layouts import read_layout
from stimloop.files.reading.priors import read_prior
from tests.support.matfiles import save_osf


def save_7_3(path, variables):
    hdf5storage.savemat(str(path), variables, format="7.3", store_python_metadata=False)
    return path


def osf_fields(folder):
    old = save_osf(folder / "old.mat", [[[1, 2, 9], [4]], [[3], [5, 7]], [[6], [8]]], FLAGS)
    struct = loadmat(old)["another_name"][0, 0]
    fields = {name: struct[name] for name in struct.dtype.names}
    return fields | {"emgs": np.array([["m0", "é1"]], dtype=object)}


FLAGS = [[[1, 1, -1], [1]], [[1], [1, 0]], [[1], [1]]]


def test_an_osf_map_of_version_7_3(tmp_path):
    path = save_7_3(tmp_path / "new.mat", {"map": osf_fields(tmp_path)})
    subject = load_subject(path)
    assert (subject.muscles, subject.truth.tolist()) == (("m0", "é1"), [[4, 4], [3, 5], [6, 8]])
    assert [e.position for e in read_layout(str(path)).electrodes] == [[1, 1], [1, 2], [2, 1]]


def test_an_osf_map_is_scored_against_its_owners_means(tmp_path):
    owners = [[1.5, 4], [3, 5], [6, 8]]  # without the trial flagged -1
    savemat(tmp_path / "a.mat", {"map": osf_fields(tmp_path) | {"sorted_respMean": owners}})
    assert load_subject(tmp_path / "a.mat").truth.tolist() == owners


def test_a_prior_of_version_7_3(tmp_path):
    variables = {"avgMap": np.array([[0.9, np.nan, 0.4]]), "channel": np.array([[3.0], [1], [2]])}
    path = save_7_3(tmp_path / "p.mat", variables | {"comment": "", "none": np.empty((0, 0))})
    assert read_prior(path, read_layout("1x3")) == {3: 0.9, 2: 0.4}


def test_version_7_3_never_leads_to_another_file(tmp_path):
    other = save_7_3(tmp_path / "other.mat", {"ch2xy": np.ones((2, 2))})
    path = save_7_3(tmp_path / "a.mat", {"n": 1.0})
    with h5py.File(path, "a") as file:
        file["ch2xy"] = h5py.ExternalLink(str(other), "ch2xy")
    with pytest.raises(InvalidInput, match=r"Its variables: n$"):
        read_layout(str(path))
    with h5py.File(path, "a") as file:
        stored = file.create_dataset("x", (2, 2), "u1", external=[(str(other), 0, 4)])
        stored.attrs["MATLAB_class"] = np.bytes_("uint8")
    with pytest.raises(InvalidInput, match="keeps data in other files"):
        read_layout(str(path))


def test_an_uploaded_mat_file_cannot_crash_its_reader(samples):
    content = (samples / "ch2xy.mat").read_bytes()
    assert [e.position for e in read_layout("a.mat", {"a.mat": content}).electrodes] == [
        [1, 1],
        [2, 1],
    ]
    # The type of the matrix's data, which SciPy looks up without a check.
    damaged = content[:184] + b"\xff\x7f" + content[186:]
    with pytest.raises(InvalidInput, match=r"cannot read a\.mat"):
        read_layout("a.mat", {"a.mat": damaged})
