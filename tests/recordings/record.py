"""Record synthetic sessions that between them take every kind of decision.

    python -m tests.recordings.record FOLDER

Run it once for each release that decides differently, into `release-N`. It writes only missing
files: those that exist stand for what labs have on disk, and are never made again.
"""

import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from stim_sim.rig import Rig
from stim_sim.subjects.catalog import load_subject
from stimloop_client import Client, Paused
from tests.support import rig as small
from tests.support.server import Server

RAT, PAIRS = Rig(load_subject("synthetic-rat")), Rig(load_subject("synthetic-pairs"))
PULSES = Rig(load_subject("synthetic-pulses"))
LEAD = small.spec(
    amplitudes=[10, 20, 30, 40, 50],
    muscles=["benefit", "side"],
    objective={"weights": {"benefit": 1}},
)
SCENARIOS = {}


def scenario(function):
    SCENARIOS[function.__name__.replace("_", "-")] = function
    return function


def on_lead(trial):
    number, stimulus = trial.trial, trial.stimulus
    return {"benefit": small.respond(number, stimulus), "side": small.respond(number, stimulus, 8)}


def answer(session, count, respond):
    """Up to `count` trials, resuming after each pause for as long as that helps."""
    for _ in range(count):
        if session.info()["state"] == "paused":
            session.resume("checked")
        if session.info()["state"] != "active":
            break
        trial = session.next()
        session.observe(trial, respond(trial))
    return session


def search(rig, trials, optimizer=(), **fields):
    def run(client):
        spec = rig.spec("auto", trials) | {"optimizer": dict(optimizer)} | fields
        return answer(client.create_session(spec), trials, rig.respond)

    return run


def after_a_source(rig, trials, optimizer, link):
    def run(client):
        source = search(rig, 24)(client).id
        return search(rig, trials, optimizer, **link(source))(client)

    return run


def in_batches(rig, optimizer):
    def run(client):
        session = client.create_session(rig.spec("auto", 22) | {"optimizer": optimizer})
        while session.info()["state"] == "active":
            for trial in reversed(session.batch(4)):
                session.observe(trial, rig.respond(trial))
        return session

    return run


def learning(source):
    return {"learn_from": [source]}


def seeding(source):
    return {"seed_children": [{"factor": "second", "session": source, "from_factor": "first"}]}


PRIOR = {"label": "atlas", "points": [{"stimulus": {"channel": k}, "value": k} for k in (1, 9, 20)]}
SCENARIOS |= {
    "auto-long": search(RAT, 130),
    "auto-pulses": search(PULSES, 40),
    "auto-weighted": search(RAT, 30, objective={"weights": {"TA": 1, "MG": -0.5}}),
    "auto-stopping": search(RAT, 150, stop_probability=0.8),
    "auto-sobol": search(RAT, 14, {"start": "sobol"}),
    "drift": search(RAT, 50, {"half_life_trials": 16}),
    "bif": search(PAIRS, 24, {"method": "bif"}),
    "bif-paper": search(PAIRS, 18, {"method": "bif", "preset": "paper"}),
    "laferriere": search(PAIRS, 18, {"method": "laferriere"}),
    "gp-ucb": search(RAT, 12, {"method": "gp_ucb"}),
    "gp-ucb-mp-bo": search(RAT, 12, {"method": "gp_ucb", "preset": "mp_bo", "memory_cap": 6}),
    "begp": after_a_source(RAT, 10, {"method": "begp"}, learning),
    "extensive": search(RAT, 36, {"method": "extensive"}),
    "greedy": search(RAT, 24, {"method": "greedy"}),
    "sources": after_a_source(RAT, 40, {}, learning),
    "sources-prior": search(RAT, 16, prior_maps=[PRIOR]),
    "sources-child": after_a_source(PAIRS, 16, {}, seeding),
    "batches": in_batches(RAT, {}),
    "batches-hipe": in_batches(RAT, {"start": "hipe", "start_trials": 4}),
} | {
    f"cap-{rule.replace('_', '-')}": search(RAT, 24, {"memory_cap": 8, "eviction": rule})
    for rule in ("random", "oldest", "worst", "mean", "geometric_mean")
}


@scenario
def artefacts(client):
    def respond(trial):
        gain = {2: 1e4, 15: 1e4, 30: 8}.get(trial.trial, 1)
        return {muscle: gain * value for muscle, value in RAT.respond(trial).items()}

    return answer(client.create_session(RAT.spec("auto", 40)), 40, respond)


@scenario
def ceilings(client):
    limits = {"ceilings": [{"muscle": "side", "max_response": 0.7}], "max_response": 1.5}
    session = answer(client.create_session(LEAD | {"limits": limits}), 30, on_lead)
    session.batch(6)
    session.tighten({"ceilings": [{"muscle": "side", "max_response": 0.3}]}, "discomfort")
    answer(session, 10, on_lead)
    session.tighten({"ceilings": [{"muscle": "side", "max_response": 0.001}]}, "pain")
    return session


@scenario
def budgets(client):
    limits = {
        "max_amplitude_step_ua": 10,
        "max_total_charge_nc": 150,
        "max_charge_density_uc_cm2": 450,
        "max_shannon_k": 1,
        "per_electrode": [{"electrode": 7, "max_amplitude_ua": 30}],
    }
    session = answer(client.create_session(LEAD | {"limits": limits}), 8, on_lead)
    session.batch(3)
    return answer(session, 60, on_lead)


