"""Input past a stated limit is refused, and real use is far below each."""

import asyncio
import json
import random
import threading
from http.client import HTTPConnection

import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimloop.api import bodies
from stimloop.api.app import create_app
from stimloop.api.problems import Refusal
from tests.support import rig

JSON = {"Content-Type": "application/json"}


@pytest.fixture
def path(http):
    return http.post("/v1/sessions", json=rig.spec()).headers["Location"]


@pytest.fixture
def connection(server):
    opened = HTTPConnection("127.0.0.1", server.port, timeout=60)
    yield opened
    opened.close()


@pytest.mark.parametrize(
    ("route", "megabytes"),
    [
        ("{}/notes", 1),
        ("{}/observations", 50),
        ("/v1/sessions", 50),
        ("/v1/imports/trials", 200),
        ("/v1/imports/recording", 200),
    ],
)
def test_a_declared_length_is_refused_before_any_of_it_is_sent(connection, path, route, megabytes):
    length = {"Content-Length": str(megabytes * 1_000_000 + 1)}
    connection.request("POST", route.format(path), headers=JSON | length)
    reply = connection.getresponse()
    assert (reply.status, f"{megabytes} MB" in json.load(reply)["detail"]) == (413, True)


def test_a_chunked_body_is_refused_before_it_ends(connection, path):
    connection.request("POST", f"{path}/notes", headers=JSON | {"Transfer-Encoding": "chunked"})
    connection.send((b"2710\r\n" + b" " * 10_000 + b"\r\n") * 101)
    assert connection.getresponse().status == 413


def test_a_body_at_the_limit_passes_and_a_client_that_sends_more_reads_why(http, path):
    note = b'{"text": "a"}'
    for size, status in [(1_000_000, 200), (1_000_001, 413), (20_000_000, 413)]:
        for content in (note.ljust(size), iter([note.ljust(size)])):
            assert http.post(f"{path}/notes", content=content, headers=JSON).status_code == status


def test_headers_that_never_end_are_refused(connection):
    connection.connect()
    connection.send(b"GET /health HTTP/1.1\r\nHost: localhost\r\nPadding: ".ljust(100_000, b"a"))
    assert connection.sock.makefile("rb").readline().startswith(b"HTTP/1.1 400")


@pytest.mark.parametrize(
    ("value", "status", "words"),
    [
        (lambda: "[" * 32 + "]" * 32, 413, "nested more than 32"),
        (lambda: '{"a":' * 500_000, 413, "nested more than 32"),
        (lambda: json.dumps(dict.fromkeys(range(1001), 0)), 413, "1,000 fields"),
        (lambda: json.dumps([0] * 200_001), 413, "200,000 items"),
        (lambda: json.dumps([[0] * 1000] * 2000), 413, "2,000,000 values"),
        (lambda: "9" * 100_000, 400, "body"),
        (lambda: json.dumps("x" * 10_001), 422, "at most 10000 characters"),
    ],
)
def test_an_extreme_body_is_refused_with_the_limit(http, path, value, status, words):
    body = f'{{"trial": 1, "response": 1, "reason": {value()}}}'
    reply = http.post(f"{path}/observations", content=body, headers=JSON)
    assert (reply.status_code, words in reply.json()["detail"]) == (status, True), reply.text
    assert http.get(path).json()["trials"] == 0


def test_another_encoding_does_not_slip_past_the_limits(http):
    body = json.dumps(rig.spec()).encode("utf-16")
    assert "UTF-8" in http.post("/v1/sessions", content=body, headers=JSON).json()["detail"]


@pytest.mark.slow
def test_a_recording_of_millions_of_lines_is_refused(http):
    reply = http.post("/v1/imports/recording", content=b"1\n" * 2_000_001)
    assert (reply.status_code, "2,000,000 lines" in reply.text) == (413, True)


@pytest.mark.parametrize("count", [100, 10_000])
def test_a_long_list_is_checked_no_further_than_its_first_fault(http, count):
    body = {"spec": rig.spec(), "trials": [{"stimulus": {"channel": 1}, "respons": 1}] * count}
    errors = http.post("/v1/imports/trials", json=body).json()["errors"]
    assert [error["field"] for error in errors] == ["trials.0.respons"]


def test_a_large_body_is_validated_off_the_event_loop(tmp_path, monkeypatch):
    app, threads = create_app(str(tmp_path / "db")), set()
    monkeypatch.setattr(
        "stimloop.sessions.spec.require_distinct", lambda *_: threads.add(threading.get_ident())
    )

    async def post():
        http = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1")
        body = json.dumps({"spec": rig.spec(), "trials": []}).ljust(200_000)
        return await http.post("/v1/imports/trials", content=body, headers=JSON)

    assert asyncio.run(post()).json()["errors"][0]["field"] == "trials"
    app.state.service.close()
    assert threads and threading.get_ident() not in threads


def test_a_second_of_raw_emg_from_16_muscles_at_30_khz_fits(client):
    muscles, noise = [f"m{k}" for k in range(16)], random.Random(0)
    recipe = {"sampling_rate_hz": 30_000, "stimulus_at_ms": 100}
    session = client.create_session(rig.spec(muscles=muscles, emg=recipe))
    session.observe_traces(1, {m: [noise.gauss() for _ in range(30_000)] for m in muscles})
    assert list(session.trials()[0]["responses"]) == muscles


_texts = st.text('"\\[]{},:é', max_size=5)
_documents = st.recursive(
    st.none() | _texts,
    lambda inner: st.lists(inner, max_size=6) | st.dictionaries(_texts, inner, max_size=5),
    max_leaves=15,
)


def within(value, depth):
    if not isinstance(value, list | dict):
        return True
    most, items = (2, value.values()) if isinstance(value, dict) else (3, value)
    return depth > 0 and len(value) <= most and all(within(item, depth - 1) for item in items)


@given(_documents)
def test_the_punctuation_tells_what_the_parser_would_find(document):
    with pytest.MonkeyPatch.context() as patch:
        for name, limit in {"MAX_DEPTH": 3, "MAX_FIELDS": 2, "MAX_ITEMS": 3}.items():
            patch.setattr(bodies, name, limit)
        try:
            bodies.check_structure(json.dumps(document).encode(), 1000)
        except Refusal:
            assert not within(document, 3)
        else:
            assert within(document, 3)
