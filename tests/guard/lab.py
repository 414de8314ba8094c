"""Random spaces, limits and histories, judged from the rig's side by the oracle.

`python -m tests.guard.lab STIMULI [FIRST_SEED]` runs until that many have been handed out.
"""

import random
import sys
from collections import Counter
from itertools import count

import pytest

from stimloop.errors import InvalidInput
from stimloop.sessions import answers, control, lab_rules, recording
from stimloop.sessions import events as ev
from stimloop.sessions.deciding.decisions import record
from stimloop.sessions.findings import results
from stimloop.sessions.handout import Ask, hand_out
from stimloop.sessions.log import MemoryLog
from stimloop.sessions.replay.comparison import replay
from stimloop.sessions.spec import SessionSpec
from stimloop.sessions.starting import creation
from stimloop.space.limits.spec import Limits
from tests.support import oracle, sessions

FAST = [{"method": "auto"}, {"method": "bif"}, {"method": "extensive"}, {"method": "greedy"}]
FAST += [{"start": start, "start_trials": 4} for start in ("random", "sobol", "hipe")]
WATCHES = [{"ceilings": [{"muscle": "side", "max_response": 1}]}, {"max_response": 2}]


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

    def __init__(self, rng, optimizer, largest_batch=5):
        self.rng, self.largest_batch, self.store, self.rig = rng, largest_batch, Store(), 0
        self.disabled, self.pulses = set(), {}
        self.in_hand, self.unanswered, self.delivered = {}, [], set()
        self.answers, self.breaches, self.since_idle = {}, {}, set()
        self.previous, self.reached, self.total_nc = {}, {}, 0
        self.held, self.handed_out, self.under_history, self.tally = False, 0, 0, Counter()
        while not self.create(optimizer):
            pass

    def create(self, optimizer):
        rng = self.rng
        self.space = oracle.random_space(rng)
        own, server = (oracle.random_limits(rng, self.space, chance) for chance in (0.2, 0.05))
        own |= rng.choice([{}, {}, *WATCHES]) | ({"climb": False} if rng.random() < 0.15 else {})
        self.limits = [own, server]
        self.climbs = "climb" not in own
        self.threshold = {k: rng.uniform(0.5, 9) for k in (None, 1, 2, 3, 4, 5)}
        spec = {"subject": "s", "space": self.space, "limits": own, "optimizer": optimizer}
        spec |= {"muscles": ["benefit", "side"], "objective": {"weights": {"benefit": 1}}}
        try:
            self.session = creation.create(
                SessionSpec.model_validate(spec), None, "test", server_limits=Limits(**server)
            )
        except InvalidInput as error:
            assert "no stimulus allowed" in str(error) or "factor" in str(error)
            return False
        return True

    def pulse(self, stimulus):
        key = tuple(stimulus.values())
        if key not in self.pulses:
            self.pulses[key] = oracle.Pulse(self.space, stimulus), set()
        return self.pulses[key]

    def check(self, stimulus):
        pulse, passed = self.pulse(stimulus)
        if (rules := (len(self.limits), *self.disabled)) not in passed:
            assert all(oracle.within_fixed_limits(pulse, x, self.disabled) for x in self.limits)
            passed.add(rules)
        assert not any(oracle.no_weaker(stimulus, breach) for breach in self.breaches.values())

    def ask(self, size=None):
        handout = hand_out(self.session, Ask(f"rig-{self.rig}", "rig", size))
        assert not (self.held and handout.trials)
        self.in_hand = {}
        trials = handout.trials if size else handout.trials[:1]
        earlier = [self.answers[trial][0] for trial in self.since_idle] if trials else []
        tops = oracle.climb_tops(self.space, earlier)
        fresh = sum(trial.trial not in self.store.held for trial in trials)
        self.handed_out += fresh
        self.under_history += fresh * self.by_history
        for trial in trials:
            assert self.store.held.get(trial.trial, f"rig-{self.rig}") == f"rig-{self.rig}"
            self.check(trial.stimulus)
            assert not self.climbs or all(abs(trial.stimulus[n]) <= top for n, top in tops.items())
            if trial.trial not in self.delivered:
                self.in_hand[trial.trial] = trial.stimulus

    def batch(self):
        # Where each stimulus changes what may follow, a large batch is slow and shows no more.
        largest = min(self.largest_batch, 8) if self.by_history else self.largest_batch
        self.ask(self.rng.randint(2, largest))

    @property
    def by_history(self):
        limits = self.session.ledger.limits
        return bool(limits.depends_on_history or limits.ceilings or limits.max_response)

    def deliver(self):
        if not self.in_hand:
            self.ask()
        if not self.in_hand:
            return
        trial = self.rng.choice(list(self.in_hand))
        pulse, _ = self.pulse(stimulus := self.in_hand.pop(trial))
        self.total_nc += pulse.charge_nc
        for limits in self.limits:
            assert oracle.within_steps(self.space, pulse, limits, self.previous, self.reached)
            assert self.total_nc <= limits.get("max_total_charge_nc", self.total_nc)
        self.previous = pulse.most
        for site, (sizes, _) in pulse.contacts.items():
            known = self.reached.get(site, sizes)
            self.reached[site] = {name: max(size, known[name]) for name, size in sizes.items()}
        self.delivered.add(trial)
        self.unanswered.append((trial, stimulus, True))

    def answer(self):
        if not self.unanswered:
            return
        rng = self.rng
        trial, stimulus, recent = self.unanswered.pop(rng.randrange(len(self.unanswered)))
        sizes = self.pulse(stimulus)[0].set
        (amplitude,) = (v for k, v in sizes.items() if k in ("current", *oracle.AMPLITUDES))
        drive = float(amplitude * sizes["pulse_width_us"]) / 1000 * rng.uniform(0.9, 1.1)
        responses = {"benefit": drive / 10, "side": drive / self.threshold[stimulus["a"]]}
        if rng.random() < 0.03:
            responses["side"] = rng.choice([-3, 3, None])
        invalid = {"invalid": True, "reason": "moved"} if rng.random() < 0.05 else {}
        observation = answers.Observation(trial=trial, responses=responses, **invalid)
        assert answers.observe(self.session, observation, "rig")
        self.answers[trial] = stimulus, responses
        if recent and not invalid:
            self.since_idle.add(trial)
        if any(oracle.is_breach(limits, responses) for limits in self.limits):
            self.breaches[trial] = stimulus
            self.tally["breaches"] += 1
            assert "breached" in {entry.event.type for entry in self.session.unsaved}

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
            self.previous, self.reached, self.since_idle, self.in_hand = {}, {}, set(), {}
            self.unanswered = [(trial, stimulus, False) for trial, stimulus, _ in self.unanswered]

    def switch(self):
        site = ("a", self.rng.randint(1, 2))
        kind = ev.Enabled if site in self.disabled else ev.Disabled
        control.switch(self.session, kind(factor="a", electrode=site[1], reason="test"), "doctor")
        self.disabled ^= {site}
        self.in_hand = {}

    def tighten(self):
        change = oracle.random_limits(self.rng, self.space, 0.05)
        change |= self.rng.choice(WATCHES) if self.rng.random() < 0.05 else {}
        try:
            control.tighten(self.session, Limits(**change), "test", "doctor")
        except InvalidInput as error:
            assert "loosen" in str(error) or not change
            return
        self.limits.append(change)
        self.in_hand = {}
        for trial, (stimulus, responses) in self.answers.items():
            if oracle.is_breach(change, responses):
                self.breaches[trial] = stimulus

    def exclude(self):
        if self.answers:
            trial = self.rng.choice(list(self.breaches or self.answers))
            control.exclude(self.session, trial, "artefact", "doctor")
            del self.answers[trial]
            self.breaches.pop(trial, None)
            self.since_idle.discard(trial)

    def hold(self):
        hold = lab_rules.Hold(subject="s", reason="unwell", placed_by="doctor", since="9999")
        lab_rules.pause_for(self.session, hold)
        self.held, self.in_hand = True, {}

    def resume(self):
        self.held = False
        if self.session.ledger.state == "paused":
            control.resume(self.session, None, None, "doctor")

    def reload(self):
        self.session.restore(self.session.snapshot())

    def run(self, steps, calm=8):
        """Each interference is `calm` times rarer than a delivery."""
        actions = [self.deliver, self.answer] * calm + [self.batch, self.resume] * (calm // 4)
        actions += [self.skip, self.switch, self.tighten, self.exclude]
        actions += [self.crash, self.idle, self.hold, self.reload]
        for _ in range(steps):
            self.store.save(self.session)
            action = self.rng.choice(actions)
            action()
            self.tally[action.__name__] += 1
            ledger = self.session.ledger
            if ledger.state == "finished":
                break
            assert ledger.cause != "fault"
            assert ledger.pending or ledger.state != "active"
        while self.unanswered:
            self.store.save(self.session)
            self.answer()
        self.store.save(self.session)
        self.review()
        return self

    def review(self):
        session = self.session
        best = results.best(session)
        shown = session.not_ruled_out(session.space)
        for candidate in [best, *best.runners_up] if best.stimulus else ():
            self.check(candidate.stimulus)
            assert shown[session.space.index(candidate.stimulus)]
        assert all(shown[session.space.index(p.stimulus)] for p in session.ledger.pending.values())
        ledger = session.ledger
        counted_nc = ledger.delivered_nc + ledger.withdrawn_nc + ledger.pending_nc
        assert counted_nc >= self.total_nc or counted_nc == pytest.approx(float(self.total_nc))

    def replay(self):
        assert replay(recording.read(sessions.export(self.session))).difference is None


def soak(stimuli, first_seed=1000):
    handed_out, tally = 0, Counter()
    for seed in count(first_seed):
        rng = random.Random(seed)
        optimizer = rng.choices(FAST, [2, 0.5, 12, 12, 0.5, 0.1, 0.1])[0]
        lab = Lab(rng, optimizer, largest_batch=256).run(200, calm=rng.choice([8, 40]))
        handed_out += lab.handed_out
        tally["under steps, budgets or ceilings"] += lab.under_history
        tally += lab.tally + Counter(sessions=1, delivered=len(lab.delivered))
        if handed_out >= stimuli or seed % 25 == 0:
            print(
                f"To seed {seed}, {handed_out:,} stimuli kept every rule: {dict(tally)}", flush=True
            )
        if handed_out >= stimuli:
            return


if __name__ == "__main__":
    soak(*map(int, sys.argv[1:]))
