"""Sessions that come from files, and sessions that learn from others."""

import json
import uuid

import pytest

from stimloop.sessions import recording
from stimloop.sessions.replay.comparison import replay
from stimloop_client import ApiError, Finished
from tests.support import rig

CHANNELS = [{"channel": channel} for channel in range(1, 49)]


def replays(session):
    return replay(recording.read(session.recording())).difference is None


@pytest.fixture(scope="module")
def sweep(client):
    """Two muscles in other units: one peaks where the new session's does, one far away."""
    trials = [
        {
            "stimulus": s,
            "responses": {"near": 90 * rig.respond(-k, s), "far": rig.respond(k, s, 45)},
        }
        for k, s in enumerate(CHANNELS, 1000)
    ]
    return client.import_trials(rig.spec(48, muscles=["near", "far"]), trials)


def test_imported_trials_make_a_finished_session_that_replays(sweep):
    assert (sweep.info()["state"], sweep.info()["cause"]) == ("finished", "imported")
    assert [trial["stimulus"] for trial in sweep.trials()] == CHANNELS
    assert sweep.best().stimulus == {"channel": 7}
    assert replays(sweep)
    with pytest.raises(Finished):
        sweep.next()


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ({"stimulus": {"channel": 99}, "response": 1}, "trial 2: 99 is not a level"),
        ({"stimulus": {"channel": 1}}, "trial 2: response"),
    ],
)
def test_one_bad_trial_imports_nothing(client, bad, words):
    spec = rig.spec(subject=str(uuid.uuid4()))
    with pytest.raises(ApiError, match=words):
        client.import_trials(spec, [{"stimulus": {"channel": 1}, "response": 1}, bad])
    assert list(client.sessions(subject=spec["subject"])) == []


def test_a_recording_is_imported_whole_once_or_not_at_all(client, http):
    subject = str(uuid.uuid4())
    original = client.create_session(rig.spec(subject=subject))
    rig.run(original, 10)
    original.exclude(4, "artefact")
    data = original.recording()
    for damaged in (data[:-40], data.replace(b"artefact", b"no reason")):
        with pytest.raises(ApiError, match=r"line 24|trial 4"):
            client.import_recording(damaged)
    assert len(list(client.sessions(subject=subject))) == 1
    copy = client.import_recording(data)
    assert copy.id == client.import_recording(data).id != original.id
    assert (copy.info()["state"], copy.info()["pending"]) == ("finished", [])
    assert copy.trials() == original.trials()
    assert copy.best().mean == pytest.approx(original.best().mean)
    head = original.events()[-1]["hash"]
    assert http.get(f"/v1/sessions/{copy.id}/audit", params={"head": head}).json()["intact"]
    assert replays(copy)
    assert len(client.create_session(rig.spec(learn_from=[copy.id])).sources()) == 1


def test_each_muscle_is_a_source_and_the_useful_one_earns_more_trust(client, sweep):
    session = client.create_session(rig.spec(48, muscles=["new"], learn_from=[sweep.id]))
    assert {"channel": 7} in rig.run(session, 4)
    rig.run(session, 12)
    near, far = session.sources()
    assert [(s["session"], s["muscle"]) for s in (near, far)] == [
        (sweep.id, "near"),
        (sweep.id, "far"),
    ]
    assert 1 >= near["trust"] > far["trust"] >= 0
    assert replays(session)


def test_what_was_learned_is_frozen_at_creation(client):
    earlier = client.create_session(rig.spec())
    rig.run(earlier, 12)
    first, second = (client.create_session(rig.spec(learn_from=[earlier.id])) for _ in range(2))
    stimuli = rig.run(first, 8)
    earlier.exclude(3, "artefact")
    rig.run(earlier, 5, lambda *_: 9)
    second.note("the source has changed since")
    assert rig.run(second, 8) == stimuli


def test_a_prior_map_is_a_source_even_with_electrodes_that_the_session_lacks(client):
    points = [{"stimulus": s, "value": rig.respond(0, s)} for s in CHANNELS]
    spec = rig.spec(40, amplitudes=[10, 30], prior_maps=[{"label": "atlas", "points": points}])
    session = client.create_session(spec)
    assert 7 in [stimulus["channel"] for stimulus in rig.run(session, 3)]
    assert [source["label"] for source in session.sources()] == ["atlas"]
    assert replays(session)


def test_a_child_of_one_session_seeds_another_under_a_new_name(client):
    earlier = client.create_session(rig.spec(24, amplitudes=[10, 30], optimizer={"method": "bif"}))
    rig.run(earlier, 40)
    spec = json.loads(json.dumps(rig.spec(24, amplitudes=[5, 15])).replace("channel", "site"))
    seed = {"factor": "site", "session": earlier.id, "from_factor": "channel"}
    session = client.create_session(
        spec | {"optimizer": {"method": "bif"}, "seed_children": [seed]}
    )
    stimuli = rig.run(session, 3, lambda trial, s: rig.respond(trial, s | {"channel": s["site"]}))
    assert 7 in [stimulus["site"] for stimulus in stimuli]
    assert replays(session)


def test_an_unusable_source_is_refused_with_the_reason(client, sweep):
    empty = client.create_session(rig.spec())
    elsewhere = {"factors": [{"name": "depth_mm", "values": [1, 2]}]}
    foreign = [{"stimulus": {"channel": name}, "value": 1} for name in "AB"]
    for fields, reason in [
        ({"learn_from": ["0123"]}, "learn_from: there is no session '0123'"),
        ({"learn_from": [empty.id]}, "no valid trial"),
        ({"learn_from": [sweep.id], "space": elsewhere}, sweep.id),
        ({"prior_maps": [{"label": "atlas", "points": foreign}]}, "none of its points"),
        (
            {"seed_children": [{"factor": "channel", "session": sweep.id, "from_factor": "x"}]},
            "'x'",
        ),
    ]:
        with pytest.raises(ApiError, match=reason) as refusal:
            client.create_session(rig.spec() | fields)
        assert refusal.value.status == 422
