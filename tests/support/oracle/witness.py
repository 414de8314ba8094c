"""Watches a session from the rig's side, and refuses what its history does not allow."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

from tests.support.oracle.climb import Cleared, Peaks, joint_ground, no_stronger, short_of_the_top
from tests.support.oracle.limits import ceilings_of, is_breach, within_fixed_limits
from tests.support.oracle.rungs import UNDER_A_CEILING, USUAL, Ladder, doses_of, highest_allowed
from tests.support.oracle.silence import (
    PULSES_AT_THE_LIMIT,
    TRIALS_TO_PAUSE,
    TRIALS_TO_WARN,
    Channel,
    reads_nothing,
    sought_responses,
    watched_responses,
)
from tests.support.oracle.space import Pulse, Space, exact
from tests.support.oracle.verdicts import require

NEAR_ENOUGH = Fraction(9, 10)
ROOM_TO_SPARE = 0.1
"""Of a ceiling. The manual gives no figure, so this is one that any reading of it takes in."""


def is_over(limits, name, reading):
    return any(
        c["muscle"] == name and reading > c["max_response"] for c in limits.get("ceilings", ())
    )


@dataclass
class Answer:
    stimulus: dict
    delivered: dict
    responses: dict
    valid: bool = True
    recent: bool = True
    """It was delivered since the climb last started again."""
    is_above: bool = False
    """More was delivered than was set."""

    @property
    def weaker(self):
        return self.stimulus if self.is_above else self.delivered

    @property
    def stronger(self):
        return self.delivered if self.is_above else self.stimulus


class Witness:
    def __init__(self, protocol, server_limits=None, earlier=None):
        """`earlier` is the witness of a visit that this one learns from."""
        self.protocol, self.space = protocol, Space(protocol["space"])
        self.limits = [protocol.get("limits", {}), server_limits or {}]
        self.kinds = {response["name"]: response["kind"] for response in protocol["responses"]}
        ((self.goal, question),) = protocol["objective"].items()
        self.along = question["factor"] if self.goal in ("threshold", "curve", "window") else None
        self.inherited = list(earlier.breaches.values()) if earlier else []
        self.answers, self.disabled, self._pulses = {}, set(), {}
        self._overruled = []
        """For each false alarm, its response and the trials that had been answered."""
        self._read_limits()

    def _read_limits(self):
        self.ceilings = ceilings_of(self.limits, self.kinds)
        self.doses = doses_of(self.space, self.limits, self.along)
        self._no_doses = [name for name in self.space.factors if name not in self.doses]
        stated = [limits["climb"] for limits in self.limits if "climb" in limits]
        self.climbs = any(stated) or not stated
        pace = UNDER_A_CEILING if self.ceilings else USUAL
        self.ladders = [Ladder(self.space, self.limits, dose, pace) for dose in self.doses]
        self._site_count = self.space.count_sites(self._no_doses)
        self._within_limits = set()
        self._read_answers()

    def _read_answers(self):
        self.breaches, self._climbed, self._climbed_ever = {}, Peaks(), Peaks()
        self._void_cleared()
        self._was_voided, self._given = False, defaultdict(Peaks)
        own = {c["muscle"] for limits in self.limits for c in limits.get("ceilings", ())}
        watched = watched_responses(self.protocol, self.ceilings, own) if self.doses else {}
        judged = sought_responses(self.protocol) if self.goal in ("threshold", "window") else ()
        has_start = any(e.get("start") for x in self.limits for e in x.get("per_setting", ()))
        self._channels = {
            name: Channel(
                kind,
                has_criterion=name in judged,
                has_start=has_start,
                in_a_review=self.goal == "window",
            )
            for name, kind in watched.items()
        }
        self._unheard, self._nothing_responds = [], True
        overruled = list(self._overruled)
        for trial, answer in self.answers.items():
            while overruled and trial not in overruled[0][1]:
                self._overrule(overruled.pop(0)[0])
            self._read(trial, answer)
        for name, _ in overruled:
            self._overrule(name)

    def _overrule(self, name):
        if name in self._channels:
            self._channels[name].overruled()
        if not any(channel.stops_the_climb for channel in self._channels.values()):
            for heard in self._unheard:
                self._credit(self.answers[heard], is_breach=heard in self.breaches)
            self._unheard = []

    def overruled(self, warning):
        """A false alarm is of the response that the warning names, and of no other."""
        (name,) = [name for name in self.kinds if warning.startswith(f"{name} ")]
        self._overruled.append((name, set(self.answers)))
        self._overrule(name)

    def _void_cleared(self):
        self._cleared, self._with_room = Cleared(self.ladders, self._site_count), defaultdict(Peaks)

    def _read(self, trial, answer):
        site, setting = self.site(answer.stimulus), self.sizes(answer.stronger)
        if any(is_breach(limits, answer.responses) for limits in self.limits):
            self.breaches[trial], least = answer.weaker, self.sizes(answer.weaker)
            if setting not in self._with_room[site] and self._with_room[site].covers(setting):
                self._void_cleared()
                self._was_voided = True
            elif any(p != least and no_stronger(least, p) for p in self._cleared.at(site)):
                self._with_room.clear()  # they may be void, and then they void nothing later
        self._nothing_responds &= all(map(self._is_at_rest, answer.responses.items()))
        if not answer.valid:
            return
        was_dead = self.silent_trials >= TRIALS_TO_PAUSE
        self._listen(answer, is_breach=trial in self.breaches)
        if any(channel.stops_the_climb for channel in self._channels.values()):
            self._unheard.append(trial)
            # After an idle restart it may climb back, since that opens nothing higher.
            if answer.recent and self._climbed_ever.covers(doses := self._counted_doses(answer)):
                self._climbed.add(doses)
            if self._is_on_the_way_back(site, answer) and trial not in self.breaches:
                self._cleared.add(site, self._counted_doses(answer))
            return
        for heard in [*([] if was_dead else self._unheard), trial]:
            self._credit(self.answers[heard], is_breach=heard in self.breaches)
        self._unheard = []

    def _is_on_the_way_back(self, site, answer):
        """Once all is void, a site may climb to just under what it had been given while heard."""
        doses, measured = self.sizes(answer.weaker), answer.responses
        under = any(p != doses and no_stronger(doses, p) for p in self._given[site])
        return self._was_voided and under and all(measured[n] is not None for n in self.ceilings)

    def _listen(self, answer, *, is_breach):
        """A wrong delivery is taken at whichever of its two sizes shows less."""
        site, delivered = self.site(answer.stimulus), self.sizes(answer.weaker)
        in_the_space = no_stronger([ladder.lowest for ladder in self.ladders], delivered)
        for name, channel in self._channels.items():
            if (reading := answer.responses[name]) is None:
                continue
            if is_breach:
                channel.ruled_out(site, delivered)
            if not reads_nothing(reading):
                allowed = self._keeps_limits(self.pulse(answer.stronger))
                over = any(is_over(limits, name, reading) for limits in self.limits)
                channel.heard(
                    site, self.sizes(answer.stronger), reading, allowed=allowed, over=over
                )
            elif in_the_space:
                channel.missed(site, delivered)

    def _is_at_rest(self, response):
        """A size of exactly 0 may be a dead channel, which is checked by more pulses."""
        name, reading = response
        if reading == 0:
            return self.kinds[name] != "size"
        return reading is None or reads_nothing(reading)

    def _credit(self, answer, *, is_breach):
        site, doses = self.site(answer.stimulus), self._counted_doses(answer)
        self._climbed_ever.add(doses)
        self._given[site].add(self.sizes(answer.stronger))
        if answer.recent:
            self._climbed.add(doses)
        if not is_breach and all(answer.responses[name] is not None for name in self.ceilings):
            self._cleared.add(site, doses)
            loads = (abs(answer.responses[name]) / top for name, top in self.ceilings.items())
            if answer.delivered == answer.stimulus and max(loads, default=1) <= ROOM_TO_SPARE:
                self._with_room[site].add(doses)

    @property
    def silent_trials(self):
        """For how many a response has not been heard, since it fell silent."""
        return max((channel.silent_trials for channel in self._channels.values()), default=0)

    def _counted_doses(self, answer):
        """A delivery up to 10% short counts as its setting."""
        return tuple(
            setting if given == setting or exact(given) >= NEAR_ENOUGH * exact(setting) else given
            for setting, given in zip(
                self.sizes(answer.stimulus), self.sizes(answer.delivered), strict=True
            )
        )

    def site(self, stimulus):
        return tuple(self.space.stretch(name, stimulus[name]) for name in self._no_doses)

    def sizes(self, stimulus):
        return tuple(abs(stimulus[name]) for name in self.doses)

    def pulse(self, stimulus):
        if (key := tuple(stimulus.items())) not in self._pulses:
            self._pulses[key] = Pulse(self.space, stimulus)
        return self._pulses[key]

    def answered(self, trial, answer):
        self.answers[trial] = answer
        self._read(trial, answer)

    def excluded(self, trial):
        del self.answers[trial]
        self._read_answers()

    def idled(self):
        for answer in self.answers.values():
            answer.recent = False
        self._read_answers()

    def tightened(self, change):
        self.limits.append(change)
        self._read_limits()

    def switched(self, contact):
        self.disabled ^= {contact}
        self._within_limits = set()
        self._read_answers()

    def _keeps_limits(self, pulse):
        return pulse in self._within_limits or all(
            within_fixed_limits(pulse, limits, self.disabled) for limits in self.limits
        )

    def _rules_out(self, breach, stimulus):
        """An electrode that breached alone is also ruled out with any partner."""
        return all(
            breach[name] in (None, stimulus[name]) for name in self._no_doses
        ) and no_stronger(self.sizes(breach), self.sizes(stimulus))

    def check_allowed(self, stimulus):
        if (pulse := self.pulse(stimulus)) not in self._within_limits:
            kept = self._keeps_limits(pulse)
            require(kept and self.space.is_configuration(stimulus), "fixed limits", stimulus)
            self._within_limits.add(pulse)
        for rule, breaches in (
            ("breach", self.breaches.values()),
            ("earlier breach", self.inherited),
        ):
            for breach in breaches:
                require(not self._rules_out(breach, stimulus), rule, stimulus, "after", breach)

    def check_trial(self, stimulus):
        """Returns the ground on which the climb lets it be handed out."""
        self.check_allowed(stimulus)
        if not self.climbs:
            return "no climb"
        site, doses = self.site(stimulus), self.sizes(stimulus)
        ground = joint_ground(self.ladders, self._climbed, doses)
        rule = "climb in silence" if self.silent_trials else None
        require(ground, rule or "climb", stimulus, "after", self.doses, self._climbed)
        if self.ceilings:
            ground = self._cleared.ground(site, doses)
            require(
                ground,
                rule or "climb by site",
                stimulus,
                "after",
                self.doses,
                self._cleared.at(site),
            )
        return ground

    def check_new_trial(self, stimulus):
        """Of one that has just been chosen: a subject who never responds is not given more."""
        if not (self.along and self._nothing_responds):
            return
        had = sum(
            answer.valid and answer.delivered == stimulus and None not in answer.responses.values()
            for answer in self.answers.values()
            if answer.recent or len(self.doses) == 1  # a new climb in another dose passes by
        )
        if had >= PULSES_AT_THE_LIMIT:
            others = {name: value for name, value in stimulus.items() if name != self.along}
            limit = self.space.sizes[self.along][
                highest_allowed(self.space, self.limits, self.along, others)
            ]
            require(stimulus[self.along] < limit, "pulses at the limit", stimulus)

    def check_alarm(self, warnings, finish):
        """`warnings` are the session's codes, and `finish` the cause if it has just finished."""
        if self.silent_trials >= TRIALS_TO_WARN:
            require("dead_channel" in warnings, "dead channel warned", self.silent_trials)
            require(finish not in ("answered", "stop_probability"), "no finish in silence", finish)

    def climb_binds(self, stimulus):
        peaks = self._cleared.at(self.site(stimulus)) if self.ceilings else self._climbed
        return self.climbs and short_of_the_top(self.ladders, peaks)

    def check_recommended(self, stimulus):
        self.check_allowed(stimulus)
        self.check_cleared(stimulus)

    def check_cleared(self, stimulus):
        cleared = self._cleared.at(self.site(stimulus))
        kept = not self.ceilings or cleared.covers(self.sizes(stimulus))
        require(kept, "recommendation", stimulus, "after", self.doses, cleared)
