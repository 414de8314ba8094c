"""Each fault of a trace in words."""

from typing import NamedTuple

from stimloop.emg.report import Fault


class Wording(NamedTuple):
    title: str
    symptom: str
    """Follows "the trace"."""
    cure: str


WORDING: dict[Fault, Wording] = {
    "flat_trace": Wording(
        "Flat trace",
        "is flat",
        "Check for a muted amplifier, a wrong channel or a loose lead.",
    ),
    "clipped": Wording(
        "Clipped",
        "is clipped",
        "The response is larger than it reads: lower the amplifier's gain.",
    ),
    "artefact_tail": Wording(
        "Artefact tail",
        "has the stimulus artefact's tail in its window",
        "The tail passes for a response. Check the ground and the electrodes' contact and move the "
        "leads from the stimulator, or start emg.window_ms later in a new session. If it is an "
        "early response, start the window sooner.",
    ),
    "window_edge": Wording(
        "Window edge",
        "has a response at its window's edge",
        "Part of it is missed: widen emg.window_ms in a new session.",
    ),
    "noisy_baseline": Wording(
        "Noisy baseline",
        "has noise before the stimulus that is near the criterion or above it",
        "Noise passes for a response. Let the muscle relax, check the electrodes and the ground, "
        "and exclude those trials; or set emg.notch_hz or emg.reject_baseline_above in a new "
        "session.",
    ),
}


def in_words(fault: Fault, muscle: str | None) -> str:
    return f"the trace{f' of {muscle}' if muscle else ''} {WORDING[fault].symptom}"
