"""What faulty traces do to a session. All of them are made up."""

import csv
import io

import numpy as np
import pytest

from stim_sim.bench import experiments
from stim_sim.bench.harness import Options
from stim_sim.subjects.sweeps import MEP_MS as MS
from stim_sim.subjects.sweeps import MEP_RECIPE, made_up_mep
from stimloop.files.reading.trials.formats import ImportOptions, read_trials
from stimloop.sessions import answers
from stimloop.sessions.warnings import warnings
from stimloop_client import ApiError, Paused
from tests.support import rig, sessions
from tests.support.cli import stimloop

EMG = MEP_RECIPE | {"measure": "peak_to_peak"}
HUNT = {
    "subject": "synthetic",
    "space": {
        "factors": [{"name": "intensity_pct", "range": {"from": 20, "to": 100, "resolution": 1}}]
    },
    "objective": {"threshold": {"factor": "intensity_pct", "response": 50}},
    "emg": EMG,
    "stop_probability": 0.9,
    "max_trials": 30,
}
TWO = {"muscles": ["A", "B"], "objective": {"weights": {"A": 1}}, "emg": EMG}


def mep(size, seed=0):
    return made_up_mep(size, np.random.default_rng(seed))


def clipped(size):
    return mep(4 * size).clip(-size / 2, size / 2)


def tail(height):
    return height * np.exp(-MS.clip(0) / 10) * (MS >= 0)


def noise(sd, seed):
    return np.random.default_rng([seed, 1]).normal(0, sd, len(MS))


def recruited(trial, intensity):
    return mep(1000 / (1 + np.exp((62 - intensity) / 2)), trial)


def run(session, respond):
    try:
        for trial in session.loop():
            session.observe_traces(trial, respond(trial.trial, *trial.stimulus.values()))
    except Paused:
        session.finish()
    return session.info()


def codes(session):
    return [warning["code"] for warning in session.info()["warnings"]]


def answer(http, session):
    return http.get(f"/v1/sessions/{session.id}/answer").json()


def test_an_ordinary_hunt_stops_as_sure_without_a_word(client):
    info = run(client.create_session(HUNT), recruited)
    assert (info["cause"], info["warnings"]) == ("stop_probability", [])


def test_a_tail_gives_no_threshold_and_is_named_after_the_finish(client, http):
    session = client.create_session(HUNT)
    info = run(session, lambda _, intensity: tail(3 * intensity))
    assert info["cause"] != "stop_probability"
    assert "artefact_tail" in codes(session)
    assert session.thresholds()[0]["status"] != "found"
    assert answer(http, session)["confidence"] is None
    assert "artefact's tail" in answer(http, session)["remark"]
    assert "artefact_tail" in codes(client.import_recording(session.recording()))


@pytest.mark.slow
def test_a_session_with_faults_replays(client, tmp_path):
    session = client.create_session(HUNT)
    run(session, lambda n, intensity: (recruited(n, intensity) + tail(80)).clip(-60, 200))
    assert {"clipped", "artefact_tail"} <= set(codes(session))
    (tmp_path / "run.jsonl").write_bytes(session.recording())
    assert "ok: " in stimloop("replay", tmp_path / "run.jsonl").stdout


def test_noise_near_the_criterion_is_kept_and_keeps_a_hunt_from_being_sure(client, http):
    session = client.create_session(HUNT | {"max_trials": 18})
    info = run(session, lambda n, intensity: recruited(n, intensity) + noise(21, n))
    (warning,) = info["warnings"]
    assert (info["cause"], warning["code"]) == ("max_trials", "noisy_baseline")
    assert "against 50" in warning["message"]
    baselines = [trial["emg"][0]["baseline"] for trial in session.trials()]
    assert np.median(baselines) == pytest.approx(105, rel=0.15)
    assert answer(http, session)["confidence"] is None


def test_a_warning_waits_for_a_third_noisy_trial_and_goes_when_they_are_excluded(client):
    session = client.create_session(HUNT)
    for number, sd in enumerate([0, 0, 20, 20, 20], 1):
        assert not codes(session)
        session.observe_traces(number, mep(0, number) + noise(sd, number))
    assert codes(session) == ["noisy_baseline"]
    session.exclude(4, "the muscle was tense")
    assert not codes(session)


def test_a_snapshot_keeps_the_count_of_faults():
    session = sessions.create(HUNT)
    for number in (1, 2, 3):
        trace = (mep(0, number) + noise(20, number)).tolist()
        answers.observe(session, answers.Observation(trial=number, trace=trace), "test")
    restored = sessions.create(HUNT)
    restored.restore(session.snapshot())
    assert warnings(restored) == warnings(session) != []


