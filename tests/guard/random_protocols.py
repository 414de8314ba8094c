"""Random protocols under every goal, and made-up subjects that answer them."""

import math
import random

from stimloop.optimizers.goals.register import GOALS
from tests.guard.random_spaces import random_limits, random_pace, random_space
from tests.support.oracle.rungs import doses_of
from tests.support.oracle.silence import CLEAR_RESPONSE, FLOOR
from tests.support.oracle.space import Space

CRITERION = CLEAR_RESPONSE
SIZE, YES_NO, RATING = {"kind": "size"}, {"kind": "yes_no"}, {"kind": "rating", "scale": [0, 4]}
QUESTIONS = {
    "weights": lambda _: [(SIZE, {"benefit": 1}), (SIZE, {"benefit": 1, "side": -0.5})],
    "minimize": lambda _: [(SIZE, "benefit"), (RATING, "benefit")],
    "selectivity": lambda _: [(SIZE, {"target": "benefit"})],
    "pattern": lambda _: [(SIZE, {"benefit": 1, "side": 0.3})],
    "least_charge": lambda _: [(SIZE, {"muscle": "benefit", "response": CRITERION})],
    "map": lambda _: [(SIZE, {})],
    "threshold": lambda dose: [
        (SIZE, {"factor": dose, "response": CRITERION, "muscles": ["benefit"]}),
        (YES_NO, {"factor": dose, "muscles": ["benefit"]}),
    ],
    "curve": lambda dose: [(SIZE, {"factor": dose})],
    "window": lambda dose: [
        (SIZE, {"factor": dose, "benefit": "benefit", "at_least": CRITERION}),
        (YES_NO, {"factor": dose, "benefit": "benefit", "at_least": 1}),
        (RATING, {"factor": dose, "benefit": "benefit", "at_most": 1}),
    ],
}
"""By goal: given a dose to go along, each way to ask it, with the kind of the benefit."""
BY_SITE = ("threshold", "curve", "window")
MOST_SITES = 30
"""For those goals, which keep a model of each."""
MOST_MAPPED = 5000
MOST_LISTED = 500
"""For the other methods, which are slow under a ceiling when many stimuli tie."""
WATCHES = [{"ceilings": [{"muscle": "side", "max_response": 0.6}]}] * 3 + [{"max_response": 5}]


def random_protocol(rng, goal=None, optimizer=None):
    goal, optimizer = goal or rng.choice(list(GOALS)), optimizer or {}
    while True:
        space = Space(written := random_space(rng))
        along = [name for name in space.factors if name in space.sizes and name != "delay_ms"]
        along = [name for name in along if name != "coil_angle"]
        dose = rng.choice(along[:1] * 4 + along) if along else None
        if _suits(space, goal, optimizer, dose):
            break
    kind, question = rng.choice(QUESTIONS[goal](dose))
    limits = random_limits(rng, space, 0.15)
    if goal == "window" or rng.random() < 0.65:
        limits |= rng.choice(WATCHES)
    if rng.random() < 0.06:
        limits["climb"] = False
    doses = doses_of(space, [limits], dose if goal in BY_SITE else None)
    if doses and rng.random() < 0.3:
        pace = random_pace(rng, space, rng.choice(doses))
        limits["per_setting"] = _with_entry(limits.get("per_setting", []), pace)
    side = rng.choices([SIZE, YES_NO], [5, goal in ("weights", "minimize", "window")])[0]
    return {
        "subject": "s",
        "seed": rng.randrange(1000),
        "space": written,
        "responses": [{"name": "benefit"} | kind, {"name": "side"} | side],
        "objective": {goal: question},
        "optimizer": optimizer,
        "limits": limits,
    } | ({"stop_probability": 0.9} if rng.random() < 0.1 else {})


def _with_entry(entries, new):
    """A setting has one entry for all its electrodes."""
    same = [e for e in entries if e["setting"] == new["setting"] and "electrode" not in e]
    return [e for e in entries if e not in same] + [(same[0] if same else {}) | new]


def _suits(space, goal, optimizer, dose):
    size = math.prod(map(len, space.levels.values()))
    if goal in BY_SITE:
        optional = any(factor.get("optional") for factor in space.factors.values())
        if optional or not dose or min(space.levels[dose]) < 0:  # these goals refuse them
            return False
        return size <= min(MOST_SITES * len(space.levels[dose]), 150_000)
    if goal == "least_charge":
        return "current" in space.weakest
    if "method" in optimizer:
        return size <= MOST_LISTED
    return goal != "map" or size <= MOST_MAPPED


class Subject:
    """More of any dose gives more of both responses, from a threshold of each site's own."""

    def __init__(self, rng, protocol, witness):
        self.rng, self.seed = rng, rng.random()
        self.kinds = witness.kinds
        self.tops = {
            d: ladder.top for d, ladder in zip(witness.doses, witness.ladders, strict=True)
        }
        self.places = list(witness.space.electrodes)
        self.falls = "minimize" in protocol["objective"] or self.kinds["benefit"] == "rating"
        usual = rng.choice([0.03, 0.15, 0.4])
        self.usual = {"benefit": usual, "side": usual * rng.choice([0.7, 2, 4])}
        self.steepness = {"benefit": 1, "side": rng.choice([1, 1, 8])}
        self.unplugged = dict.fromkeys(self.kinds, FLOOR) if rng.random() < 0.08 else {}
        """What each response whose lead is off reads: the floor, or exactly 0."""
        self._spreads = {}

    def respond(self, stimulus):
        shares = [abs(stimulus[name]) / (top or 1) for name, top in self.tops.items()]
        drive = math.prod(share ** (0.3 if k else 1) for k, share in enumerate(shares))
        site = tuple(stimulus[name] for name in self.places)
        return {name: self._reading(name, site, drive) for name in self.kinds}

    def _reading(self, name, site, drive):
        if (name, site) not in self._spreads:
            own = random.Random(f"{self.seed} {name} {site}")
            self._spreads[name, site] = own.lognormvariate(0, 0.4)
        excess = drive / (self.usual[name] * self._spreads[name, site]) - 1
        share = min(max(excess * self.steepness[name], 0), 1)
        if name == "benefit" and self.falls:
            share = 1 - share
        if name in self.unplugged:
            share = 0
        if self.kinds[name] != "size":
            return round(share * (4 if self.kinds[name] == "rating" else 1))
        return (self.unplugged.get(name, FLOOR) + 0.8 * share) * self.rng.uniform(0.9, 1.1)
