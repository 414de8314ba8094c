"""Previews, progress and comparisons."""

import base64
import json
import math
from pathlib import Path

import httpx
import numpy as np
import pytest

from stimloop.sessions.review.comparison import change
from tests.support import rig, visits
from tests.support.cli import stimloop
from tests.support.server import Server

EXAMPLE = Path(__file__).parents[2] / "examples" / "rat-mapping.yaml"


def previewed(http, protocol):
    return http.post("/v1/previews", json={"protocol": protocol}).raise_for_status().json()


def compared(http, before, after, **query):
    return http.get(f"/v1/sessions/{after.id}/comparison", params={"before": before.id, **query})


def test_a_preview_agrees_with_the_session_that_it_starts(http, client):
    limits = {
        "max_charge_per_phase_nc": 6,
        "per_electrode": [{"electrode": 2, "max_amplitude_ua": 5}],
    }
    spec = rig.spec(amplitudes=[10, 20, 30, 40], limits=limits, subject="previewed")
    spec["space"]["fixed"] |= {"frequency_hz": 100, "train_ms": 40}
    found = previewed(http, spec)

    assert not list(client.sessions(subject="previewed"))
    assert (found["allowed"], found["stimuli"], found["unusable"]) == (33, 48, {"channel": [2]})
    assert dict(found["summary"]) == {
        "To find": "the largest response",
        "Response": "a size (a guess; state its kind under responses)",
        "Stimuli allowed": "33 of 48",
        "Highest amplitude": "30 µA",
        "Climb of amplitude": "10, 20, 30 µA",
        "Highest charge per phase": "6 nC",
        "Highest charge per stimulus": "30 nC",
        "Highest charge density": "300 µC/cm²",
        "Setting channel": "no part of the dose",
        "Setting amplitude_ua": "amplitude, in µA",
        "Setting pulse_width_us": "width, in µs",
        "Setting frequency_hz": "frequency, in Hz",
        "Setting train_ms": "train, in ms",
    }
    points = client.create_session(found["spec"]).map()["points"]
    assert sum(point["allowed"] for point in points) == 33

    nothing = previewed(http, spec | {"limits": {"max_total_charge_nc": 9}})
    assert (nothing["allowed"], nothing["warnings"]) == (
        0,
        ["The limits leave no stimulus allowed."],
    )


def test_a_space_too_large_to_list_is_estimated_and_says_so(http):
    steps = {"from": 1, "to": 1000, "resolution": 1}
    names = ("amplitude_ua", "pulse_width_us", "frequency_hz", "train_ms")
    space = {"factors": [{"name": name, "range": steps} for name in names]}
    found = previewed(http, {"subject": "s", "space": space, "limits": {"max_amplitude_ua": 250}})
    assert found["stimuli"] == 10**12
    assert found["allowed"] == pytest.approx(10**12 / 4, rel=0.02)
    assert found["charge_nc"] == pytest.approx(250 * 1001, rel=0.01)
    exact = [name for name, value in found["summary"] if not value.startswith("about ")]
    climbs = [f"Climb of {found['settings'][name]['label']}" for name in names]
    assert exact == ["To find", *climbs, *(f"Setting {name}" for name in names), "Response"]
    assert found["climb"]["amplitude_ua"][-1] == 250


def test_a_preview_has_the_servers_limits_and_the_hold(tmp_path):
    (tmp_path / "limits.yaml").write_text("max_amplitude_ua: 15")
    with (
        Server(tmp_path / "db", "--limits", str(tmp_path / "limits.yaml")) as server,
        httpx.Client(base_url=server.url, trust_env=False, timeout=60) as http,
    ):
        http.post("/v1/holds", json={"subject": "synthetic", "reason": "fever"})
        found = previewed(http, rig.spec(amplitudes=[10, 20]))
    assert (found["allowed"], found["highest"]) == (12, {"amplitude_ua": 10})
    assert "on hold (fever)" in found["warnings"][0]


