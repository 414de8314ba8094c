"""A paragraph for a paper's methods. It says only what the log shows."""

from collections import Counter
from collections.abc import Sequence

from stimloop import __version__
from stimloop.sessions.review.conclusions import deciders
from stimloop.sessions.session import Session
from stimloop.sessions.views import AnsweredTrial
from stimloop.space import wording
from stimloop.space.spec import Factor

_MOST_NAMED = 6
_LONGEST_NAME = 24
_ENDINGS = {
    "max_trials": "after the planned number of trials",
    "stop_probability": "when the answer reached the planned certainty",
    "charge_budget": "when the charge budget was spent",
    "answered": "when no trial was left that was worth giving",
    "operator": "by the operator",
}


def methods(session: Session, trials: Sequence[AnsweredTrial]) -> str:
    spec, ledger = session.spec, session.ledger
    settings = f"(method {spec.optimizer.method}, seed {spec.seed})"
    decided = ", and then ".join(deciders(session)) or __version__
    varied = _listed([_factor(factor) for factor in spec.space.factors])
    fixed = (
        f", at {wording.stimulus(spec.space, dict(sorted(spec.space.fixed.items())))}"
        if spec.space.fixed
        else ""
    )
    statuses = Counter(t.judgement or t.status.replace("_", " the ") for t in trials)
    unused = [
        f"{n:,} {status}" for status, n in statuses.items() if status not in ("believed", "valid")
    ]
    breaches = sum(bool(trial.breach) for trial in trials)
    sources = len(session.created.sources)
    goal = wording.shortened(session.goal.asks, 120)
    measured = [wording.titled(_short(r.name), r.unit) for r in session.goal.responses if r.name]
    sentences = [
        f"Stimuli were chosen in closed loop by stimloop {decided} {settings} to find {goal}."
        if session.created.live
        else f"Trials chosen elsewhere were analysed with stimloop {__version__} {settings}.",
        f"They varied in {varied}{fixed}.",
        f"Each trial measured {_listed(measured)}." if measured else "",
        f"{len(trials):,} {'trial was' if len(trials) == 1 else 'trials were'} answered"
        + (f"; the model did not learn from {_listed(unused)}." if unused else "."),
        f"It started from {sources} earlier {'map' if sources == 1 else 'maps'}."
        if sources
        else "",
        f"{breaches:,} broke a limit on a response." if breaches else "",
        f"The session was ended {_ENDINGS[ledger.cause]}."
        if ledger.state == "finished" and ledger.cause in _ENDINGS
        else "",
        f"Results were computed by stimloop {__version__}: maps are its model's posterior mean, "
        "and intervals are its 90% credible intervals.",
    ]
    return " ".join(filter(None, sentences))


def _factor(factor: Factor) -> str:
    name, count = _short(factor.meaning.label), len(factor.levels)
    if factor.electrodes or isinstance(factor.levels[0], str):
        noun = "electrode" if factor.electrodes else "value"
        return f"{name} ({count:,} {noun}{'s' * (count > 1)})"
    low, high = (wording.amount(pick(factor.levels), factor.meaning.unit) for pick in (min, max))
    return f"{name} ({count:,} levels from {low} to {high})"


def _short(name: str) -> str:
    return wording.shortened(name, _LONGEST_NAME)


def _listed(items: Sequence[str]) -> str:
    if len(items) > _MOST_NAMED + 1:
        items = [*items[:_MOST_NAMED], f"{len(items) - _MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
