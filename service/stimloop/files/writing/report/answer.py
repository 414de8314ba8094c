"""The report's first table: what the session found."""

from typing import NamedTuple

from stimloop.files.writing import wording as goals
from stimloop.optimizers.goals.base import Interval
from stimloop.optimizers.goals.threshold import FoundThreshold
from stimloop.sessions import findings
from stimloop.sessions.findings import results
from stimloop.sessions.session import Session
from stimloop.space import wording


class Answer(NamedTuple):
    title: str
    head: list[str]
    rows: list[list[str]]
    remark: str = ""


def answer(session: Session, best: results.Best) -> Answer:
    if session.spec.goal == "threshold":
        return _thresholds(session)
    return _curves(session) if session.spec.goal == "curve" else _ranking(session, best)


def _ranking(session: Session, best: results.Best) -> Answer:
    title, space = "Recommendation and runners-up", session.spec.space
    if best.stimulus is None:
        return Answer(
            title, [], [], "None: no allowed stimulus stands out from the responses so far."
        )
    rows = [
        [
            *(wording.level(space, *setting) for setting in (each.stimulus or {}).items()),
            wording.number(each.mean or 0),
            _span(each.lower, each.upper),
        ]
        for each in (best, *best.runners_up)
    ]
    head = [wording.name_and_unit(space, name)[0] for name in best.stimulus]
    head += [wording.titled(*goals.measure(session.spec)), "90% interval"]
    if best.probability_near_best is None:
        return Answer(title, head, rows)
    remark = (
        f"The model gives a probability of {min(best.probability_near_best, 0.99):.2f} that "
        f"{wording.stimulus(space, best.stimulus)} is within 10% of the best allowed stimulus."
    )
    return Answer(title, head, rows, remark)


def _thresholds(session: Session) -> Answer:
    found, space = findings.thresholds(session), session.spec.space
    rows = [
        [item.muscle or "response", wording.stimulus(space, item.stimulus), *_threshold(item)]
        for item in found.items
        if item.trials
    ]
    threshold = f"Threshold, {wording.titled(*wording.name_and_unit(space, found.factor))}"
    return _by_site("Thresholds", ["Response", "Site", threshold, "90% interval"], rows)


def _threshold(item: FoundThreshold) -> tuple[str, str]:
    if item.status == "found":
        return wording.number(item.threshold or 0), _span(item.lower, item.upper)
    if item.status == "none_below_limit":
        return f"none up to {wording.number(item.limit or 0)}", ""
    if item.status == "below_lowest":
        return f"at or below {wording.number(item.upper or 0)}", ""
    return "not found yet", ""


def _curves(session: Session) -> Answer:
    found, space = findings.curves(session), session.spec.space
    unit = wording.name_and_unit(space, found.factor)[1]
    rows = [
        [
            wording.titled(item.muscle or "response", item.unit),
            wording.stimulus(space, item.stimulus),
            item.shape.replace("_", " "),
            *map(_interval, (item.onset, item.midpoint, item.slope, item.plateau)),
        ]
        for item in found.items
        if item.trials
    ]
    head = [
        "Response",
        "Site",
        "Shape",
        *(wording.titled(name, unit) for name in ("Onset", "Midpoint")),
    ]
    head += [f"Slope, per {unit or 'unit'}", "Plateau or peak"]
    return _by_site("Recruitment curves, with 90% intervals", head, rows)


def _by_site(title: str, head: list[str], rows: list[list[str]]) -> Answer:
    """Without the column of sites, where there is only one."""
    if not any(row[1] for row in rows):
        head, *rows = ([row[0], *row[2:]] for row in (head, *rows))
    return Answer(title, head, rows, "" if rows else "None yet.")


def _interval(found: Interval | None) -> str:
    return f"{wording.number(found.value)} ({_span(found.lower, found.upper)})" if found else ""


def _span(lower: float | None, upper: float | None) -> str:
    return " to ".join("?" if end is None else wording.number(end) for end in (lower, upper))
