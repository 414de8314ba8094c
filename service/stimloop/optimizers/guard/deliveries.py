"""What a trial counts as, where the rig delivered something other than was set."""

from stimloop.optimizers.guard.cells import Cells
from stimloop.optimizers.guard.ladders import Ladders
from stimloop.space.roles import DOSES
from stimloop.space.spec import SpaceSpec, Stimulus
from stimloop.tuning import Guarding


def shares(stimulus: Stimulus, of: dict[str, float]) -> dict[str, float]:
    values = {name: stimulus.get(name) for name, whole in of.items() if whole}
    return {name: abs(v / of[name]) for name, v in values.items() if isinstance(v, int | float)}


class Deliveries:
    def __init__(self, spec: SpaceSpec, ladders: Ladders, cells: Cells, tuning: Guarding) -> None:
        self._ladders, self._cells, self._tuning = ladders, cells, tuning
        self.fixed = {
            name: abs(value)
            for name, value in spec.fixed.items()
            if spec.meaning(name).role in DOSES and not isinstance(value, str)
        }
        """The size of each dose that does not vary."""

    def at_most_as_set(self, delivered: Stimulus, suggested: Stimulus | None) -> Stimulus:
        """With each dose that came above its setting put back to that, if the site was right."""
        if not suggested or len({*map(self._cells.of_stimulus, (delivered, suggested))}) > 1:
            return delivered
        settings = {ladder.name: suggested[ladder.name] for ladder in self._ladders}
        doses = {name: v for name, v in settings.items() if isinstance(v, int | float)}
        doses |= self.fixed
        sizes = {name: v for name in doses if isinstance(v := delivered.get(name), int | float)}
        return delivered | {n: doses[n] for n, size in sizes.items() if abs(size) > abs(doses[n])}

    def blamed(self, delivered: Stimulus, suggested: Stimulus | None) -> Stimulus:
        """For a breach. A rig that gives somewhat more than its setting will do so again."""
        setting = self.at_most_as_set(delivered, suggested)
        lowered = {name: float(v or 0) for name, v in setting.items() if v != delivered[name]}
        gain = max(shares(delivered, lowered).values(), default=1)
        return setting if gain <= self._tuning.most_gain else delivered

    def credited(self, delivered: Stimulus, suggested: Stimulus) -> Stimulus:
        """For the climb, which a rig that always delivers a little less must not stall.

        Any other value was no measure of its setting, so it is not rounded up to another.
        """
        given = dict(self.at_most_as_set(delivered, suggested))
        for ladder in self._ladders:
            value, asked = given.get(ladder.name), suggested[ladder.name]
            if isinstance(value, int | float) and isinstance(asked, int | float) and value != asked:
                near = (1 - self._tuning.measuring_error) * abs(asked) <= abs(value) < abs(asked)
                given[ladder.name] = asked if near else ladder.floor(abs(value))
        return given
