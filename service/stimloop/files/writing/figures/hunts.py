"""A threshold with the curve to draw under it, and a recruitment curve with its onset."""

from collections.abc import Sequence
from dataclasses import replace

from matplotlib.axes import Axes
from scipy.stats import binomtest

from stimloop.files.writing.figures import panels
from stimloop.files.writing.figures.canvas import HIGHLIGHT, WARNING
from stimloop.sessions.findings import Curves, Thresholds
from stimloop.sessions.findings.results import Point
from stimloop.sessions.review.slices import Slice
from stimloop.sessions.views import AnsweredTrial
from stimloop.space import wording

_HALF = 0.5
Dots = list[tuple[float, float]]


def hunt(
    axes: Axes, part: Slice, found: Thresholds, trials: Sequence[AnsweredTrial], muscle: str | None
) -> None:
    dots = panels.trials_along(part, trials, muscle)
    shown = _observed_shares(part, dots) if found.response is None else _as_far_as_tried(part, dots)
    panels.curve(axes, shown, None, dots)
    criterion = _HALF if found.response is None else found.response
    axes.axhline(criterion, color=WARNING, lw=0.7, ls="--", label="criterion")
    for item in found.items:
        if (item.status, item.stimulus, item.muscle) == ("found", part.held, muscle):
            _landmark(axes, "threshold", item.threshold or 0, item.lower or 0, item.upper or 0)
    _key(axes)


def recruitment(
    axes: Axes, part: Slice, found: Curves, trials: Sequence[AnsweredTrial], muscle: str | None
) -> None:
    """The points of `/curves`, as on the page. A site with too few trials has only its dots."""
    item = next((c for c in found.items if (c.stimulus, c.muscle) == (part.held, muscle)), None)
    points = [
        _point(part, each.level, each.mean, each.lower, each.upper)
        for each in (item.points if item else ())
    ]
    panels.curve(
        axes, replace(part, points=points), None, panels.trials_along(part, trials, muscle)
    )
    if item and (onset := item.onset):
        _landmark(axes, "onset", onset.value, onset.lower, onset.upper)
        _key(axes)


def _landmark(axes: Axes, name: str, level: float, lower: float, upper: float) -> None:
    axes.axvline(level, color=HIGHLIGHT, lw=1.2, label=f"{name} {wording.number(level)}")
    axes.axvspan(lower, upper, color=HIGHLIGHT, alpha=panels.BAND, lw=0)


def _key(axes: Axes) -> None:
    axes.legend(fontsize=6, loc="best", handlelength=1.2)


def _point(part: Slice, level: float, mean: float, lower: float, upper: float) -> Point:
    stimulus = part.held | {part.axes[0].name: level}
    return Point(
        stimulus=stimulus, mean=mean, sd=0, lower=lower, upper=upper, visits=0, allowed=True
    )


def _as_far_as_tried(part: Slice, dots: Dots) -> Slice:
    """Above that the model only guesses, and its band would dwarf the threshold."""
    name, top = part.axes[0].name, max((level for level, _ in dots), default=0)
    points = [point for point in part.points if float(point["stimulus"][name] or 0) <= top]
    return replace(part, points=points) if len(points) > 1 else part


def _observed_shares(part: Slice, dots: Dots) -> Slice:
    """Yes and no have no size to model: each level gets its share of yes, and Wilson's interval."""
    answers: dict[float, list[bool]] = {}
    for level, response in dots:
        answers.setdefault(level, []).append(response >= _HALF)

    def share(level: float, said: list[bool]) -> Point:
        lower, upper = binomtest(sum(said), len(said)).proportion_ci(0.9, "wilson")
        return _point(part, level, sum(said) / len(said), lower, upper)

    return replace(part, points=[share(*each) for each in answers.items()])
