"""The contract that rigs are written against, in plain HTTP."""

import json
import subprocess
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from stimloop_client import Client
from tests.support import rig
from tests.support.server import Server

JSON = {"Content-Type": "application/json"}


@pytest.fixture
def path(http):
    return http.post("/v1/sessions", json=rig.spec()).headers["Location"]


def test_the_loop(http):
    spec = rig.spec(
        amplitudes=[10, 20, 30],
        seed=0,
        muscles=["FCU", "EDC"],
        objective={"weights": {"FCU": 1.0, "EDC": -0.5}},
        optimizer={"method": "auto", "memory_cap": 64},
        limits={"max_amplitude_ua": 47, "max_charge_per_phase_nc": 8, "max_response": 5},
        max_trials=30,
    )
    created = http.post("/v1/sessions", json=spec)
    assert created.status_code == 201
    path = f"/v1/sessions/{created.json()['id']}"
    trial = http.get(f"{path}/next").json()
    assert (list(trial), list(trial["stimulus"])) == (
        ["trial", "stimulus"],
        ["channel", "amplitude_ua"],
    )
    sent = []
    while trial:
        assert http.get(f"{path}/next").json() == trial
        responses = {"EDC": 0.01, "FCU": rig.respond(trial["trial"], trial["stimulus"])}
        reply = http.post(
            f"{path}/observations", json={"trial": trial["trial"], "responses": responses}
        )
        assert (reply.status_code, reply.json()["trial"]) == (201, trial["trial"])
        sent.append(trial | {"responses": responses, "response": responses["FCU"] - 0.005})
        trial = reply.json()["next"]
    refused = http.get(f"{path}/next")
    assert (refused.status_code, refused.json()["code"]) == (409, "finished")
    best = http.get(f"{path}/best").json()
    assert best["stimulus"] == {"channel": 7, "amplitude_ua": 30}
    assert best["lower"] < best["mean"] == pytest.approx(1.1, rel=0.15)
    assert best["mean"] < best["upper"] and best["probability_near_best"] > 0.5
    assert all(other["mean"] < best["mean"] for other in best["runners_up"][:4])
    page = http.get(f"{path}/trials").json()
    assert [{key: item[key] for key in sent[0]} for item in page["items"]] == sent
    assert page["next_cursor"] is None
    assert http.get(path).json()["cause"] == "max_trials"


def test_a_repeated_answer_is_one_trial_and_another_answer_is_refused(http, path):
    def post(trial, response):
        return http.post(f"{path}/observations", json={"trial": trial, "response": response})

    first, again = post(1, 0.4), post(1, 0.4)
    assert (first.status_code, again.status_code, again.json()) == (201, 200, first.json())
    assert (post(1, 0.5).status_code, post(1, 0.5).json()["code"]) == (409, "already_answered")
    assert (post(3, 0.5).status_code, post(3, 0.5).json()["code"]) == (409, "not_issued")
    assert post(2, 0.6).json()["next"] == post(1, 0.4).json()["next"]
    assert [item["response"] for item in http.get(f"{path}/trials").json()["items"]] == [0.4, 0.6]


def test_parallel_requests_make_one_pending_trial_and_one_answer(http, path):
    body = {"trial": 1, "response": 0.4}
    with ThreadPoolExecutor(8) as pool:
        trials = list(pool.map(lambda _: http.get(f"{path}/next").text, range(8)))
        posts = list(pool.map(lambda _: http.post(f"{path}/observations", json=body), range(8)))
    assert [json.loads(text)["trial"] for text in set(trials)] == [1]
    assert sorted(reply.status_code for reply in posts) == [200] * 7 + [201]
    assert [trial["trial"] for trial in http.get(path).json()["pending"]] == [2]


