import pytest

from stimloop_client import ApiError, Finished, Paused
from tests.support import rig


def point(session, channel):
    return session.map()["points"][channel - 1]


def test_a_pause_keeps_the_pending_trial_and_still_stores_its_answer(create):
    session = create()
    trial = session.next()
    session.pause("break")
    with pytest.raises(Paused, match="break"):
        session.next()
    session.resume()
    assert session.next() == trial
    session.pause()
    assert session.observe(trial, 0.4) is None
    session.resume()
    assert (session.next().trial, session.info()["trials"]) == (2, 1)


def test_a_finished_session_stays_finished_and_still_stores_a_late_answer(create):
    session = create()
    trial = session.next()
    session.finish()
    session.finish()
    for refused in (session.next, session.resume, session.pause, lambda: session.batch(2)):
        with pytest.raises(Finished):
            refused()
    assert session.observe(trial, 0.4) is None
    assert [item["response"] for item in session.trials()] == [0.4]


def test_a_resume_does_not_lift_a_pause_that_its_sender_has_not_seen(create, http):
    session = create(limits={"max_response": 1})
    session.pause()
    seen = session.info()["sequence"]
    session.observe(1, 2.0)
    reply = http.post(f"/v1/sessions/{session.id}/resume", json={"seen_sequence": seen})
    assert (reply.status_code, reply.json()["code"]) == (409, "paused_again")
    assert session.info()["cause"] == "max_response"


def test_a_disabled_channel_is_withdrawn_and_never_returns(create):
    session = create()
    rig.run(session, 20)
    trial = session.next()
    last = session.trials()[-1]
    for channel in {7, trial.stimulus["channel"]}:
        session.disable(channel, "bleeding")
    following = session.next()
    assert following.trial > trial.trial
    assert session.observe(last["trial"], last["response"]) == following
    assert session.observe(trial, 1.0) == following
    assert not {7, trial.stimulus["channel"]} & {s["channel"] for s in rig.run(session, 30)}
    assert session.best().stimulus != {"channel": 7}
    assert not point(session, 7)["allowed"]
    session.enable(7, "healed")
    assert session.best().stimulus == {"channel": 7}


def test_with_every_channel_disabled_the_state_is_clear(create):
    session = create(3)
    rig.run(session, 3)
    for channel in (1, 2, 3):
        session.disable(channel, "test")
    session.resume()
    assert (session.info()["state"], session.info()["cause"]) == ("paused", "nothing_allowed")
    with pytest.raises(Paused, match="disabled electrodes leave no stimulus"):
        session.next()
    assert session.best() is None
    session.enable(2, "repaired")
    session.resume()
    assert session.next().stimulus == {"channel": 2}


def test_a_skipped_stimulus_is_not_issued_again_at_once_unless_it_is_the_only_one(create):
    session = create()
    rig.run(session, 25)
    skipped = []
    for _ in range(3):
        skipped.append(session.next())
        session.skip(skipped[-1], "not ready")
    session.skip(skipped[0], "not ready")
    assert len({trial.stimulus["channel"] for trial in [*skipped, session.next()]}) == 4
    assert (len(session.trials()), session.info()["charge"]["delivered_nc"]) == (25, 150)
    session.observe(skipped[0], 0.3)
    assert (len(session.trials()), session.info()["charge"]["delivered_nc"]) == (26, 156)
    single = create(1)
    single.skip(1, "not ready")
    assert single.next().stimulus == {"channel": 1}


def test_an_invalid_trial_counts_as_charge_and_teaches_nothing(create):
    session = create()
    rig.run(session, 5)
    before = [p["mean"] for p in session.map()["points"]]
    trial = session.next()
    following = session.observe(trial, None, invalid=True, reason="already active")
    assert following.stimulus != trial.stimulus
    assert [p["mean"] for p in session.map()["points"]] == before
    assert session.info()["charge"]["delivered_nc"] == 36
    stored = session.trials()[-1]
    assert (stored["status"], stored["response"]) == ("invalid", None)


def test_an_excluded_trial_is_forgotten_by_the_model_and_kept_by_the_history(create, client):
    session = create()
    rig.run(session, 20, lambda trial, stimulus: 3 if trial == 12 else rig.respond(trial, stimulus))
    session.exclude(12, "artefact")
    session.exclude(12, "artefact")
    trials = session.trials()
    assert [trials[11][key] for key in ("status", "reason", "response")] == [
        "excluded",
        "artefact",
        3,
    ]
    others = [{key: t[key] for key in ("stimulus", "response")} for t in trials if t["trial"] != 12]
    without = client.import_trials(rig.spec(), others).map()["points"]
    assert [p["mean"] for p in session.map()["points"]] == pytest.approx(
        [p["mean"] for p in without]
    )
    rig.run(session, 3)


