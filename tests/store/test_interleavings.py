"""Two servers, two rigs and an operator in random order, with decisions left deferred."""

import random
from contextlib import suppress

import pytest

from stimloop.errors import Conflict
from stimloop.sessions import answers, control, recording
from stimloop.sessions import events as ev
from stimloop.sessions.deciding.decisions import decide_deferred
from stimloop.sessions.handout import Ask, hand_out
from stimloop.sessions.replay.comparison import replay
from stimloop.space.limits.spec import Limits
from stimloop.store.database import open_database
from stimloop.store.sessions import Sessions
from tests.support import rig, sessions
from tests.support.tiers import quick_for

BUDGET_NC = 250
SPEC = rig.spec(
    6, amplitudes=[10, 20, 30], muscles=["A", "B"], limits={"max_total_charge_nc": BUDGET_NC}
)


class Lab:
    def __init__(self, rng, location):
        self.rng, self.location = rng, location
        self.servers = [Sessions(open_database(location)) for _ in range(2)]
        self.servers[0].add("a", sessions.create(SPEC))
        self.handed, self.unanswered, self.disabled = {}, [], set()
        self.ceiling, self.paused = 2.0, False

    def change(self, command):
        return self.rng.choice(self.servers).change("a", lambda s: decide_deferred(s) or command(s))

    def stop(self, command):
        self.rng.choice(self.servers).stop("a", command)

    def take(self):
        ask = Ask(self.rng.choice("xxxy"), "rig", self.rng.choice([None, None, 3]))
        trials = self.change(lambda s: hand_out(s, ask)).trials
        assert not (self.paused and trials)
        for trial in trials if ask.batch_size else trials[:1]:
            assert trial.stimulus["channel"] not in self.disabled
            if trial.trial not in self.handed:
                self.unanswered.append(trial)
            assert self.handed.setdefault(trial.trial, (ask.rig, trial))[0] == ask.rig

    def answer(self):
        if self.unanswered:
            trial = self.unanswered.pop(self.rng.randrange(len(self.unanswered)))
            side_effect = self.rng.choice([None, *[trial.stimulus["amplitude_ua"] / 20] * 5])
            responses = {"A": rig.respond(trial.trial, trial.stimulus), "B": side_effect}
            observation = answers.Observation(trial=trial.trial, responses=responses)
            assert self.change(lambda s: answers.observe(s, observation, "rig"))

    def switch(self):
        channel = self.rng.randint(1, 6)
        kind, how = (
            (ev.Enabled, self.change) if channel in self.disabled else (ev.Disabled, self.stop)
        )
        how(lambda s: control.switch(s, kind(electrode=channel, reason="test"), "doctor"))
        self.disabled ^= {channel}

    def tighten(self):
        self.ceiling *= 0.85
        limits = Limits(ceilings=[{"muscle": "B", "max_response": self.ceiling}])
        self.stop(lambda s: control.tighten(s, limits, "test", "doctor"))

    def pause(self):
        self.stop(lambda s: control.pause(s, None, "doctor"))
        self.paused = True

    def resume(self):
        self.change(lambda s: control.resume(s, None, None, "doctor"))
        self.paused = False

    def restart(self):
        self.servers.pop(0).close()
        self.servers.append(Sessions(open_database(self.location, migrate=False)))


@pytest.mark.parametrize("seed", quick_for(1, range(4)))
def test_no_trial_reaches_two_rigs_and_all_of_it_replays(tmp_path, seed):
    lab = Lab(random.Random(seed), str(tmp_path / "db"))
    actions = [lab.take, lab.answer] * 4 + [lab.switch, lab.resume] * 2
    for _ in range(120):
        with suppress(Conflict):  # the budget may have finished it
            lab.rng.choice([*actions, lab.tighten, lab.pause, lab.restart])()
    assert len(lab.handed) > 5
    assert (
        sum(0.2 * trial.stimulus["amplitude_ua"] for _, trial in lab.handed.values()) <= BUDGET_NC
    )
    rows = [(row.body, row.hash) for row in lab.servers[0].log("a").rows()]
    exported = "".join(recording.write("a", len(rows), rows)).encode()
    assert replay(recording.read(exported)).difference is None
    for server in lab.servers:
        server.close()
