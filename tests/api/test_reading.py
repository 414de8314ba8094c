import pytest

from stimloop_client import ApiError
from tests.support import rig


def respond(trial, stimulus):
    return {"FCU": rig.respond(trial, stimulus), "EDC": 100 * rig.respond(trial, stimulus, 1)}


@pytest.fixture(scope="module")
def session(client):
    fields = {"muscles": ["FCU", "EDC"], "objective": {"weights": {"FCU": 1}}}
    limits, optimizer = {"max_amplitude_ua": 20}, {"method": "extensive"}
    spec = rig.spec(amplitudes=[10, 20, 30], limits=limits, optimizer=optimizer, **fields)
    session = client.create_session(spec)
    session.skip(1, "not ready")
    rig.run(session, 30, respond)
    return session


def peak(points):
    return max((p for p in points if p["allowed"]), key=lambda p: p["mean"])


def test_the_map_of_each_muscle_in_its_own_units(session):
    for muscle, channel, height in [(None, 7, 0.73), ("FCU", 7, 0.73), ("EDC", 1, 73)]:
        top = peak(session.map(muscle=muscle)["points"])
        assert top["stimulus"] == {"channel": channel, "amplitude_ua": 20}
        assert top["mean"] == pytest.approx(height, rel=0.3)


def test_the_map_has_visits_allowed_flags_and_children(session):
    posterior, stimuli = session.map(), [trial["stimulus"] for trial in session.trials()]
    for point in posterior["points"]:
        assert point["visits"] == stimuli.count(point["stimulus"])
        assert point["allowed"] == (point["stimulus"]["amplitude_ua"] < 30)
    channels, amplitudes = posterior["children"]
    assert (channels["factor"], peak(channels["points"])["stimulus"]) == ("channel", {"channel": 7})
    assert [point["allowed"] for point in amplitudes["points"]] == [True, True, False]
    assert sum(point["visits"] for point in channels["points"]) == 30


def test_a_slice_of_the_map(session):
    whole = session.map()["points"]
    assert session.map(where={"amplitude_ua": 20.0})["points"] == whole[1::3]
    assert session.map(where={"amplitude_ua": 10, "channel": 2})["points"] == [whole[3]]
    for query in ({"where": {"amplitude_ua": 25}}, {"muscle": "ECR"}, {"at_trial": 99}):
        with pytest.raises(ApiError, match=r"25|ECR|99"):
            session.map(**query)


def test_the_map_as_it_stood_at_an_earlier_trial(client):
    session, then = client.create_session(rig.spec()), []
    for _ in range(8):
        then.append(session.map()["points"])
        rig.run(session, 1)
    session.exclude(2, "artefact")
    session.disable(3, "broken")
    for trial in (5, 7, 0, 3):
        past = session.map(at_trial=trial)
        assert past["trials"] == trial
        assert past["points"] == [
            p | {k: pytest.approx(p[k]) for k in ("mean", "sd", "lower", "upper")}
            for p in then[trial]
        ]


def test_the_largest_space_is_served_a_page_at_a_time(client, http):
    spec = rig.spec(100, amplitudes=range(1, 51))
    spec["space"]["factors"].append({"name": "frequency_hz", "values": list(range(10, 50))})
    session = client.create_session(spec)
    rig.run(session, 3)
    page = http.get(f"/v1/sessions/{session.id}/map").json()
    assert (page["total"], len(page["points"]), page["next_cursor"]) == (200_000, 10_000, "10000")
    assert [len(child["points"]) for child in page["children"]] == [100, 50, 40]


@pytest.mark.parametrize("order", ["oldest", "newest"])
@pytest.mark.parametrize(
    ("route", "key", "expected"),
    [("trials", "trial", range(2, 32)), ("events", "sequence", range(1, 65))],
)
def test_pages_hold_everything_once(session, http, route, key, expected, order):
    query, found = {"limit": 10, "order": order}, []
    while query.get("cursor", "") is not None:
        page = http.get(f"/v1/sessions/{session.id}/{route}", params=query).json()
        assert 0 < len(page["items"]) <= 10
        found += [item[key] for item in page["items"]]
        query["cursor"] = page["next_cursor"]
    assert found == sorted(expected, reverse=order == "newest")


def test_events_by_type(session, http):
    path = f"/v1/sessions/{session.id}/events"
    items = http.get(path, params={"type": ["created", "skipped"]}).json()["items"]
    assert [item["type"] for item in items] == ["created", "skipped"]
    assert http.get(path, params={"type": "skiped"}).status_code == 422


def test_a_listing_agrees_with_the_session(client, session):
    (listed,) = [item for item in client.sessions(state="active") if item["id"] == session.id]
    assert listed.items() <= session.info().items()
    assert (listed["trials"], listed["sequence"]) == (30, 64)


def test_the_spec_that_a_session_shows_creates_its_twin(client, session):
    twin = client.create_session(session.info()["spec"])
    assert twin.info()["spec"] == session.info()["spec"]


def test_a_fine_range_can_be_read_at_a_few_of_its_values(client, http):
    dial = {"name": "depth_um", "range": {"from": 0, "to": 20_000, "resolution": 1}}
    session = client.create_session({"subject": "synthetic", "space": {"factors": [dial]}})
    rig.run(session, 8, lambda _, stimulus: 1 / (1 + abs(stimulus["depth_um"] - 7000) / 3000))
    points = http.get(f"/v1/sessions/{session.id}/map", params={"levels": 5}).json()["points"]
    best = session.best()
    means = {point["stimulus"]["depth_um"]: point["mean"] for point in points}
    assert means.keys() == {0, 5000, 10_000, 15_000, 20_000, best.stimulus["depth_um"]}
    assert max(means.values()) == pytest.approx(best.mean)
