"""Therapeutic windows: a bar for each site, along the intensity."""

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stimloop.files.writing.figures.canvas import LINE, MUTED, WARNING, label
from stimloop.optimizers.goals.window import FoundWindow, Windows
from stimloop.space import wording
from stimloop.space.spec import SpaceSpec

MOST_SITES = 48
_CLEARED = 0.35
"""Opacity."""


def _shown(found: Windows) -> list[FoundWindow]:
    """Where there are too many to read, those that were tried."""
    many = len(found.items) > MOST_SITES
    return [item for item in found.items if item.trials or not many][:MOST_SITES]


def height_mm(found: Windows) -> float:
    return 22 + 4.5 * max(len(_shown(found)), 2)


def bars(figure: Figure, space: SpaceSpec, found: Windows) -> None:
    """What was not tried is left blank, so that it is never read as having no effect."""
    axes, items = figure.subplots(), _shown(found)
    (factor,) = (factor for factor in space.factors if factor.name == found.factor)
    ends = [float(pick(factor.levels)) for pick in (min, max)]
    for row, item in enumerate(items):
        # Lines with square caps, so that a window of one level has a width too.
        for start, colour, alpha in ((ends[0], MUTED, _CLEARED), (item.lowest, LINE, 1)):
            if start is not None and item.highest is not None:
                axes.plot([start, item.highest], [row] * 2, color=colour, alpha=alpha, lw=7)
        if item.lowest is not None:
            axes.plot([item.lowest], [row], "s", color=LINE, ms=7, mew=0)
            axes.plot([item.from_lower or 0, item.from_upper or 0], [row] * 2, "k", lw=0.8)
        if item.limit is not None:
            axes.plot([item.limit], [row], "k|", ms=10, mew=1)
        if item.side_effect_at is not None:
            axes.plot([item.side_effect_at], [row], "^", color=WARNING, ms=5)
    if factor.range and factor.range.scale == "log":
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    axes.plot(ends, [0, 0], alpha=0)
    axes.set_ylim(max(len(items), 1) - 0.4, -0.6)
    axes.set_xlabel(label(wording.titled(factor.meaning.label, factor.meaning.unit), 30))
    rows = range(len(items))
    axes.set_yticks(rows, [label(wording.stimulus(space, item.stimulus), 40) for item in items])
    words = axes.secondary_yaxis("right")
    words.set_ticks(rows, [label(item.words, 56) for item in items])
    words.spines["right"].set_visible(False)
    for each in (axes, words):
        each.tick_params(axis="y", length=0)
    if len(items) < len(found.items):
        axes.set_title(f"{len(items)} of {len(found.items):,} sites: the table has them all")
    key: list[Artist] = [
        Patch(color=LINE, label="window"),
        Line2D([], [], color="black", lw=0.8, label="its start, 90% interval"),
        Patch(color=MUTED, alpha=_CLEARED, lw=0, label="cleared, without the benefit"),
        Line2D([], [], color=WARNING, marker="^", ms=5, ls="", label="side effect"),
        Line2D([], [], color="black", marker="|", ms=8, ls="", label="limit"),
        Patch(fc="none", ec=MUTED, lw=0.5, label="not tried"),
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), fontsize=6)
