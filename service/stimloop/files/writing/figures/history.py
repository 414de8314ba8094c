"""Responses over time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from stimloop.files.writing.figures.canvas import LINE, MUTED, WARNING
from stimloop.files.writing.figures.panels import is_sound, response_of
from stimloop.sessions.views import AnsweredTrial

_MOST_DOTS = 2000


def history(axes: Axes, trials: Sequence[AnsweredTrial], muscle: str | None) -> None:
    """A long session is thinned, but keeps every breach."""
    every = -(-len(trials) // _MOST_DOTS) or 1
    shown = [trial for k, trial in enumerate(trials) if k % every == 0 or trial.breach]
    rows = [(t.trial, response_of(t, muscle), is_sound(t), bool(t.breach)) for t in shown]
    table = np.array(rows, dtype=float).reshape(-1, 4)
    number, value, sound, breach = table[np.isfinite(table[:, 1])].T
    if sound.any():
        # An artefact must not flatten the rest, so it is drawn at the edge.
        in_scale = value[sound + breach > 0]
        value = value.clip(in_scale.min(), in_scale.max())
    for name, among, marker, colour in (
        (None, (sound > 0) & (breach == 0), ".", LINE),
        ("not learned from", (sound == 0) & (breach == 0), "x", MUTED),
        ("breach", breach > 0, "^", WARNING),
    ):
        if among.any():
            axes.plot(number[among], value[among], marker, color=colour, ms=3.2, label=name)
    if axes.get_legend_handles_labels()[1]:
        axes.legend(fontsize=6, handletextpad=0, loc="lower right", bbox_to_anchor=(1, 0.95))
    axes.set_title("Responses", loc="left")
    axes.set_xlabel("trial")