@pytest.mark.parametrize(
    "value", ["NaN", '"NaN"', "Infinity", "1e999", "null", "[]", '"0.4"', "true", "[1, 2]", "{}"]
)
def test_what_is_not_a_number_is_refused_by_name(http, path, value):
    named = http.post("/v1/sessions", json=rig.spec(muscles=["FCU"])).headers["Location"]
    for session, field, body in [
        (path, "response", f'{{"trial": 1, "response": {value}}}'),
        (named, "responses.FCU", f'{{"trial": 1, "responses": {{"FCU": {value}}}}}'),
    ]:
        reply = http.post(f"{session}/observations", content=body, headers=JSON)
        assert reply.status_code == 422
        assert reply.headers["Content-Type"] == "application/problem+json"
        assert reply.json()["detail"].startswith(f"{field}: ")
        assert http.get(session).json()["sequence"] == 2


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ('{"trial": 1, "respon', 400, "not valid JSON"),
        (b'{"trial": 1, "reason": "\xff"}', 400, "body"),
        ("", 422, "body"),
        ('{"trial": 1}', 422, "responses"),
        ('{"trial": 1, "response": 1}', 422, "a number for each of ['FCU', 'EDC']"),
        ('{"trial": 1, "responses": {"FCU": 1}}', 422, "['EDC'] missing"),
        ('{"trial": 1, "responses": {"FCU": 1, "EDC": 1, "ECR": 1}}', 422, "'ECR' is not one"),
        ('{"trial": 1, "responces": {}}', 422, "responces: unknown field"),
        ('{"trial": 1.5, "responses": {"FCU": 1, "EDC": 1}}', 422, "trial"),
        ('{"trial": 1, "invalid": true}', 422, "needs a reason"),
        ('{"trial": 1, "invalid": true, "reason": "\\ud800"}', 422, "reason"),
        ('{"trial": 1, "invalid": true, "reason": "r", "delivered": {"chanel": 2}}', 422, "chanel"),
    ],
)
def test_a_bad_observation_changes_nothing(http, body, status, words):
    path = http.post("/v1/sessions", json=rig.spec(muscles=["FCU", "EDC"])).headers["Location"]
    reply = http.post(f"{path}/observations", content=body, headers=JSON)
    assert (reply.status_code, reply.json()["status"]) == (status, status)
    assert words in reply.json()["detail"]
    assert http.get(path).json()["sequence"] == 2


def test_an_answer_reads_the_same_under_either_spelling_of_the_content_type(http, path):
    body = '{"trial": 1.0, "response": [[4e-1]], "reason": "caf\\u00e9"}'
    for content_type, status in [
        ("application/json", 201),
        ("application/json;charset=UTF-8", 200),
    ]:
        headers = {"Content-Type": content_type}
        assert (
            http.post(f"{path}/observations", content=body, headers=headers).status_code == status
        )


def test_matlabs_arrays_and_scalars_are_read_alike(http):
    electrode = {"id": 1, "position": 3}
    spec = {
        "subject": "s",
        "muscles": "FCU",
        "space": {"factors": {"name": "c", "electrodes": electrode}},
    }
    path = http.post("/v1/sessions", json=spec).headers["Location"]
    bodies = [{"response": [0.4]}, {"response": [[0.4]]}, {"responses": {"FCU": [0.4]}}]
    for trial, body in enumerate(bodies, 1):
        assert http.post(f"{path}/observations", json={"trial": float(trial), **body}).is_success
    assert [item["response"] for item in http.get(f"{path}/trials").json()["items"]] == [0.4] * 3


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"limits": {"max_amplitude_uA": 47}}, "limits.max_amplitude_uA: unknown field"),
        ({"limits": {"max_amplitude_ua": None}}, "limits.max_amplitude_ua: must not be null"),
        ({"limits": {"max_amplitude_ua": 29}}, "leave no stimulus allowed"),
        ({"limits": {"max_total_charge_nc": 5}}, "leave no stimulus allowed"),
        ({"limits": {"per_electrode": {"electrode": 99, "max_amplitude_ua": 5}}}, "99 is not"),
        ({"limits": {"ceilings": {"muscle": "EDC", "max_response": 1}}}, "no declared muscle"),
        ({"muscles": ["FCU", "FCU"]}, "appears 2 times"),
        ({"muscles": ["FCU"], "objective": {"weights": {"EDC": 1}}}, "'EDC'"),
        ({"muscles": ["FCU"], "objective": {"weights": {"FCU": 0}}}, "not 0"),
        ({"optimizer": {"method": "magic"}}, "optimizer.method"),
        (
            {"space": {"factors": [{"name": n, "values": list(range(999))} for n in "abcd"]}}
            | {"optimizer": {"method": "extensive"}},
            "limit",
        ),
    ],
)
def test_a_bad_session_is_refused_with_the_cause(http, fields, words):
    subject = str(uuid.uuid4())
    reply = http.post("/v1/sessions", json=rig.spec(subject=subject) | fields)
    assert (reply.status_code, words in reply.json()["detail"]) == (422, True), reply.text
    assert http.get("/v1/sessions", params={"subject": subject}).json()["items"] == []


