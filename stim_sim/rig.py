"""A simulated rig. Like a real one, it knows the service only through the public client."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from rich.console import Console
from rich.markup import escape
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from stim_sim.subjects.base import Subject
from stimloop.space.spec import in_words
from stimloop_client import Paused, Session, Trial

_PAUSED_POLL_S = 0.5


@dataclass(frozen=True)
class Rig:
    subject: Subject
    muscle: int = 0
    """The one to maximise. Every muscle is reported."""
    seed: int = 0

    @property
    def target(self) -> str:
        return self.subject.muscles[self.muscle]

    @property
    def label(self) -> str:
        """The session's subject, which always says where the responses come from."""
        name, provenance = self.subject.name, self.subject.provenance
        return name if name.startswith(provenance) else f"{name[:150]} ({provenance})"

    def spec(self, method: str, trials: int) -> dict[str, Any]:
        return {
            "subject": self.label,
            "seed": self.seed,
            "space": self.subject.space.spec.model_dump(exclude_none=True),
            "muscles": self.subject.muscles,
            "objective": {"weights": {self.target: 1}},
            "optimizer": {"method": method},
            "max_trials": trials,
        }

    def respond(self, trial: Trial) -> dict[str, float]:
        """The same for the same trial and stimulus, so a run can be repeated or taken up again."""
        rng = np.random.default_rng([self.muscle, trial.trial, self.seed, 2**31])
        responses = self.subject.respond(self.subject.space.index(trial.stimulus), rng, self.muscle)
        return dict(zip(self.subject.muscles, responses.tolist(), strict=True))

    def run(self, session: Session, pace_s: float = 0, *, wait_while_paused: bool = True) -> None:
        """Until the session finishes, with a progress bar."""
        columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        title = escape(f"{self.label}, {self.target}")
        with Progress(*columns, console=Console(stderr=True)) as progress:
            spec = session.info()["spec"]
            total = None if spec["stop_probability"] else spec["max_trials"]
            bar = progress.add_task(title, total=total)
            told = ""
            while True:
                try:
                    for trial in session.loop():
                        progress.update(bar, description=title)
                        time.sleep(pace_s)
                        session.observe(trial, self.respond(trial))
                        progress.advance(bar)
                    return
                except Paused as pause:
                    if not wait_while_paused:
                        raise
                    if str(pause) != told:
                        progress.console.print(told := str(pause), markup=False)
                    progress.update(bar, description="Paused: waiting for a clinician")
                    time.sleep(_PAUSED_POLL_S)

    def verdict(self, session: Session) -> str:
        """The recommendation against the truth, which the service never saw."""
        best, space = session.best(), self.subject.space
        truth = self.subject.truth[:, self.muscle]
        top = int(np.where(space.complete, truth, -np.inf).argmax())
        true_best = f"True best:     {in_words(space.stimulus(top))}, mean {truth[top]:.3g}"
        if best is None:
            return f"Best stimulus: none yet, as no response stands out\n{true_best}"
        index = space.index(best.stimulus)
        return (
            f"Best stimulus: {in_words(best.stimulus)}, predicted {best.mean:.3g} "
            f"(90%: {best.lower:.3g} to {best.upper:.3g}), true {truth[index]:.3g}\n{true_best}\n"
            f"Score:         {self.subject.score(index, self.muscle):.2f} "
            f"(0 is the worst stimulus, 1 the best; data: {self.subject.provenance})"
        )
