"""The report's two pictures, as SVG."""

from collections.abc import Sequence
from html import escape

import numpy as np
from scipy.spatial import KDTree

from stimloop.arrays import Floats, Mask
from stimloop.sessions.views import AnsweredTrial

WIDTH, HEIGHT = 340, 300
MAX_DOTS = 2000
_VIRIDIS = np.array([(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37)])
_LEGEND_STEPS = 40


def map_chart(
    positions: Floats, labels: Sequence[object], means: Floats, allowed: Mask, best: int | None
) -> str:
    """A square per site. The first coordinate runs down the page, as an array's rows do."""
    if positions.shape[1] == 1:
        positions = np.column_stack([np.zeros(len(positions)), positions])
    positions = positions[:, :2] - positions[:, :2].min(axis=0)
    positions = positions / (positions.max() or 1)
    sites = np.unique(positions, axis=0)
    pitch = np.median(KDTree(sites).query(sites, k=2)[0][:, 1]) if len(sites) > 1 else 1
    extent, room = positions.max(axis=0) + pitch, np.array([HEIGHT - 40, WIDTH])
    scale = min((room / extent).min(), 60 / pitch)
    side = max(pitch * scale - 1.5, 1.5)
    corners = positions * scale + (room - extent * scale) / 2
    shares = (means - means.min()) / (np.ptp(means) or 1)
    parts = []
    for k, ((y, x), share) in enumerate(zip(corners, shares, strict=True)):
        square = f'x="{x:.1f}" y="{y:.1f}" width="{side:.1f}" height="{side:.1f}"'
        parts.append(f'<rect {square} fill="{_colour(share)}"/>')
        ink = "#000" if share > 0.6 else "#fff"
        if not allowed[k]:
            parts.append(f'<path d="M{x:.1f} {y:.1f}l{side:.1f} {side:.1f}" stroke="{ink}"/>')
        if k == best:
            parts.append(f'<rect {square} class="best"/>')
        if len(label := str(labels[k])) * 5.5 < side:
            parts.append(_text(x + side / 2, y + side / 2 + 3, label, "middle", ink))
    for step in range(_LEGEND_STEPS):
        fill = _colour(step / (_LEGEND_STEPS - 1))
        parts.append(f'<rect x="{90 + 4 * step}" y="275" width="4.5" height="9" fill="{fill}"/>')
    parts += [_text(84, 283, f"{means.min():.3g}", "end"), _text(256, 283, f"{means.max():.3g}")]
    return _svg("Predicted response at each site", parts)


def response_chart(trials: Sequence[AnsweredTrial]) -> str:
    measured = [trial for trial in trials if trial.response is not None]
    if not measured:
        return _svg("No responses", [_text(WIDTH / 2, 130, "No responses yet", "middle")])
    sound = [t.response or 0.0 for t in measured if t.status == "valid" and not t.outlier]
    low, high, last = min([0, *sound]), max(sound, default=1), measured[-1].trial
    left, top, bottom = 52, 8, HEIGHT - 40
    parts = [f'<path d="M{left} {top}V{bottom}H{WIDTH}" class="axis"/>']
    for trial in measured[:: -(-len(measured) // MAX_DOTS)]:
        share = np.clip(((trial.response or 0) - low) / ((high - low) or 1), 0, 1)
        x, y = left + (WIDTH - left - 5) * trial.trial / last, bottom - share * (bottom - top)
        kind = "valid" if trial.status == "valid" and not trial.outlier else "unused"
        parts.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="2" class="{kind}"/>')
    for share in (0, 0.5, 1):
        value = f"{low + share * (high - low):.3g}"
        parts.append(_text(left - 5, bottom - share * (bottom - top) + 3, value, "end"))
    parts += [_text(left, bottom + 14, "0"), _text(WIDTH, bottom + 14, str(last), "end")]
    parts.append(_text((left + WIDTH) / 2, bottom + 23, "trial", "middle"))
    return _svg("Response on each trial", parts)


def _colour(share: float) -> str:
    stops = np.linspace(0, 1, len(_VIRIDIS))
    return "#" + "".join(f"{round(np.interp(share, stops, c)):02x}" for c in _VIRIDIS.T)


def _text(x: float, y: float, text: str, anchor: str = "start", ink: str = "#333") -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
    return f'<text {place} fill="{ink}">{escape(text)}</text>'


def _svg(title: str, parts: list[str]) -> str:
    box = f'viewBox="0 0 {WIDTH} {HEIGHT}"'
    return f'<svg {box} role="img" aria-label="{title}">{"".join(parts)}</svg>'
