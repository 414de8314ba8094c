"""Whatever stimloop exports, it imports to the same trials."""

import pytest

from stimloop_client import ApiError
from tests.support import rig
from tests.support.cli import stimloop

TABLES = ["trials.csv", "events.tsv", "trials.mat", "session.nwb"]
SAME = ("trial", "stimulus", "response", "responses", "status", "reason")


@pytest.fixture
def again(server, client, tmp_path):
    def through(session, name):
        formats = ["--format=csv", "--format=bids", "--format=mat"]
        formats = ["--format=nwb"] if name.endswith("nwb") else formats
        stimloop("export", session.id, *formats, "--to", tmp_path, url=server.url)
        done = stimloop("import", tmp_path / f"{session.id}_{name}", url=server.url)
        return client.session(done.stdout.strip())

    return through


def trials(session):
    return [[trial[key] for key in SAME] for trial in session.trials()]


@pytest.fixture(scope="module")
def eventful(client):
    spec = rig.spec(amplitudes=[10, 20], muscles=["FCU (left)", "time"])
    session = client.create_session(spec | {"objective": {"weights": {"FCU (left)": 2}}})
    for k, options in enumerate(
        [{}, {"delivered": {"pulse_width_us": 100}}, {"invalid": True, "reason": "-lead, é"}, {}]
    ):
        session.observe(session.next(), {"FCU (left)": (k + 1) / 3, "time": -1e-9 * k}, **options)
    session.skip(session.next(), "the animal moved")
    session.observe(session.next(), {"FCU (left)": 1500, "time": None})
    session.observe(session.next(), None, invalid=True, reason="no trigger")
    session.exclude(4, "artefact")
    return session


@pytest.mark.parametrize("name", TABLES)
def test_every_kind_of_trial_comes_back(again, client, eventful, name):
    statuses = ["valid", "outside_space", "invalid", "excluded", "valid", "invalid"]
    assert [trial["status"] for trial in eventful.trials()] == statuses
    copy = again(eventful, name)
    assert trials(copy) == trials(eventful)
    arrays = [s.info()["spec"]["space"]["factors"][0]["electrodes"] for s in (copy, eventful)]
    assert arrays[0] == arrays[1]
    assert trials(client.import_recording(copy.recording())) == trials(eventful)


@pytest.mark.parametrize("name", TABLES)
def test_awkward_labels_and_large_contacts_come_back(again, client, name):
    ids, levels = ["-C5L", "'-C5L", "1.10", "1E1", 7], ["007", "left", "Left", "=1", "10 uA"]
    array = [{"id": id, "position": [k, 0], "area_um2": 2.5e9} for k, id in enumerate(ids)]
    factors = [
        {"name": "site", "electrodes": array},
        {"name": "side", "values": levels, "optional": True},
    ]
    stimuli = [{"site": id, "side": level} for id, level in zip(ids, levels, strict=True)]
    session = client.import_trials(
        {"subject": "synthetic", "space": {"factors": factors}},
        [{"stimulus": s, "response": 1.5} for s in [*stimuli, {"site": 7, "side": None}]],
    )
    copy = again(session, name)
    assert trials(copy) == trials(session)
    assert copy.info()["spec"]["space"]["factors"][0]["electrodes"] == array


def test_imported_trials_are_numbered_upward(client):
    spec = {"subject": "synthetic", "space": {"factors": {"name": "x", "values": 1}}}
    with pytest.raises(ApiError, match="trial 2: trials are numbered upward"):
        client.import_trials(spec, [{"trial": 2, "stimulus": {"x": 1}, "response": 1}] * 2)


@pytest.mark.parametrize("name", TABLES)
def test_a_minimised_response_keeps_its_sign(again, client, name):
    spec = rig.spec(muscles=["tremor", "speech"], objective={"minimize": "tremor"})
    session = client.create_session(spec)
    for k in range(3):
        session.observe(session.next(), {"tremor": k + 0.5, "speech": k * k})
    assert trials(again(session, name)) == trials(session)


def test_a_trial_outside_its_session_is_never_learned_from(again, client):
    factor = {"name": "dose", "values": list(range(1, 10))}
    session = client.import_trials(
        {"subject": "synthetic", "space": {"factors": [factor]}},
        [
            {"stimulus": {"dose": 1}, "response": 1},
            {"stimulus": {"dose": 9}, "response": 2},
            {"stimulus": {"dose": 9}, "delivered": {"dose": 11}, "response": 3},
        ],
    )
    assert session.trials()[2]["status"] == "outside_space"
    last = again(session, "trials.csv").trials()[2]
    assert (last["stimulus"], last["status"]) == ({"dose": 11}, "invalid")
