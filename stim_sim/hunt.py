"""The demo's threshold hunt: a synthetic person under TMS, and what the service made of them."""

import io
import time
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stim_sim.subjects.recruitment import CRITERION_UV, Person, hill
from stimloop_client import Session

FACTOR = "intensity_pct"


@dataclass(frozen=True)
class Hunt:
    seed: int = 0

    @cached_property
    def person(self) -> Person:
        return hill(np.random.default_rng(self.seed))

    def spec(self, trials: int) -> dict[str, Any]:
        return {
            "subject": "synthetic person",
            "seed": self.seed,
            "space": {"factors": [{"name": FACTOR, "values": list(range(20, 101))}]},
            "responses": [{"name": "FDI", "unit": "uV"}],
            "objective": {"threshold": {"factor": FACTOR, "response": CRITERION_UV}},
            "stop_probability": 0.95,
            "max_trials": trials,
        }

    def run(self, session: Session, pace_s: float = 0, *, wait_while_paused: bool = True) -> None:
        for trial in session.loop(wait_while_paused=wait_while_paused):
            time.sleep(pace_s)
            rng = np.random.default_rng([self.seed, trial.trial])
            session.observe(trial, {"FDI": self.person.respond(trial.stimulus[FACTOR], rng)})

    def verdict(self, session: Session) -> str:
        """Each pulse, then the answer against the truth, which the service never saw."""
        lines = [
            f"{n:3}  {level:3g}%  {size:6.0f} uV  {'yes' if size >= CRITERION_UV else 'no'}"
            for n, (level, size) in enumerate(_pulses(session), 1)
        ]
        (found,) = session.thresholds()
        answer = "not reached"
        if found["threshold"] is not None:
            answer = "{threshold:.1f}% (90%: {lower:.1f} to {upper:.1f})".format(**found)
        return "\n".join(
            [
                *lines,
                f"Threshold:      {answer} after {len(lines)} pulses",
                f"True threshold: {self.person.threshold():.1f}% (data: synthetic)",
            ]
        )

    def png(self, session: Session) -> bytes:
        figure = Figure(figsize=(7, 4), layout="constrained")
        title = f"Threshold for {CRITERION_UV:g} uV; subject: synthetic person"
        axes = figure.add_subplot(title=title, xlabel="pulse", ylabel="intensity (%)")
        levels, sizes = np.reshape(_pulses(session), (-1, 2)).T
        numbers, yes = np.arange(1, len(levels) + 1), sizes >= CRITERION_UV
        axes.plot(numbers[yes], levels[yes], "o", color="k", label="reached it")
        axes.plot(numbers[~yes], levels[~yes], "o", color="k", mfc="w", label="did not")
        axes.axhline(self.person.threshold(), color="#d7191c", label="true threshold")
        (found,) = session.thresholds()
        if found["threshold"] is not None:
            axes.axhspan(found["lower"], found["upper"], alpha=0.25, label="90% interval")
        axes.legend(loc="lower right")
        file = io.BytesIO()
        figure.savefig(file, format="png", dpi=130)
        return file.getvalue()


def _pulses(session: Session) -> list[tuple[float, float]]:
    answered = (t for t in session.trials() if t["response"] is not None)
    return [(trial["stimulus"][FACTOR], trial["response"]) for trial in answered]