def test_the_model_learns_what_was_delivered_and_both_are_stored(create):
    session = create()
    rig.run(session, 3, lambda *_: 0.1)
    trial = session.next()
    other = trial.stimulus["channel"] % 12 + 1
    session.observe(trial, 0.9, delivered={"channel": other}, reason="wrong switch")
    stored = session.trials()[-1]
    assert (stored["stimulus"], stored["suggested"]) == ({"channel": other}, trial.stimulus)
    assert session.best().stimulus == {"channel": other}
    assert session.info()["state"] == "active"


@pytest.mark.parametrize(
    ("delivered", "status", "charge_nc", "reason"),
    [
        ({"amplitude_ua": 50}, "valid", 10, "50 is above max_amplitude_ua (47)"),
        ({"amplitude_ua": 300}, "outside_space", 60, "300 is above max_amplitude_ua"),
        ({"amplitude_ua": 10, "pulse_width_us": 2000}, "outside_space", 20, "max_charge_per_phase"),
        ({"amplitude_ua": 10, "channel": 99}, "outside_space", 2, "99 is not an electrode"),
    ],
)
def test_a_delivery_that_broke_a_limit_is_recorded_and_pauses(
    create, delivered, status, charge_nc, reason
):
    limits = {"max_amplitude_ua": 47, "max_charge_per_phase_nc": 15}
    session = create(amplitudes=[10, 50], limits=limits)
    assert session.observe(1, 0.4, delivered=delivered) is None
    assert session.observe(1, 0.4, delivered=delivered) is None
    info, (stored,) = session.info(), session.trials()
    assert (info["cause"], reason in info["reason"]) == ("limit_broken", True)
    assert (stored["status"], info["charge"]["delivered_nc"]) == (status, charge_nc)
    assert stored["stimulus"].items() >= delivered.items()


def test_tightening_withdraws_only_what_it_forbids_and_never_loosens(create):
    fields = {"optimizer": {"method": "extensive"}, "limits": {"climb": False}}
    session = create(amplitudes=[10, 20, 30], **fields)
    batch = session.batch(20)
    session.tighten({"max_amplitude_ua": 20}, "discomfort")
    kept = [trial.trial for trial in batch if trial.stimulus["amplitude_ua"] <= 20]
    assert 0 < len(kept) < 20
    assert [trial["trial"] for trial in session.info()["pending"]] == kept
    with pytest.raises(ApiError, match="loosen"):
        session.tighten({"max_amplitude_ua": 30}, "better now")
    assert session.info()["limits"]["max_amplitude_ua"] == 20


def test_a_mistaken_request_changes_nothing(create):
    session = create()
    rig.run(session, 1)
    before = session.info()
    for status, mistake in [
        (422, lambda: session.disable(99, "typo")),
        (422, lambda: session.disable(1, " ")),
        (422, lambda: session.disable(1, "typo", factor="chanel")),
        (422, lambda: session.tighten({"max_amplitude": 5}, "typo")),
        (422, lambda: session.tighten({}, "nothing")),
        (404, lambda: session.skip(9, "typo")),
        (404, lambda: session.exclude(9, "typo")),
        (409, lambda: session.skip(1, "answered")),
        (409, lambda: session.exclude(2, "pending")),
    ]:
        with pytest.raises(ApiError) as refusal:
            mistake()
        assert refusal.value.status == status
    assert session.info() == before


def test_the_audit_trail_has_each_action_with_its_actor_and_reason(create, http):
    session = create()
    session.note("left arm,\nsecond day <b>")
    session.disable(session.next().stimulus["channel"], "noisy")
    trail = [(e["type"], e["actor"], e.get("reason", e.get("text"))) for e in session.events()]
    assert trail[2:4] == [
        ("noted", "local", "left arm,\nsecond day <b>"),
        ("disabled", "local", "noisy"),
    ]
    assert [entry[:2] for entry in trail[4:]] == [
        ("withdrawn", "stimloop"),
        ("suggested", "stimloop"),
    ]
    audit = http.get(f"/v1/sessions/{session.id}/audit").json()
    assert audit == {
        "intact": True,
        "events": 6,
        "head": session.events()[-1]["hash"],
        "problem": None,
    }
    assert not http.get(f"/v1/sessions/{session.id}/audit?head={'0' * 64}").json()["intact"]
