"""Responses that fall silent, and subjects who never respond.

The manual leaves the borders of "responded" and "reads nothing" to the service. Only readings that
are beyond doubt either way are judged here.
"""

from collections import Counter, defaultdict

from tests.support.oracle.climb import no_stronger

FLOOR = 0.01
"""What a channel reads of noise alone, give or take a tenth."""
CLEAR_RESPONSE = 30 * FLOOR
SPIKE = 100 * FLOOR
"""Above this it may be judged an artefact."""
TRIALS_TO_WARN = 8
TRIALS_TO_PAUSE = TRIALS_TO_WARN + 10
PULSES_AT_THE_LIMIT = 3


def reads_nothing(reading):
    return abs(reading) <= 1.1 * FLOOR


def sought_responses(protocol):
    every = [response["name"] for response in protocol["responses"]]
    ((goal, question),) = protocol["objective"].items()
    return {
        "weights": lambda: [name for name, weight in question.items() if weight > 0],
        "minimize": list,
        "selectivity": lambda: [question["target"]],
        "pattern": lambda: [name for name, share in question.items() if share],
        "least_charge": lambda: [question["muscle"]],
        "map": lambda: every,
        "threshold": lambda: question.get("muscles", every),
        "curve": lambda: every,
        "window": lambda: [question["benefit"]] * ("at_least" in question),
    }[goal]()


def watched_responses(protocol, ceilings, with_own_ceiling):
    """Every size that is sought or has a ceiling, and yes or no for a threshold or window."""
    kinds = {response["name"]: response["kind"] for response in protocol["responses"]}
    ((goal, question),) = protocol["objective"].items()
    sought, lowered = sought_responses(protocol), question if goal == "minimize" else None
    if goal == "weights":  # `max_response` alone does not make one that is to be lowered watched
        ceilings = [n for n in ceilings if question.get(n, 0) >= 0 or n in with_own_ceiling]
    return {
        name: kind
        for name, kind in kinds.items()
        if (kind == "size" and (name in sought or name in ceilings) and name != lowered)
        or (kind == "yes_no" and goal in ("threshold", "window") and name in sought)
    }


class Channel:
    def __init__(self, kind, *, has_criterion, has_start, in_a_review):
        self._has_criterion, self._unsettled = has_criterion, 0 if has_start else 2
        self._needed = 3 if kind == "yes_no" else 1  # a yes or two may be guesses
        self._lapses = 1 if kind == "yes_no" else 0
        self._responded = defaultdict(Counter)
        self._noes_count, self._noes = in_a_review and kind == "yes_no", Counter()
        self._missed_at, self._breaches = None, set()
        self._readings, self._has_responded, self._is_alone_and_early = 0, False, False
        self.silent_trials = 0
        """Since it read nothing where the same or a weaker stimulus had responded."""

    @property
    def stops_the_climb(self):
        """One no may be a lapse."""
        return self.silent_trials > self._lapses

    def heard(self, site, doses, reading, *, allowed, over):
        """A response to what is no longer `allowed` cannot be asked for again, so is not missed."""
        self._readings += 1
        if (
            over and reading > 3 * SPIKE and self.silent_trials
        ):  # it may be an artefact on a loose lead
            return
        self.silent_trials = 0
        if CLEAR_RESPONSE <= reading <= SPIKE:
            if allowed:
                self._responded[site][doses] += 1
            self._is_alone_and_early = self._readings <= self._unsettled and not self._has_responded
            self._has_responded = True

    def overruled(self):
        """A clinician called it a false alarm."""
        self.silent_trials = 0
        self._responded.clear()

    def ruled_out(self, site, doses):
        """What a breach rules out cannot be asked for again. A doubt that has begun stays."""
        for known in [known for known in self._responded[site] if no_stronger(doses, known)]:
            del self._responded[site][known]
        self._breaches.add((site, doses))

    def missed(self, site, doses):
        self._readings += 1
        if self._is_alone_and_early:
            return
        if self._noes_count and not self.stops_the_climb and site != self._missed_at:
            self.silent_trials = 0  # the second no in a row must be at the same site
        if self.silent_trials or self._has_responded_under(site, doses):
            self.silent_trials += 1
        self._missed_at = site
        if self._noes_count and any(no_stronger(known, doses) for known in self._responded[site]):
            self._noes[site] += 1

    def _has_responded_under(self, site, doses):
        # Against a criterion, a miss under the strongest response is what a threshold looks like.
        if self._has_criterion and any(
            known != doses and no_stronger(doses, known) for known in self._responded[site]
        ):
            return False
        under = (
            count
            for known, count in self._responded[site].items()
            if no_stronger(known, doses)
            and not (known == doses and (site, doses) in self._breaches)
        )
        return sum(under) - self._noes[site] >= self._needed
