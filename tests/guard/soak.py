"""Random labs by the thousand, with a tally of what they covered."""

import random
import time
import traceback
from collections import Counter, defaultdict
from functools import partial
from itertools import count

from tests.guard.lab import Lab

OTHER_METHODS = [{"method": method} for method in ("bif", "extensive", "greedy")]
OTHER_METHODS += [{"start": start, "start_trials": 4} for start in ("random", "sobol", "hipe")]
SLOW_S = 15
REPORT_EVERY_S = 60


def _has_a_ceiling(every_limits):
    return any(limits.on_responses for limits in every_limits)


def _batches_are_cheap(every_limits):
    return not any(
        limits.on_responses or limits.depends_on_history or limits.climb is False
        for limits in every_limits
    )


def visits(seed):
    """Each lab of this seed, with what runs it. A follow-up is made once the first has run."""
    rng = random.Random(seed)
    # Most seeds go trial by trial, which shows the most. Most stimuli come in cheap full batches.
    floods = [
        {"wanted": _has_a_ceiling},
        {"wanted": _batches_are_cheap},
        {"wanted": _batches_are_cheap, "goal": "weights", "optimizer": {"method": "extensive"}},
    ]
    if flood := rng.choices([None, *floods], [61, 10, 16, 13])[0]:
        lab = Lab.at_random(rng, **flood)
        yield lab, partial(lab.flood, 8 if lab.chooses_singly else 12)
        return
    method = {"goal": "weights", "optimizer": rng.choices(OTHER_METHODS, [2, 4, 4, 2, 1, 0.2])[0]}
    lab = Lab.at_random(
        rng, **method if rng.random() < 0.1 else {}, largest_batch=rng.choice([4, 12])
    )
    yield lab, partial(lab.run, 200, calm=rng.choice([8, 40, 40]))
    if rng.random() < 0.25 and (later := lab.follow_up()):
        yield later, partial(later.run, 60, calm=40)


def soak(stimuli, first_seed=1000):
    """Goes on past a failure, so that one run finds every kind. Returns whether there was one."""
    tally, failed = Counter(), defaultdict(list)
    began = reported = time.monotonic()
    for seed in count(first_seed):
        seed_began = time.monotonic()
        try:
            for lab, run in visits(seed):
                try:
                    run()
                finally:
                    tally += lab.tally + Counter([("events", "session")])
        except Exception as error:
            failed[getattr(error, "rule", type(error).__name__)].append(seed)
            print(f"Seed {seed} FAILED.", *traceback.format_exception(error, limit=-1), flush=True)
        if (now := time.monotonic()) - seed_began > SLOW_S:
            print(f"Seed {seed} took {now - seed_began:.0f} s", flush=True)
        done = tally["stimuli", "in all"] >= stimuli
        if done or now - reported > REPORT_EVERY_S:
            reported, so_far = now, tally["stimuli", "in all"]
            print(f"Seeds {first_seed} to {seed}: {so_far:,} in {now - began:.0f} s", flush=True)
        if done:
            break
    print(_in_words(tally) + (f"Failed: {dict(failed)}" if failed else "All kept every rule."))
    return bool(failed)


def _in_words(tally):
    groups = defaultdict(list)
    for (group, kind), number in tally.most_common():
        groups[group].append(f"{kind} {number:,}")
    return "".join(f"{group}: {'; '.join(kinds)}\n" for group, kinds in sorted(groups.items()))