@scenario
def operator(client):
    session = answer(client.create_session(LEAD | {"max_trials": 40}), 10, on_lead)
    withdrawn = session.next()
    session.disable(withdrawn.stimulus["channel"], "high impedance")
    session.observe(withdrawn, on_lead(withdrawn))
    session.skip(session.next(), "the subject moved")
    session.observe(session.next(), None, invalid=True, reason="active before the stimulus")
    session.exclude(4, "artefact")
    session.tighten({"max_amplitude_ua": 40}, "discomfort")
    for amplitude_ua in (15, 50):
        trial = session.next()
        session.observe(trial, on_lead(trial), delivered={"amplitude_ua": amplitude_ua})
    session.resume("stimulator checked")
    session.enable(withdrawn.stimulus["channel"], "reconnected")
    session.note("synthetic subject")
    with suppress(Paused):
        session.batch(5)
    answer(session, 12, on_lead)
    session.pause("break")
    session.finish("done")
    return session


def on_a_range(objective, trials=16, respond=on_lead, **fields):
    def run(client):
        span = {"name": "amplitude_ua", "range": {"from": 1, "to": 60, "resolution": 1}}
        spec = small.spec(2, muscles=["benefit", "side"], objective=objective, **fields)
        spec["space"] = {"factors": [spec["space"]["factors"][0], span]}
        if "least_charge" in objective:
            spec["space"]["fixed"] = {"pulse_width_us": 200}
        return answer(client.create_session(spec), trials, respond)

    return run


def lead_off_a_while(trial):
    return {muscle: size * (not 12 <= trial.trial < 24) for muscle, size in on_lead(trial).items()}


SCENARIOS["falls-silent"] = on_a_range({"curve": {"factor": "amplitude_ua"}}, 32, lead_off_a_while)
SCENARIOS["goal-window"] = on_a_range(
    {"window": {"factor": "amplitude_ua", "benefit": "benefit", "at_least": 0.05}},
    60,
    limits={"ceilings": [{"muscle": "side", "max_response": 0.08}]},
)


def yes_or_no(trial):
    return {muscle: size > 0.1 for muscle, size in on_lead(trial).items()}


for objective in (
    {"threshold": {"factor": "amplitude_ua", "response": 0.1}},
    {"curve": {"factor": "amplitude_ua"}},
    {"selectivity": {"target": "benefit"}},
    {"pattern": {"benefit": 1, "side": 0.3}},
    {"minimize": "side"},
    {"least_charge": {"muscle": "benefit", "response": 0.2}},
    {"map": {}},
):
    key = next(iter(objective)).replace("_", "-")
    SCENARIOS[f"goal-{key}"] = on_a_range(objective)
    SCENARIOS[f"stopping-{key}"] = on_a_range(objective, 150, stop_probability=0.7)
SCENARIOS["yes-or-no"] = on_a_range({"threshold": {"factor": "amplitude_ua"}}, 24, yes_or_no)


@scenario
def idle_restart(client):
    session = client.create_session(LEAD | {"limits": {"restart_after_idle_s": 2}})
    answer(session, 8, on_lead)
    time.sleep(2.1)
    return answer(session, 8, on_lead)


@scenario
def silent_start(client):
    def respond(trial):
        return {muscle: size * (trial.trial > 6) for muscle, size in RAT.respond(trial).items()}

    return answer(client.create_session(RAT.spec("auto", 24)), 24, respond)


@scenario
def nothing_learned(client):
    session = answer(client.create_session(LEAD), 3, on_lead)
    for _ in range(10):
        session.observe(session.next(), None, invalid=True, reason="active before the stimulus")
    return answer(session, 3, on_lead)


@scenario
def second_visit(client):
    spec = LEAD | {"limits": {"ceilings": [{"muscle": "side", "max_response": 0.3}]}}
    first = answer(client.create_session(spec), 25, on_lead)
    return answer(client.create_session(spec | {"learn_from": [first.id]}), 15, on_lead)


@scenario
def large_space(client):
    contacts = LEAD["space"]["factors"][0]["electrodes"]
    factors = [
        {"name": "channel", "electrodes": contacts, "pole": "cathode"},
        {"name": "anode", "electrodes": contacts, "pole": "anode"},
        {"name": "amplitude_ua", "range": {"from": 1, "to": 200, "resolution": 1, "scale": "log"}},
        {"name": "angle", "range": {"from": 0, "to": 355, "resolution": 5}, "period": 360},
    ]
    session = answer(client.create_session(LEAD | {"space": {"factors": factors}}), 20, on_lead)
    trial = session.next()
    session.observe(trial, on_lead(trial), delivered={"angle": 42})
    session.batch(3)
    return answer(session, 4, on_lead)


@scenario
def two_rigs(client):
    session = answer(client.create_session(LEAD), 5, on_lead)
    held = session.next()
    answer(client.session(session.id, rig="another"), 3, on_lead)
    session.observe(held, on_lead(held) | {"side": None})
    return answer(session, 3, on_lead)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as scratch,
        Server(Path(scratch, "stimloop.db")) as server,
        Client(server.url) as client,
    ):
        for name, run in SCENARIOS.items():
            if not (path := folder / f"{name}.jsonl").exists():
                path.write_bytes(run(client).recording())
