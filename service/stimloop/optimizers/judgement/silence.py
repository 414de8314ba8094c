"""First trials that read nothing: from a muted amplifier, or from a map that is mostly silent."""

from itertools import takewhile

from stimloop.optimizers.judgement.trials import MOST_KEPT, Lesson, Trial
from stimloop.resumable import Resumable
from stimloop.surrogates.problem import Problem


def silence_is_a_result(problem: Problem, response: int) -> bool:
    """It is below a threshold, on a rating, and where less is better."""
    kind, weight = problem.responses[response].kind, problem.weights[response]
    return bool(problem.needs.along) or kind != "size" or weight < 0


class SilentStart(Resumable):
    """When the objective dwarfs all before it, those are set aside: the rig may have been mute.

    One response far above them is enough. Two close together need be less far above the first few.
    Where a rising intensity could explain those, one must be far above the first few.

    Each later trial that is as silent shows that silence is real here, and brings one of them back.
    The latest return first, since a rig that was mute is likeliest to have been so at the start.
    """

    kept = "_trials _loudest _hum _dropped _heard"

    def __init__(self, problem: Problem) -> None:
        self._problem, self._tuning = problem, problem.tuning.judging
        self._trials: list[Trial] = []
        """The latest trials until the rig is heard, and from then on those that are set aside."""
        self._loudest = 0.0
        self._hum = 0.0
        """The loudest of the first trials, and of those that no longer fit in `_trials`."""
        self._dropped = 0
        """The last trial that no longer fits."""
        sought = (k for k, weight in enumerate(problem.weights) if weight > 0)
        self._heard = all(silence_is_a_result(problem, k) for k in sought)

    def holds(self, trial: int) -> bool:
        return self._heard and (
            trial <= self._dropped or any(t.number == trial for t in self._trials)
        )

    @property
    def held(self) -> list[int]:
        """Changes whenever `holds` does."""
        held = [self._dropped, *(trial.number for trial in self._trials)] if self._heard else []
        return [number for number in held if number]

    @property
    def in_doubt(self) -> bool:
        """Whether one recent response stands alone: an artefact, or the first of a live rig."""
        return not self._heard and len(self._above_hum()) == 1

    def add(self, trial: Trial) -> Lesson:
        tuning, trials, size = self._tuning, self._trials, self._size(trial)
        if self._heard:
            as_silent = trials and size <= tuning.silent_ratio * self._loudest
            return Lesson([trial, trials.pop()] if as_silent else [trial])
        wanted = trial.objective(self._problem.weights)  # a fall from 0 is no sign of life
        if trials and wanted > tuning.muted_ratio * self._loudest:
            self._heard = True
            return Lesson([trial], anew=True)
        self._loudest = max(self._loudest, size)
        if len(trials) < tuning.least_trials:
            self._hum = self._loudest
        elif len(trials) == MOST_KEPT:
            self._hum, self._dropped = max(self._hum, self._size(trials[0])), trials.pop(0).number
        trials.append(trial)
        if self._problem.intensities and wanted > tuning.muted_ratio * self._hum:
            quiet = tuning.hum_ratio * self._hum  # a climb gets there in small steps
        elif wanted > tuning.hum_ratio * self._hum and len(loud := self._above_hum()) > 1:
            quiet = min(loud) / tuning.hum_ratio
        else:
            return Lesson([trial])
        self._trials = [*takewhile(lambda t: self._size(t) <= quiet, trials)]
        self._loudest, self._heard = max([self._hum, *map(self._size, self._trials)]), True
        return Lesson(trials[len(self._trials) :], anew=True)

    def _size(self, trial: Trial) -> float:
        return abs(trial.objective(self._problem.weights))

    def _above_hum(self) -> list[float]:
        latest = [] if self._problem.intensities else self._trials[-self._tuning.hum_trials :]
        values = (trial.objective(self._problem.weights) for trial in latest)
        return [value for value in values if value > self._tuning.hum_ratio * self._hum]
