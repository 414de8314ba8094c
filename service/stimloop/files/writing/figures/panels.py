"""One slice of a map on one pair of axes: cells for electrodes and lists, a curve for a number."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Rectangle

from stimloop.arrays import Floats
from stimloop.files.writing.figures.canvas import HIGHLIGHT, LINE, MUTED, WARNING, label
from stimloop.optimizers.goals.answer import Finding
from stimloop.sessions.review.slices import Slice, is_numeric
from stimloop.sessions.views import AnsweredTrial
from stimloop.space import placement, wording
from stimloop.space.spec import Factor, Stimulus

Layer = Literal["mean", "sd"]
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2
_MOST_VECTOR_CELLS = 2500
_MM_PER_TICK = 6
_POINTS_PER_LETTER = 3.8
BAND = 0.2


def is_curve(part: Slice) -> bool:
    return len(part.axes) == 1 and is_numeric(part.axes[0])


def cells(
    axes: Axes, part: Slice, layer: Layer, best: Stimulus | None, room_mm: tuple[float, float]
) -> PolyCollection:
    """The recommendation is outlined, and what is not allowed is struck through."""
    centres = _array(axes, part) if len(part.axes) == 1 else _matrix(axes, part, min(room_mm))
    values = np.array([point[layer] for point in part.points])
    dense = len(centres) > _MOST_VECTOR_CELLS
    squares = PolyCollection(
        list(centres[:, None] + _CORNERS * (0.94 if len(part.axes) == 1 else 1)),
        array=values,
        cmap="viridis" if layer == "mean" else "Oranges",
        linewidths=0,
        antialiaseds=len(part.axes) == 1,
        rasterized=dense,
    )
    axes.add_collection(squares)
    squares.autoscale()
    light = squares.to_rgba(values)[:, :3] @ [0.299, 0.587, 0.114] > 0.49
    inks = np.where(light, "black", "white")
    struck = np.array([not point["allowed"] for point in part.points], dtype=bool)
    slashes = list(centres[struck, None] + 0.7 * _CORNERS[[1, 3]])
    axes.add_collection(
        LineCollection(slashes, colors=list(inks[struck]), linewidths=0.5, rasterized=dense)
    )
    low, high = (
        (centres.min(axis=0) - 0.55, centres.max(axis=0) + 0.55)
        if len(centres)
        else ([0, 0], [1, 1])
    )
    axes.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]))
    side_points = 2.83 * min(np.divide(room_mm, np.subtract(high, low)))
    for point, (x, y), ink in zip(part.points, centres, inks, strict=True):
        levels = [point["stimulus"][axis.name] for axis in part.axes]
        if best and levels == [best[axis.name] for axis in part.axes]:
            axes.add_patch(
                Rectangle(
                    (x - 0.5, y - 0.5),
                    1,
                    1,
                    fill=False,
                    ec=HIGHLIGHT,
                    lw=1.4,
                    zorder=3,
                    clip_on=False,
                )
            )
        if len(levels) == 1 and max(len(str(levels[0])), 2) * _POINTS_PER_LETTER + 2 < side_points:
            axes.text(
                x,
                y,
                label(str(levels[0])),
                size=5.5,
                color=ink,
                ha="center",
                va="center",
                in_layout=False,
            )
    return squares


def curve(axes: Axes, part: Slice, best: Stimulus | None, dots: list[tuple[float, float]]) -> None:
    """The mean with its 90% band, over the trials that were given on this slice."""
    (factor,) = part.axes
    points = [point for point in part.points if point["stimulus"][factor.name] is not None]
    rows = [
        (p["stimulus"][factor.name], p["mean"], p["lower"], p["upper"], p["allowed"])
        for p in points
    ]
    x, mean, lower, upper, allowed = np.array(sorted(rows), dtype=float).reshape(-1, 5).T
    axes.fill_between(x, lower, upper, color=LINE, alpha=BAND, lw=0)
    axes.plot(x, mean, color=LINE, lw=1.4)
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    for start, stop in np.flatnonzero(np.diff(np.r_[1, allowed, 1])).reshape(-1, 2):
        axes.axvspan(edges[start], edges[stop], color=MUTED, alpha=BAND, lw=0)
    axes.plot(
        *np.array(dots, dtype=float).reshape(-1, 2).T, ".", color="black", ms=4.5, alpha=0.6, mew=0
    )
    if best and (chosen := x == best[factor.name]).any():
        axes.plot(x[chosen], mean[chosen], "o", mfc="none", mec=HIGHLIGHT, mew=1.4, ms=6)
    if factor.range and factor.range.scale == "log":
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    axes.set_xlabel(_title(factor))


def landmarks(axes: Axes, criterion: float | None, found: Sequence[Finding]) -> None:
    """On a curve: the size that is sought, and the first finding that is a level of its factor."""
    if criterion is not None:
        axes.axhline(criterion, color=WARNING, lw=0.7, ls="--", label="criterion")
    for item in found[:1]:
        value, lower, upper = item.ends
        axes.axvline(
            value, color=HIGHLIGHT, lw=1.2, label=f"{item.quantity} {wording.number(value)}"
        )
        axes.axvspan(lower, upper, color=HIGHLIGHT, alpha=BAND, lw=0)
    if found or criterion is not None:
        axes.legend(fontsize=6, loc="best", handlelength=1.2)


def trials_along(
    part: Slice, trials: Sequence[AnsweredTrial], muscle: str | None
) -> list[tuple[float, float]]:
    """The level and the response of each sound trial that lies on a curve."""
    pairs = (
        (trial.stimulus[part.axes[0].name], response_of(trial, muscle))
        for trial in trials
        if is_sound(trial) and part.held.items() <= trial.stimulus.items()
    )
    return [(float(x), y) for x, y in pairs if x is not None and y is not None]


def response_of(trial: AnsweredTrial, muscle: str | None) -> float | None:
    return (trial.responses or {}).get(muscle) if muscle else trial.response


def is_sound(trial: AnsweredTrial) -> bool:
    return trial.judgement == "believed" or trial.status == "partial"


def _title(factor: Factor) -> str:
    return label(wording.titled(factor.meaning.label, factor.meaning.unit), 30)


def _array(axes: Axes, part: Slice) -> Floats:
    """The first coordinate runs down the page, as an array's rows do."""
    (factor,) = part.axes
    placed = placement.cells(factor)
    centres = np.array(placed.places)
    # Null, where the factor is optional, gets a cell of its own beside the others.
    places = dict(zip(factor.levels, centres[:, ::-1], strict=True))
    aside = (centres[:, 1].max() + 1.5, 0)
    axes.set(aspect="equal", xticks=[], yticks=[], frame_on=False)
    axes.set_xlabel(_title(factor) + (", not to scale" if placed.note else ""))
    found = [places.get(p["stimulus"][factor.name], aside) for p in part.points]  # type: ignore[arg-type]
    return np.array(found, dtype=float).reshape(-1, 2)


def _matrix(axes: Axes, part: Slice, side_mm: float) -> Floats:
    columns = []
    for factor, axis in zip(part.axes[::-1], (axes.xaxis, axes.yaxis), strict=True):
        shown = {point["stimulus"][factor.name] for point in part.points}
        levels = [
            v for v in (*factor.levels, None) if v in shown or (v is not None and factor.electrodes)
        ]
        ticks = range(0, len(levels), int(np.ceil(len(levels) * _MM_PER_TICK / side_mm)) or 1)
        axis.set_ticks(ticks, [label(wording.amount(levels[k]), 7) for k in ticks], size=6)
        axis.set_label_text(_title(factor))
        place = {level: k for k, level in enumerate(levels)}
        columns.append([place[point["stimulus"][factor.name]] for point in part.points])
    axes.set(frame_on=False, box_aspect=1)
    return np.array(columns, dtype=float).T
