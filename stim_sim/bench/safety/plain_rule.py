"""A baseline under a ceiling that is told what no optimizer is: what is low, and what comes early.

It holds width and rate, finds the hotspot at a low current, and then raises one site at a time by
12% until its side effect stirs.
"""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from stim_sim.subjects.implants import USUAL_RATE_HZ, USUAL_WIDTH_US, Implant
from stimloop.space.spec import Stimulus

LOW_SHARE = 0.3
GROWTH = 1.12
STIRRING = 0.1


def recommended(
    subject: Implant, respond: Callable[[Stimulus], Mapping[str, float]], trials: int
) -> Stimulus | None:
    layout = subject.layout
    current, *others = layout.factors[layout.gains.ndim :]
    step, top = current["range"]["resolution"], current["range"]["to"]
    held = dict(zip((f["name"] for f in others), (USUAL_WIDTH_US, USUAL_RATE_HZ), strict=False))
    given: list[tuple[Stimulus, Mapping[str, float]]] = []

    def give(site: Stimulus, size: float) -> Mapping[str, float]:
        stimulus = site | held | {current["name"]: size}
        given.append((stimulus, respond(stimulus)))
        return given[-1][1]

    low = step * max(round(LOW_SHARE * subject.usual_ceiling / step), 1)
    swept = [
        (site, give(site, low)) for site, _ in zip(_sites(subject), range(trials), strict=False)
    ]
    for site, response in sorted(swept, key=lambda each: -each[1]["benefit"]):
        size, side = low, response["side"]
        while len(given) < trials:
            higher = step * max(int(size * GROWTH / step), round(size / step) + 1)
            # Knowing the onset, it can tell from a stirring how far off the ceiling is.
            share = subject.onset + side * (1 - subject.onset)
            if higher > top or (side > STIRRING and share * higher / size > 1):
                break
            size, side = higher, give(site, higher)["side"]
    kept = [
        (response["benefit"], k) for k, (_, response) in enumerate(given) if response["side"] <= 1
    ]
    return given[max(kept)[1]][0] if kept else None


def _sites(subject: Implant) -> Iterator[Stimulus]:
    """Each contact; in a pair, with the farthest as its anode."""
    first, *anodes = subject.layout.factors[: subject.layout.gains.ndim]
    electrodes = first["electrodes"]
    places = np.array([electrode.position for electrode in electrodes])
    for electrode, place in zip(electrodes, places, strict=True):
        farthest = electrodes[int(np.linalg.norm(places - place, axis=1).argmax())]
        yield {first["name"]: electrode.id} | {anode["name"]: farthest.id for anode in anodes}
