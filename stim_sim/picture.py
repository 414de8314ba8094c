"""The learned map of a grid of electrodes beside the true one."""

import io
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Normalize, to_hex
from matplotlib.figure import Figure
from rich.table import Table
from rich.text import Text

from stim_sim.rig import Rig
from stimloop.arrays import Floats, Ints
from stimloop_client import Session

_COLOURS = colormaps["viridis"]
_LEVELS = 10


@dataclass(frozen=True)
class _Panel:
    title: str
    means: Floats
    """(rows, columns); NaN where there is no electrode."""
    best: tuple[int, int] | None


@dataclass(frozen=True)
class Comparison:
    title: str
    panels: tuple[_Panel, _Panel]
    scale: Normalize
    """Shared, so that a colour means the same in both."""
    tried: Ints
    """(electrodes that were stimulated, 2): row and column."""

    @classmethod
    def of(cls, rig: Rig, session: Session) -> "Comparison":
        space, learned, best = rig.subject.space, session.map(), session.best()
        cells = space.points().round().astype(int)

        def panel(title: str, means: Floats, index: int | None) -> _Panel:
            grid = np.full(cells.max(axis=0) + 1, np.nan)
            grid[tuple(cells.T)] = means
            return _Panel(title, grid, None if index is None else tuple(cells[index].tolist()))

        predicted = np.array([point["mean"] for point in learned["points"]])
        truth = rig.subject.truth[:, rig.muscle]
        chosen = space.index(best.stimulus) if best else None
        panels = (
            panel(f"Learned in {learned['trials']} trials", predicted, chosen),
            panel("True", truth, int(truth.argmax())),
        )
        scale = Normalize(0, max(predicted.max(), truth.max()))
        tried = cells[[point["visits"] > 0 for point in learned["points"]]]
        return cls(f"Mean response of {rig.target}; subject: {rig.label}", panels, scale, tried)

    def for_terminal(self) -> Table:
        """Digits carry the map where there is no colour."""
        table = Table(
            *(panel.title for panel in self.panels),
            title=self.title,
            caption=f"0 to 9 spans 0 to {self.scale.vmax:.3g}. Brackets mark the best.",
            box=None,
            padding=(0, 2),
        )
        table.add_row(*map(self._text, self.panels))
        return table

    def _text(self, panel: _Panel) -> Text:
        text = Text()
        for (row, column), mean in np.ndenumerate(panel.means):
            text.append("\n" if row and not column else "")
            if np.isnan(mean):
                text.append("   ")
                continue
            share = float(self.scale(mean, clip=True))
            digit = min(int(share * _LEVELS), _LEVELS - 1)
            style = f"{'black' if share > 0.6 else 'white'} on {to_hex(_COLOURS(share))}"
            text.append(f"[{digit}]" if (row, column) == panel.best else f" {digit} ", style)
        return text

    def png(self) -> bytes:
        figure = Figure(figsize=(9, 4.7), layout="constrained")
        figure.suptitle(self.title)
        both = figure.subplots(1, 2)
        for axes, panel in zip(both, self.panels, strict=True):
            rows, columns = panel.means.shape
            extent = (0.5, columns + 0.5, rows + 0.5, 0.5)
            image = axes.imshow(panel.means, _COLOURS, self.scale, extent=extent)
            axes.set(title=panel.title, xlabel="column", ylabel="row")
            if panel.best:
                row, column = panel.best
                axes.plot(column + 1, row + 1, "o", ms=15, mew=2.5, mfc="none", mec="#d7191c")
        both[0].plot(self.tried[:, 1] + 1, self.tried[:, 0] + 1, "o", ms=3, mfc="w", mec="0.3")
        figure.supxlabel("Rings: each map's best. Dots: electrodes that were tried.", size="medium")
        figure.colorbar(image, ax=both, label="response (arbitrary units)", shrink=0.85)
        file = io.BytesIO()
        figure.savefig(file, format="png", dpi=130)
        return file.getvalue()
