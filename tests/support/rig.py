"""A small synthetic session, and a rig for it whose responses depend only on the trial."""

import math
import random


def spec(electrodes=12, amplitudes=None, **fields):
    """Electrodes 1 to N in rows of four, 200 us pulses, and 30 uA unless `amplitudes` vary."""
    sites = [
        {"id": k + 1, "position": [k // 4, k % 4], "area_um2": 2000} for k in range(electrodes)
    ]
    factors = [{"name": "channel", "electrodes": sites}]
    fixed = {"pulse_width_us": 200}
    if amplitudes is not None:
        factors.append({"name": "amplitude_ua", "values": list(amplitudes)})
    else:
        fixed["amplitude_ua"] = 30
    return {"subject": "synthetic", "space": {"factors": factors, "fixed": fixed}} | fields


def respond(trial, stimulus, hotspot=7):
    """A bump on one electrode that grows with amplitude, with 10% noise."""
    here, there = divmod(stimulus["channel"] - 1, 4), divmod(hotspot - 1, 4)
    mean = (0.1 + math.exp(-(math.dist(here, there) ** 2))) * stimulus.get("amplitude_ua", 30) / 30
    return mean * random.Random(trial).lognormvariate(0, 0.1)


def run(session, count, respond=respond):
    """Answer up to `count` trials of a client's session, and return their stimuli."""
    stimuli = []
    for _, trial in zip(range(count), session.loop(), strict=False):
        session.observe(trial, respond(trial.trial, trial.stimulus))
        stimuli.append(trial.stimulus)
    return stimuli


def until_it_stops(session, respond, most=math.inf):
    stimuli = []
    while session.info()["state"] == "active" and len(stimuli) < most:
        stimuli += run(session, 1, respond)
    return stimuli