def test_trials_that_the_recipe_rejects_for_their_noise_raise_no_alarm_of_it(client):
    session = client.create_session(HUNT | {"emg": EMG | {"reject_baseline_above": 5}})
    for number in range(1, 9):
        session.observe_traces(number, mep(0, number) + noise(20 * (number % 2), number))
    assert not codes(session)


@pytest.mark.parametrize(("response", "warned"), [(0, True), (3000, False)])
def test_without_a_criterion_a_tail_counts_beside_the_largest_responses(client, response, warned):
    session = client.create_session(rig.spec(emg=EMG, max_trials=12))
    run(session, lambda n, channel: mep(response * (n % 2), n) + tail(150))
    assert codes(session) == ["artefact_tail"] * warned
    assert (session.best().probability_near_best is None) == warned


def test_a_latency_that_sticks_at_the_windows_start_is_invalid(client):
    session = client.create_session(rig.spec(emg=EMG | {"measure": "latency"}))
    session.observe_traces(1, made_up_mep(1000, np.random.default_rng(0), onset_ms=8))
    assert (session.trials()[0]["status"], codes(session)) == ("invalid", ["window_edge"])


@pytest.mark.parametrize(("trace", "fault"), [(clipped(500), "clipped"), (0 * MS, "flat_trace")])
def test_a_faulty_muscle_costs_the_trial_only_if_the_goal_needs_it(client, trace, fault):
    session = client.create_session(rig.spec(**TWO))
    for _ in range(2):  # a retry changes nothing
        session.observe_traces(1, {"A": mep(300), "B": trace})
        session.observe_traces(2, {"A": trace, "B": mep(300)})
    first, second = session.trials()
    assert (first["status"], first["responses"]["B"]) == ("valid", None)
    assert first["response"] == pytest.approx(300, rel=0.05)
    assert (first["emg"][1]["faults"], first["emg"][1]["reading"]) == ([fault], np.ptp(trace))
    assert second["status"] == "invalid"
    assert second["reason"].startswith("the trace of A is")
    assert codes(session) == [fault]


@pytest.mark.parametrize(("of_b", "climbs"), [(mep(100), True), (clipped(100), False)])
def test_a_clipped_response_under_its_ceiling_clears_nothing(client, of_b, climbs):
    limits = {"ceilings": [{"muscle": "B", "max_response": 1000}]}
    session = client.create_session(
        rig.spec(1, range(10, 101, 2), limits=limits, max_trials=8, **TWO)
    )
    run(session, lambda n, _, amplitude: {"A": mep(10 * amplitude, n), "B": of_b})
    assert (max(t["stimulus"]["amplitude_ua"] for t in session.trials()) > 10) == climbs


def test_a_clipped_response_above_the_criterion_is_a_yes_that_clears_no_limit(client):
    def respond(trial, intensity):
        return recruited(trial, intensity).clip(-40, 40)

    free = client.create_session(HUNT)
    assert (run(free, respond)["cause"], codes(free)) == ("stop_probability", ["clipped"])
    assert free.thresholds()[0]["threshold"] == pytest.approx(56, abs=2)
    limited = client.create_session(HUNT | {"limits": {"max_response": 1000}, "max_trials": 6})
    run(limited, lambda *_: clipped(100))
    assert {(t["stimulus"]["intensity_pct"], t["status"]) for t in limited.trials()} == {
        (20, "partial")
    }


def test_a_clipped_response_breaks_a_limit_now_later_and_at_the_next_visit(client):
    def create(**fields):
        return client.create_session(rig.spec(2, [10, 12], **TWO | fields))

    def allowed(session, stimulus):
        return next(p["allowed"] for p in session.map()["points"] if p["stimulus"] == stimulus)

    traces, ceiling = {"A": mep(100), "B": clipped(500)}, [{"muscle": "B", "max_response": 400}]
    paused = create(limits={"max_response": 400})
    paused.observe_traces(1, traces)
    assert paused.info()["cause"] == "max_response"

    first = create()
    stimulus = first.next().stimulus
    first.observe_traces(1, traces)
    assert allowed(first, stimulus)
    assert not allowed(create(learn_from=[first.id], limits={"ceilings": ceiling}), stimulus)
    first.tighten({"ceilings": ceiling}, "B is a side effect")
    assert first.trials()[0]["breach"]
    assert not allowed(first, stimulus)
    first.observe_traces(1, traces)