def test_a_preview_refuses_bad_uploads_by_name_and_never_reads_the_disk(http, tmp_path):
    (tmp_path / "array.csv").write_text("channel,row,column\n1,1,1\n")
    on_disk = {
        "subject": "s",
        "space": {"factors": [{"name": "c", "layout": str(tmp_path / "array.csv")}]},
    }
    mistyped = base64.b64encode(json.dumps(rig.spec(limits={"max_amplitude": 5})).encode()).decode()
    for body, cause in (
        ({}, "either protocol or file"),
        ({"protocol": on_disk}, "array.csv"),
        ({"file": "p.json", "files": {"p.json": "é"}}, "not in base64"),
        ({"file": "p.json", "files": {"p.json": mistyped}}, "max_amplitude"),
    ):
        reply = http.post("/v1/previews", json=body)
        assert (reply.status_code, cause in reply.json()["detail"]) == (422, True)


def test_a_dry_run_gives_the_same_summary_beside_its_json(http):
    result = stimloop("session", "create", EXAMPLE, "--dry-run")
    lines = [
        f"{name}: {value}" for name, value in previewed(http, json.loads(result.stdout))["summary"]
    ]
    assert "Stimuli allowed: 124 of 155" in lines
    assert "\n".join(lines) in result.stderr


def test_progress_is_what_the_session_recommended_at_the_time(http, client):
    session, seen = client.create_session(rig.spec()), {}
    for count in range(1, 21):
        rig.run(session, 1)
        if count == 12:
            session.exclude(3, "artefact")
        elif best := session.best():
            seen[count] = (best.stimulus, pytest.approx(best.mean), pytest.approx(best.upper))
    steps = http.get(f"/v1/sessions/{session.id}/progress").json()["items"]
    found = {
        s["trials"]: (s["stimulus"], s["mean"], s["upper"]) for s in steps if s["trials"] != 12
    }
    assert len(seen) > 15
    assert found == seen


def test_the_interval_of_a_change_agrees_with_simulation():
    rng = np.random.default_rng(0)
    before, after = rng.lognormal(0, 0.1, 200_000), rng.lognormal(0.5, 0.3, 200_000)

    def summary(draws):
        return dict(zip(("mean", "lower", "upper"), np.percentile(draws, [50, 5, 95]), strict=True))

    assert change(*([*summary(each).values()] for each in (before, after))) == pytest.approx(
        summary(after - before), abs=0.02
    )


def test_two_sessions_are_compared_where_they_overlap(http, client):
    def respond(hotspot):
        return lambda trial, s: {"A": rig.respond(trial, s, hotspot), "B": rig.respond(trial, s, 1)}

    before = client.create_session(rig.spec(8, muscles=["A", "B"], objective={"weights": {"B": 1}}))
    rig.run(before, 24, respond(2))
    spec = rig.spec(
        12, [10, 30], muscles=["A", "B"], objective={"weights": {"A": 1}}, learn_from=[before.id]
    )
    after = client.create_session(spec)
    rig.run(after, 40, respond(7))

    found = compared(http, before, after).json()
    assert (found["muscle"], found["comparable"], found["independent"]) == ("A", ["A", "B"], False)
    assert found["after"]["held"] == {"amplitude_ua": 30}
    old, new = (
        before.map(muscle="A")["points"],
        after.map(muscle="A", where={"amplitude_ua": 30})["points"],
    )
    assert [point["mean"] for point in found["difference"]] == pytest.approx(
        [b["mean"] - a["mean"] for a, b in zip(old, new[:8], strict=True)]
    )
    (move,) = found["moves"]
    assert (move["before"], move["after"], move["distance"]) == (2, 7, pytest.approx(math.sqrt(2)))

    other = client.create_session(visits.threshold_hunt())
    assert "no response of the same name" in compared(http, before, other).json()["detail"]
    assert "'C'" in compared(http, before, after, muscle="C").json()["detail"]
