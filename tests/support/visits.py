"""Small synthetic sessions of the kinds that a clinic runs, each with a rig for it."""

import math
import random

LEAD = [{"id": k, "position": [k, 0]} for k in range(4)]


def _noise(trial, spread=0.1):
    return random.Random(trial).lognormvariate(0, spread)


def threshold_hunt(subject="synthetic", **fields):
    intensity = {"name": "intensity_pct", "range": {"from": 30, "to": 100, "resolution": 1}}
    return {
        "subject": subject,
        "space": {"factors": [intensity]},
        "responses": [{"name": "FDI", "unit": "µV"}],
        "objective": {"threshold": {"factor": "intensity_pct", "response": 50}},
    } | fields


def motor_potentials(threshold=52):
    """50 µV at the threshold, on a logistic that levels off at 1 mV."""

    def respond(trial, stimulus):
        odds = math.exp((stimulus["intensity_pct"] - threshold) / 4) / 19
        return {"FDI": (2 + 960 * odds / (1 + odds)) * _noise(trial, 0.3)}

    return respond


def lead_review(subject="synthetic", **fields):
    amplitude = {"name": "amplitude_ma", "range": {"from": 0.5, "to": 5, "resolution": 0.5}}
    return {
        "subject": subject,
        "space": {
            "factors": [{"name": "contact", "electrodes": LEAD}, amplitude],
            "fixed": {"pulse_width_us": 60, "frequency_hz": 130},
        },
        "responses": [{"name": name, "unit": "points"} for name in ("tremor", "side effect")],
        "objective": {"minimize": "tremor"},
        "limits": {"ceilings": [{"muscle": "side effect", "max_response": 1}]},
    } | fields


def ratings(trial, stimulus):
    """Contact 2 helps most. The side effect jumps, and soonest on contact 0."""
    contact, current = stimulus["contact"], stimulus["amplitude_ma"]
    relief = math.exp(-((contact - 2) ** 2) / 2) * math.tanh(current / 2)
    return {
        "tremor": 4 * (1 - 0.85 * relief) * _noise(trial),
        "side effect": 2.0 * (current > 1.5 + contact),
    }