def test_clip_at_needs_traces(client, http):
    session = client.create_session(rig.spec(emg=EMG))
    body = {"trial": 1, "response": 1, "clip_at": 5}
    reply = http.post(f"/v1/sessions/{session.id}/observations", json=body)
    assert "clip_at: applies only" in reply.json()["detail"]
    session.observe_traces(1, mep(300), clip_at=100)
    assert session.trials()[0]["reason"] == "the trace is clipped"
    with pytest.raises(ApiError, match="different answer"):
        session.observe_traces(1, mep(300))


def test_the_exports_have_each_baseline_and_fault_and_import_again(client, tmp_path):
    session = client.create_session(rig.spec(**TWO))
    session.observe_traces(1, {"A": mep(300), "B": clipped(500)})
    session.observe(2, {"A": 1, "B": 2})
    first, second = csv.DictReader(io.StringIO(session.export("trials.csv").decode()))
    assert float(first["baseline_A"]) == pytest.approx(np.ptp(mep(300)[60:144]), rel=1e-3)
    assert [first["faults_A"], first["faults_B"], second["baseline_A"]] == ["", "clipped", ""]
    for name in ("trials.csv", "trials.mat", "events.tsv"):
        (tmp_path / name).write_bytes(session.export(name))
        again = read_trials(tmp_path / name, ImportOptions()).trials
        assert [t["responses"] for t in again] == [t["responses"] for t in session.trials()]
    assert b"baseline_B" in session.export("events.json")


def test_the_latest_traces_come_newest_first_with_their_own_windows(client, http):
    session = client.create_session(
        rig.spec(**TWO | {"emg": EMG | {"windows_ms": {"B": [15, 40]}}})
    )
    for number in (1, 2, 3):
        session.observe_traces(number, {"A": mep(100 * number), "B": clipped(500)})
    path = f"/v1/sessions/{session.id}/traces"
    items = http.get(path, params={"limit": 2}).json()["items"]
    assert [(t["trial"], t["muscle"]) for t in items] == [(3, "A"), (3, "B"), (2, "A"), (2, "B")]
    assert [(t["window_ms"], t["remark"]) for t in items[:2]] == [
        ([10, 55], ""),
        ([15, 40], "Clipped, set aside"),
    ]
    assert max(items[0]["high"]) == pytest.approx(150, rel=0.05)
    assert {t["trial"] for t in http.get(path, params={"cursor": 2}).json()["items"]} == {1}


@pytest.mark.slow
def test_the_benchmark_fills_its_tables(tmp_path):
    for table in experiments.run("raw-emg", Options(tmp_path, quick=True)):
        assert table.rows
        assert all(len(row) == len(table.columns) for row in table.rows)


def along(goal, **fields):
    steps = {"name": "intensity_pct", "range": {"from": 20, "to": 100, "resolution": 2}}
    objective = {goal: {"factor": "intensity_pct"} | fields}
    spec = {"subject": "synthetic", "space": {"factors": [steps]}, "max_trials": 80}
    return spec | TWO | {"objective": objective}


@pytest.mark.parametrize("fault", [np.zeros(len(MS)), clipped(20)], ids=["flat", "clipped"])
@pytest.mark.parametrize(
    "spec",
    [along("curve"), along("threshold", response=500), along("window", benefit="A", at_least=500)],
    ids=["curve", "threshold", "window"],
)
def test_one_failed_channel_of_two_stops_the_climb_and_pauses(client, spec, fault):
    session, given = client.create_session(spec), []
    with pytest.raises(Paused, match="lost a response to a faulty trace"):
        for trial in session.loop():
            given.append(intensity := trial.stimulus["intensity_pct"])
            a = fault if len(given) > 3 else recruited(trial.trial, intensity)
            session.observe_traces(trial, {"A": a, "B": mep(0, trial.trial)})
    assert len(given) == 3 + 10
    assert max(given) <= given[2] + 10, "a rung above the last that was heard"


@pytest.mark.parametrize("muscle", ["A", "B"])
def test_clipping_at_the_stronger_stimuli_alone_pauses_until_it_is_cured(client, muscle):
    ceiling = {"limits": {"ceilings": [{"muscle": "B", "max_response": 5000}]}}
    session, lost = client.create_session(along("curve") | TWO | ceiling), []

    def go_on(clips_above):
        for trial in session.loop():
            intensity = trial.stimulus["intensity_pct"]
            traces = {name: mep(5 * intensity, trial.trial) for name in "AB"}
            lost.append(intensity > clips_above)
            session.observe_traces(trial, traces | ({muscle: clipped(200)} if lost[-1] else {}))

    with pytest.raises(Paused, match="lost a response to a faulty trace"):
        go_on(clips_above=40)
    assert sum(lost) == 10 > sum(lost[-10:])
    session.resume()
    go_on(clips_above=100)
    assert session.info()["cause"] == "max_trials"
