"""The log and the metrics of a server with two workers."""

import json
import logging
import sys
from collections import Counter

from prometheus_client.parser import text_string_to_metric_families

from stimloop.api import logs
from tests.support import rig


def scrape(http):
    families = text_string_to_metric_families(http.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return Counter({(s.name, *sorted(s.labels.values())): s.value for s in samples})


def test_any_worker_reports_the_sum_and_a_repeat_counts_once(secured, workers):
    for worker in workers:
        worker.headers.update(secured.as_("clinician"))
    before = scrape(workers[0])
    spec = rig.spec(limits={"max_response": 5})
    path = workers[0].post("/v1/sessions", json=spec).headers["Location"]
    for trial in range(1, 7):
        for worker in (workers[trial % 2], workers[0]):
            worker.post(f"{path}/observations", json={"trial": trial, "response": trial})
    workers[1].post(f"{path}/resume")
    for worker in workers:
        worker.post(f"{path}/pause")
    workers[1].post("/v1/imports/recording", content=workers[0].get(f"{path}/recording").content)
    for worker in workers:
        grown = scrape(worker) - before
        assert grown["stimloop_trials_total",] == grown["stimloop_step_seconds_count",] == 6
        assert grown["stimloop_step_seconds_sum",] > 0
        assert grown["stimloop_requests_total", "201", "observe"] == 6
        pauses = {key[1]: n for key, n in grown.items() if key[0] == "stimloop_pauses_total"}
        assert pauses == {"max_response": 1, "operator": 1}


def test_a_single_worker_counts_too(http, client):
    before = scrape(http)
    rig.run(client.create_session(rig.spec()), 3)
    assert (scrape(http) - before)["stimloop_trials_total",] == 3


def test_the_log_says_who_did_what_and_holds_no_token_or_subject_data(secured, ask):
    token = secured.tokens["clinician"]
    ask.headers.update(secured.as_("clinician"))
    session = ask.post("/v1/sessions", json=rig.spec(subject="PRIVATE", muscles=["PRIVATE"])).json()
    path = f"/v1/sessions/{session['id']}"
    ask.post(f"{path}/observations", json={"trial": 1, "response": 0.987654321})
    ask.post(f"{path}/observations", json={"trial": 2, "PRIVATE": "PRIVATE"})
    ask.post(f"{path}/notes", json={"text": "PRIVATE"})
    ask.get("/v1/sessions?subject=PRIVATE")
    ask.get("/v1/me", headers={"Authorization": "Bearer PRIVATE"})
    for typed in ("PRIVATE", token):
        ask.get(f"/v1/sessions/{typed}?token={typed}")
        ask.request("GET", f"/{typed}", headers={"Connection": "Upgrade", "Upgrade": "websocket"})
    ask.post(f"{path}/pause", json={"reason": "PRIVATE"})
    line = secured.logged(route="pause", session=session["id"])
    assert (line["level"], line["status"], line["actor"]) == ("info", 200, "the clinician")
    assert secured.logged(route="observe", session=session["id"], status=201)["level"] == "debug"
    assert secured.logged(route="me", status=401)["client"] == "127.0.0.1"
    everything = secured.output + ask.get("/metrics").text
    for private in ("PRIVATE", "987654321", *secured.tokens.values()):
        assert private not in everything


def test_an_exception_is_logged_by_type_and_place_without_its_message():
    try:
        try:
            float("PRIVATE")
        except ValueError as error:
            raise KeyError("PRIVATE") from error
    except KeyError:
        record = logging.LogRecord("stimloop", logging.ERROR, "", 0, "failed", (), sys.exc_info())
    as_json, as_text = (logs.Formatter(as_json).format(record) for as_json in (True, False))
    assert "PRIVATE" not in as_json + as_text
    assert json.loads(as_json)["traceback"][1::2] == ["ValueError", "KeyError"]
    assert "test_monitoring.py:" in as_text
