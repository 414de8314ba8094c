"""A figure's house style, and its bytes."""

import io
import re
import threading
from collections.abc import Callable
from typing import Any, Literal

import matplotlib
from matplotlib.figure import Figure

from stimloop.space.wording import shortened

Format = Literal["svg", "png"]
LINE, HIGHLIGHT, WARNING, MUTED = "#0b62b0", "#c2570c", "#b81d13", "#8793a1"
MM_PER_INCH = 25.4
_DPI = 300
_STYLE: dict[Any, Any] = {
    "font.size": 7,
    "font.sans-serif": ["Arial", "Liberation Sans", "Helvetica", "DejaVu Sans"],
    "axes.titlesize": 7.5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.constrained_layout.wspace": 0.07,
    "legend.frameon": False,
    "svg.fonttype": "none",  # so that the words can be edited
    "svg.hashsalt": "stimloop",
    "text.parse_math": False,  # a muscle may have a dollar sign in its name
}
_one_at_a_time = threading.Lock()  # Matplotlib's settings and fonts are shared by all threads


def render(draw: Callable[[Figure], None], size_mm: tuple[float, float], format: Format) -> bytes:
    content = io.BytesIO()
    with _one_at_a_time, matplotlib.rc_context(_STYLE):
        width, height = (side / MM_PER_INCH for side in size_mm)
        figure = Figure((width, height), layout="constrained")
        draw(figure)
        undated = dict.fromkeys(["Date", "Creator", "Format", "Type"]) if format == "svg" else {}
        figure.savefig(content, format=format, dpi=_DPI, metadata=undated)
    return content.getvalue()


def label(text: str, longest: int = 40) -> str:
    """Users' text, short enough to leave room for the data, and with nothing that XML forbids."""
    return shortened(re.sub(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]", " ", text), longest)
