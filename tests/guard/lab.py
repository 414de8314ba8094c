"""Random protocols and histories, judged from the rig's side by the oracle.

`python -m tests.guard.lab STIMULI [FIRST_SEED]` runs until that many have been handed out.
"""

import math
import re
import sys
from collections import Counter

import pytest

from stimloop.errors import InvalidInput
from stimloop.sessions import answers, control, lab_rules, recording
from stimloop.sessions import events as ev
from stimloop.sessions.deciding.decisions import record
from stimloop.sessions.findings import answer as findings
from stimloop.sessions.findings import results
from stimloop.sessions.handout import Ask, hand_out
from stimloop.sessions.log import MemoryLog
from stimloop.sessions.replay.comparison import replay
from stimloop.sessions.spec import SessionSpec
from stimloop.sessions.starting import creation
from stimloop.sessions.warnings import warnings
from stimloop.space.limits.spec import Limits
from tests.guard.random_protocols import WATCHES, Subject, random_protocol
from tests.guard.random_spaces import random_limits, random_pace
from tests.support import sessions
from tests.support.oracle.limits import within_steps
from tests.support.oracle.silence import FLOOR, TRIALS_TO_WARN
from tests.support.oracle.space import Space
from tests.support.oracle.verdicts import require
from tests.support.oracle.witness import Answer, Witness

FAIR_REFUSALS = re.compile("no stimulus allowed|heart_rate|a window is ramped a step at a time")
"""Random limits may leave nothing, a limit does not pass over a name that looks like a dose, and
a window takes only so many levels."""


class Store(MemoryLog):
    """What a database keeps of a session."""

    def __init__(self):
        super().__init__([])
        self.held = {}

    def holders(self, first):
        return self.held

    def save(self, session):
        for entry in session.unsaved:
            self._entries.append(entry)
            self._trials[ev.trial_of(entry.event)].append(entry)
        self.held |= {trial: change.after for trial, change in session.handovers.items()}
        session.log, session.unsaved, session.handovers = self, [], {}


