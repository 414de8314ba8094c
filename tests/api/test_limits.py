import math
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import httpx
import pytest

from stimloop_client import Paused
from tests.support import rig


def test_a_cap_of_47_with_steps_of_5_never_gives_50(client):
    spec = rig.spec(4, amplitudes=range(5, 65, 5), limits={"max_amplitude_ua": 47})
    session = client.create_session(spec)
    stimuli = rig.run(session, 30) + [trial.stimulus for trial in session.batch(10)]
    assert max(stimulus["amplitude_ua"] for stimulus in stimuli) == 45
    assert session.best().stimulus["amplitude_ua"] <= 45


def test_amplitude_starts_at_the_lowest_and_climbs_by_steps(client):
    spec = rig.spec(amplitudes=[30, 35, 40, 45], limits={"max_amplitude_step_ua": 5})
    amplitudes = [s["amplitude_ua"] for s in rig.run(client.create_session(spec), 30)]
    assert (amplitudes[0], max(amplitudes)) == (30, 45)
    assert max(after - before for before, after in pairwise(amplitudes)) == 5


def test_a_response_above_the_maximum_is_stored_and_pauses_until_resumed(client):
    fields = {"muscles": ["FCU", "EDC"], "objective": {"weights": {"FCU": 1}}}
    session = client.create_session(rig.spec(limits={"max_response": 0.5}, **fields))
    assert session.observe(1, {"FCU": 0.5, "EDC": 0.5}).trial == 2
    assert session.observe(2, {"FCU": 0.1, "EDC": 0.6}) is None
    with pytest.raises(Paused, match=r"trial 2: a response of 0.6 is above max_response"):
        session.next()
    session.resume("checked")
    assert session.observe(2, {"FCU": 0.1, "EDC": 0.6}).trial == 3
    assert session.trials()[1]["responses"] == {"FCU": 0.1, "EDC": 0.6}


@pytest.mark.parametrize("from_the_start", [True, False])
def test_the_strongest_channel_is_not_recommended_if_it_breaks_a_ceiling(client, from_the_start):
    def respond(trial, stimulus):
        return {"FCU": rig.respond(trial, stimulus), "EDC": 2 if stimulus["channel"] == 7 else 0.2}

    ceilings = {"ceilings": [{"muscle": "EDC", "max_response": 1}]}
    fields = {"muscles": ["FCU", "EDC"], "objective": {"weights": {"FCU": 1}}}
    session = client.create_session(rig.spec(limits=ceilings if from_the_start else {}, **fields))
    assert {"channel": 7} in rig.run(session, 25, respond)
    if not from_the_start:
        assert session.best().stimulus == {"channel": 7}
        session.tighten(ceilings, "side effect")
    assert {"channel": 7} not in rig.run(session, 15, respond)
    assert session.best().stimulus["channel"] in (3, 6, 8, 11)
    assert not session.map()["points"][6]["allowed"]


def test_pending_trials_count_against_the_charge_budget(client):
    session = client.create_session(rig.spec(limits={"max_total_charge_nc": 40}))
    rig.run(session, 2)
    batch = session.batch(10)
    assert len(batch) == 4
    assert session.info()["charge"] == {"delivered_nc": 12, "pending_nc": 24, "withdrawn_nc": 0}
    for trial in batch:
        session.observe(trial, 0.1)
    assert (session.info()["state"], session.info()["cause"]) == ("finished", "charge_budget")


def test_a_withdrawn_trial_holds_its_charge_until_it_is_skipped(client):
    session = client.create_session(rig.spec(limits={"max_total_charge_nc": 12}))
    rig.run(session, 1)
    trial = session.next()
    session.disable(trial.stimulus["channel"], "broken")
    with pytest.raises(Paused, match="withdrawn trials hold the rest"):
        session.next()
    session.skip(trial, "it was not delivered")
    session.resume()
    assert len(rig.run(session, 5)) == 1


def test_a_plain_rig_keeps_the_minimum_interval_and_gets_the_same_choices(clocked, clock):
    paced = clocked.create_session(rig.spec(limits={"min_interval_ms": 60_000}))
    trial, stimuli, times = paced.next(), [], []
    for _ in range(5):
        times.append(clock.monotonic())
        stimuli.append(trial.stimulus)
        trial = paced.observe(trial, rig.respond(trial.trial, trial.stimulus))
    assert min(after - before for before, after in pairwise(times)) >= 60
    assert stimuli == rig.run(clocked.create_session(rig.spec()), 5)


def test_a_pause_during_the_interval_stops_the_trial_that_was_waiting(clocked, clocked_url, clock):
    session = clocked.create_session(rig.spec(limits={"min_interval_ms": 60_000}))
    path = f"{clocked_url}/v1/sessions/{session.id}"
    asleep, paused = threading.Semaphore(0), threading.Event()
    clock.on_sleep = lambda: (asleep.release(), paused.wait(60))
    with httpx.Client(timeout=60, trust_env=False) as http, ThreadPoolExecutor(2) as pool:
        answered = pool.submit(session.observe, 1, 0.4)
        assert asleep.acquire(timeout=60)
        asked = pool.submit(http.get, f"{path}/next")
        assert asleep.acquire(timeout=60)
        http.post(f"{path}/pause")
        paused.set()
        assert (answered.result(), asked.result().status_code) == (None, 409)


def test_a_batch_is_repeatable_and_answered_in_any_order(client, http):
    session = client.create_session(rig.spec(limits={"min_interval_ms": 60_000}, max_trials=6))
    batch = session.batch(8)
    assert [trial.trial for trial in batch] == [1, 2, 3, 4, 5, 6]
    assert len({trial.stimulus["channel"] for trial in batch}) == 6
    assert session.batch(8) == batch
    for number in (4, 1, 4, 6, 2, 5, 3):
        session.observe(number, number / 10)
    stored = [(t["trial"], t["stimulus"], t["response"]) for t in session.trials()]
    assert stored == [(trial.trial, trial.stimulus, trial.trial / 10) for trial in batch]
    assert session.info()["cause"] == "max_trials"


def test_a_session_finishes_once_it_is_confident(client):
    session = client.create_session(rig.spec(stop_probability=0.9))
    assert len(rig.run(session, 100)) < 100
    assert session.info()["cause"] == "stop_probability"
    assert session.best().probability_near_best >= 0.9
    assert session.best().stimulus == {"channel": 7}


def test_a_trials_dose_adds_two_currents_that_share_a_contact(client):
    sites = [{"id": k, "position": [k], "area_um2": 1000 * k} for k in (1, 2)]
    factors = [{"name": name, "electrodes": sites} for name in ("first", "second")]
    fixed = {"amplitude_ma": 0.05, "pulse_width_us": 200}
    spec = {"subject": "synthetic", "space": {"factors": factors, "fixed": fixed}}
    pairs = [{"first": 2, "second": 2}, {"first": 1, "second": 2}]
    session = client.import_trials(spec, [{"stimulus": pair, "response": 1} for pair in pairs])

    shared, apart = (trial["dose"] for trial in session.trials())
    # 20 nC on 2,000 um2, and 10 nC on 1,000: both 1,000 uC/cm2.
    for dose, current_ua in ((shared, 100), (apart, 50)):
        assert dose == pytest.approx(
            {
                "amplitude_ua": current_ua,
                "pulse_width_us": 200,
                "charge_per_phase_nc": current_ua / 5,
                "charge_density_uc_cm2": 1000,
                "shannon_k": math.log10(current_ua / 5),
            }
        )