def test_an_idempotency_key_makes_one_session(http):
    headers = {"Idempotency-Key": str(uuid.uuid4())}
    with ThreadPoolExecutor(3) as pool:
        replies = list(
            pool.map(lambda _: http.post("/v1/sessions", json=rig.spec(), headers=headers), "abc")
        )
    assert sorted(reply.status_code for reply in replies) == [200, 200, 201]
    assert len({reply.json()["id"] for reply in replies}) == 1
    assert http.post("/v1/sessions", json=rig.spec(seed=1), headers=headers).status_code == 409


def test_every_error_is_a_problem_document(http, path):
    for reply, status in [
        (http.get("/v1/sessions/0123/next"), 404),
        (http.get("/v1/sessions/%00/recording"), 404),
        (http.get("/v1/nothing"), 404),
        (http.delete(path), 405),
        (http.post(f"{path}/observations", data={"trial": 1}), 415),
        (http.get(f"{path}/trials?limt=3"), 422),
        (http.get(f"{path}/trials?cursor=x"), 422),
    ]:
        assert reply.headers["Content-Type"] == "application/problem+json"
        assert (reply.status_code, reply.json()["status"]) == (status, status)
        assert reply.json()["title"] and reply.json()["detail"]


def test_the_api_page_is_served_whole_and_its_examples_work(http):
    page = http.get("/docs").text
    assert "//" not in page
    document = http.get("/openapi.json").json()
    schemas = document["components"]["schemas"]
    assert "HTTPValidationError" not in schemas and "Problem" in schemas
    path = http.post("/v1/sessions", json=schemas["SessionSpec"]["examples"][0]).headers["Location"]
    observation = schemas["Observation"]["examples"][0]
    assert http.post(f"{path}/observations", json=observation).status_code == 201


def test_a_killed_server_resumes_with_the_same_decisions(client, tmp_path):
    spec = rig.spec(amplitudes=[10, 20, 30])
    with Server(tmp_path / "rig.db") as server, Client(server.url, token="") as own:
        session, stimuli = own.create_session(spec), []
        for trials in (2, 13):
            stimuli += rig.run(session, trials)
            pending = session.next()
            server.kill()
            server.start()
            assert json.dumps(session.next().stimulus) == json.dumps(pending.stimulus)
            assert session.next() == pending
        stimuli += rig.run(session, 10)
    assert stimuli == rig.run(client.create_session(spec), 25)


def test_serving_imports_nothing_heavy(tmp_path):
    script = (
        "import sys, stimloop.cli, stimloop.api.app as a; a.create_app(sys.argv[1]); "
        "print({'torch', 'matplotlib', 'scipy.signal', 'scipy.stats', 'openpyxl'} & {*sys.modules})"
    )
    command = [sys.executable, "-c", script, str(tmp_path / "new.db")]
    assert subprocess.check_output(command, text=True).strip() == "set()"