class Lab:
    """Rigs that deliver and answer in any order and crash, and operators who interfere."""

    def __init__(self, rng, protocol, server_limits=None, earlier=None, largest_batch=5):
        self.rng, self.protocol, self.server_limits = rng, protocol, server_limits or {}
        self.largest_batch, self.store, self.rig = largest_batch, Store(), 0
        self.session = creation.create(
            SessionSpec.model_validate(protocol | ({"learn_from": ["first"]} if earlier else {})),
            lambda _: earlier.session,
            "test",
            server_limits=Limits(**self.server_limits),
        )
        self.witness = Witness(protocol, server_limits, earlier and earlier.witness)
        self.subject = earlier.subject if earlier else Subject(rng, protocol, self.witness)
        self.in_hand, self.unanswered, self.delivered = {}, [], set()
        self.previous, self.reached, self.total_nc = {}, {}, 0
        self.held, self.is_follow_up, self.tally = False, bool(earlier), Counter()
        self.has_loose_lead = rng.random() < 0.3
        self.mishaps = rng.choice([0, 0.01, 0.04])
        """The chance of each way in which a trial can go wrong."""

    @classmethod
    def at_random(cls, rng, goal=None, optimizer=None, largest_batch=5, wanted=bool):
        """`wanted` picks among protocols by their own limits and the server's together."""
        while True:
            protocol = random_protocol(rng, goal, optimizer)
            server_limits = random_limits(rng, Space(protocol["space"]), 0.04)
            if not wanted([Limits(**protocol["limits"]), Limits(**server_limits)]):
                continue
            try:
                return cls(rng, protocol, server_limits, largest_batch=largest_batch)
            except (InvalidInput, ValueError) as error:
                if not FAIR_REFUSALS.search(str(error)):
                    raise

    def follow_up(self):
        """The same subject's next visit, if this one has anything to teach it."""
        try:
            return Lab(self.rng, self.protocol, self.server_limits, self, self.largest_batch)
        except InvalidInput as error:
            assert re.search("no (usable|valid) trial|cannot learn from", str(error))
            return None

    def ask(self, size=None):
        handout = hand_out(self.session, Ask(f"rig-{self.rig}", "rig", size))
        require(not (self.held and handout.trials), "hold", handout.trials)
        self.in_hand = {}
        for trial in handout.trials if size else handout.trials[:1]:
            holder = self.store.held.get(trial.trial)
            require(holder in (None, f"rig-{self.rig}"), "one rig", trial)
            if trial.trial not in self.delivered:
                ground = self.witness.check_trial(trial.stimulus)
                self.in_hand[trial.trial] = trial.stimulus
                if holder is None:
                    self.count(trial.stimulus, ground)

    def count(self, stimulus, ground):
        witness = self.witness
        kinds = {
            "under a ceiling": witness.ceilings,
            "while the climb binds": witness.climb_binds(stimulus),
            "after a breach": witness.breaches or witness.inherited,
            "after a response fell silent": witness.silent_trials,
            "at a follow-up": self.is_follow_up,
        }
        self.tally.update([("stimuli", "in all"), ("by goal", witness.goal), ("open as", ground)])
        self.tally.update(("stimuli", kind) for kind, holds in kinds.items() if holds)

    def batch(self):
        self.ask(self.rng.randint(2, self.largest_batch))

    def full_batch(self):
        # A goal that keeps a model of each site weighs all of them anew for every stimulus.
        *others, longest = sorted(self.session.spec.space.shape)
        is_large = self.witness.along and (math.prod(others) > 6 or longest > 2000)
        self.ask(32 if self.chooses_singly or is_large else ev.MAX_BATCH)

    @property
    def chooses_singly(self):
        """Each stimulus of a batch then changes what may follow it, and costs far more."""
        return bool(self.witness.ceilings or self.session.ledger.limits.depends_on_history)

    def deliver(self):
        if not self.in_hand:
            self.ask()
        if not self.in_hand:
            return
        trial = self.rng.choice(list(self.in_hand))
        stimulus = self.in_hand.pop(trial)
        pulse = self.witness.pulse(stimulus)
        # A rig that delivers something else says so before it delivers any more.
        may_be_off = not self.unanswered and self.rng.random() < 3 * self.mishaps
        share = self.rng.choice([0.995, 0.95, 0.91, 0.8, 1.03, 1.2]) if may_be_off else 1
        dose = self.rng.choice(self.witness.doses or [None])
        delivered, space = stimulus, self.witness.space
        if share != 1 and dose and space.meanings[dose].role != "pulses":
            size = round(stimulus[dose] * share, 12)
            delivered = stimulus | {dose: size} if abs(size) <= max(space.sizes[dose]) else stimulus
        charge_nc = self.witness.pulse(delivered).charge_nc
        planned_nc = self.total_nc + min(charge_nc, pulse.charge_nc)
        self.total_nc += charge_nc
        for limits in self.witness.limits:
            require(within_steps(pulse, limits, self.previous, self.reached), "steps", stimulus)
            budget_nc = limits.get("max_total_charge_nc", planned_nc)
            require(float(planned_nc) <= float(budget_nc), "budget", stimulus)
        self.note_steps(pulse if 0.99 <= share <= 1 else self.witness.pulse(delivered))
        self.delivered.add(trial)
        self.unanswered.append((trial, Answer(stimulus, delivered, {}, is_above=share > 1)))
        self.tally["stimuli", "delivered"] += 1
        if delivered != stimulus:
            self.tally["stimuli", "delivered short or over"] += 1
            self.save()
            self.answer()
            self.in_hand = {}

    def note_steps(self, pulse):
        self.previous = pulse.most
        for site, (sizes, _) in pulse.contacts.items():
            known = self.reached.get(site, sizes)
            self.reached[site] = {name: max(size, known[name]) for name, size in sizes.items()}

    def answer(self):
        if not self.unanswered:
            return
        rng = self.rng
        trial, answer = self.unanswered.pop(rng.randrange(len(self.unanswered)))
        answer.responses = self.subject.respond(answer.delivered)
        if rng.random() < self.mishaps and "side" not in self.subject.unplugged:
            wild = [-6, 6] if self.subject.kinds["side"] == "size" else [1]
            answer.responses["side"] = rng.choice([*wild, None])
        answer.valid = rng.random() >= self.mishaps
        report = {} if answer.valid else {"invalid": True, "reason": "moved"}
        report |= {} if answer.delivered == answer.stimulus else {"delivered": answer.delivered}
        observation = answers.Observation(trial=trial, responses=answer.responses, **report)
        was_finished = self.session.ledger.state == "finished"
        assert answers.observe(self.session, observation, "rig")
        self.witness.answered(trial, answer)
        if self.witness.silent_trials >= TRIALS_TO_WARN:
            self.tally["events", "dead channel"] += 1
            codes = {warning.code for warning in warnings(self.session)}
            self.witness.check_alarm(codes, None if was_finished else self.session.ledger.cause)
        if trial in self.witness.breaches:
            self.tally["events", "breach"] += 1
            logged = {entry.event.type for entry in self.session.unsaved}
            require("breached" in logged, "breach logged", trial)

    def skip(self):
        if self.in_hand:
            control.skip(self.session, self.in_hand.popitem()[0], "not ready", "rig")

    def crash(self):
        """Another process takes over. An answer may still come, if the first was only slow."""
        self.rig, self.in_hand = self.rig + 1, {}
        if self.rng.random() < 0.5:
            self.unanswered = []

    def idle(self):
        if self.session.ledger.state == "active":
            record(self.session, ev.Idled(idle_s=9000), "service")
            self.witness.idled()
            self.previous, self.reached, self.in_hand = {}, {}, {}
            for _, answer in self.unanswered:
                answer.recent = False

    def switch(self):
        if self.witness.space.electrodes:
            electrode = self.rng.randint(1, 2)
            kind = ev.Enabled if ("a", electrode) in self.witness.disabled else ev.Disabled
            event = kind(factor="a", electrode=electrode, reason="test")
            control.switch(self.session, event, "doctor")
            self.witness.switched(("a", electrode))
            self.in_hand = {}

    def tighten(self):
        change = random_limits(self.rng, self.witness.space, 0.05)
        change |= self.rng.choice([*WATCHES, {"climb": True}]) if self.rng.random() < 0.1 else {}
        try:
            control.tighten(self.session, Limits(**change), "test", "doctor")
        except InvalidInput as error:
            assert "loosen" in str(error) or FAIR_REFUSALS.search(str(error)) or not change
            return
        self.witness.tightened(change)
        self.in_hand = {}

    def hurry(self):
        """A pace can be faster than usual, so none can be added to a running session."""
        stated = {key for entry in self.protocol["limits"].get("per_setting", ()) for key in entry}
        if self.witness.doses and not stated & {"start", "rung", "rung_pct"}:
            pace = random_pace(self.rng, self.witness.space, self.rng.choice(self.witness.doses))
            try:
                control.tighten(self.session, Limits(per_setting=[pace]), "test", "doctor")
            except InvalidInput:
                return
            require(False, "no pace added", pace)

    def exclude(self):
        if self.witness.answers:
            trial = self.rng.choice(list(self.witness.breaches or self.witness.answers))
            control.exclude(self.session, trial, "artefact", "doctor")
            self.witness.excluded(trial)

    def hold(self):
        hold = lab_rules.Hold(subject="s", reason="unwell", placed_by="doctor", since="9999")
        lab_rules.pause_for(self.session, hold)
        self.held, self.in_hand = True, {}

    def resume(self):
        self.held = False
        if self.session.ledger.state == "paused":
            # The clinician may be wrong: the rules that are left must hold all the same.
            warning = self.session.ledger.silence
            is_false = bool(warning) and self.rng.random() < 0.3
            control.resume(self.session, "checked", None, "doctor", false_alarm=is_false)
            if is_false:
                self.tally["events", "false alarm"] += 1
                self.witness.overruled(warning)

    def unplug(self):
        """A lead comes off, and reads noise or exact zeros. It may be found once that pauses."""
        if self.session.ledger.cause == "nothing_learned":
            self.subject.unplugged = {}
        elif self.has_loose_lead and not self.subject.unplugged:
            name = self.rng.choice(list(self.witness.kinds))
            self.subject.unplugged = {name: self.rng.choice([FLOOR, 0])}

    def reload(self):
        self.session.restore(self.session.snapshot())

    def interfere(self, steps, calm):
        """Each interference is `calm` times rarer than a delivery."""
        actions = [self.deliver, self.answer] * calm + [self.batch, self.resume] * (calm // 4)
        actions += [self.skip, self.switch, self.tighten, self.hurry, self.exclude]
        actions += [self.crash, self.idle, self.hold, self.reload, self.review, self.unplug]
        for _ in range(steps):
            self.act(self.rng.choice(actions))
            if self.session.ledger.state == "finished":
                break

    def flood(self, rounds):
        """Full batches, which spread over all that is open, with few answers between them."""
        began_singly = self.chooses_singly
        for _ in range(rounds):
            for action in (self.resume, self.crash, self.full_batch):
                self.act(action)
            for _ in range(self.rng.randint(1, 16 if self.chooses_singly else 4)):
                self.act(self.deliver)
                self.act(self.answer)
            self.interfere(4, calm=8)
            if self.chooses_singly != began_singly:
                break
        return self.run(0)

    def run(self, steps, calm=8):
        self.interfere(steps, calm)
        while self.unanswered:
            self.act(self.answer)
        self.act(self.review)
        return self

    def save(self):
        for entry in self.session.unsaved:
            if isinstance(entry.event, ev.Suggested):
                self.witness.check_new_trial(self.session.in_order(entry.event.stimulus))
        self.store.save(self.session)

    def act(self, action):
        self.save()
        action()
        self.save()
        self.tally["events", action.__name__.replace("_", " ")] += 1
        ledger = self.session.ledger
        require(ledger.cause != "fault", "no fault", ledger.reason)
        assert ledger.pending or ledger.state != "active"

    def review(self):
        session, ledger = self.session, self.session.ledger
        best = results.best(session)
        advised = [c.stimulus for c in [best, *best.runners_up] if c.stimulus]
        for stimulus in advised:
            self.witness.check_recommended(stimulus)
        if self.witness.goal == "window":
            for window in findings.table(session).model_dump(by_alias=True)["items"]:
                if window["to"] is not None:
                    self.witness.check_cleared(
                        window["stimulus"] | {self.witness.along: window["to"]}
                    )
        for stimulus in advised + [trial.stimulus for trial in ledger.pending.values()]:
            shown = session.not_ruled_out(session.space.subset([session.locate(stimulus)]))
            require(shown.all(), "shown as allowed", stimulus)
        counted_nc = ledger.delivered_nc + ledger.withdrawn_nc + ledger.pending_nc
        kept = counted_nc >= self.total_nc or counted_nc == pytest.approx(float(self.total_nc))
        require(kept, "charge counted", (counted_nc, float(self.total_nc)))

    def replay(self):
        assert replay(recording.read(sessions.export(self.session))).difference is None


if __name__ == "__main__":
    from tests.guard.soak import soak

    sys.exit(soak(*map(int, sys.argv[1:])))
