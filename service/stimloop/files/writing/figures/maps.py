"""The session's figures: its map, every muscle's, and the responses over time."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from stimloop.files.writing import wording
from stimloop.files.writing.columns import all_trials
from stimloop.files.writing.figures import panels
from stimloop.files.writing.figures.canvas import (
    HIGHLIGHT,
    LINE,
    MUTED,
    WARNING,
    Format,
    label,
    render,
)
from stimloop.sessions import findings, results
from stimloop.sessions.review.slices import Slice, centre, is_numeric, main_axes, slice_through
from stimloop.sessions.session import Session
from stimloop.sessions.views import AnsweredTrial
from stimloop.space.spec import Factor

PAGE_MM, COLUMN_MM = 180, 88
MUSCLES_PER_ROW = 6
_MOST_CURVES = 4
_MOST_DOTS = 2000


class Figures:
    """Each goes through the recommendation, but for the factors that `where` fixes."""

    def __init__(self, session: Session, where: Sequence[str] = ()) -> None:
        self._session, self._spec = session, session.spec
        self.best = results.best(session)
        self.trials = all_trials(session)
        self._through, factors = centre(session, self.best.stimulus), session.space.factors
        fixed = [f.name for f in factors if any(w.startswith(f"{f.name}=") for w in where)]
        if where:
            for point in results.posterior(session, None, where, 0, 1)["points"]:
                self._through = self._through | {name: point["stimulus"][name] for name in fixed}
        self._free = [factor for factor in factors if factor.name not in fixed] or factors
        self._axes = main_axes(self._free)
        self._derived = self._spec.goal in ("selectivity", "pattern")
        """The objective has no value on a single trial."""

    def map(self, muscle: str | None, format: Format) -> bytes:
        """The prediction and its uncertainty, and under them a curve along each other setting."""
        main = self._slice(muscle, self._axes)
        curves = [self._slice(muscle, [f]) for f in self._along if [f] != self._axes]
        measure = wording.titled(*wording.measure(self._spec, muscle))
        alone = panels.is_curve(main)

        def draw(figure: Figure) -> None:
            figure.suptitle(label(f"{self._spec.subject}, {len(self.trials):,} trials", 55))
            top = figure
            if curves:
                top, bottom = figure.subfigures(2, height_ratios=[3, 2])
                for axes, part in zip(
                    bottom.subplots(1, len(curves), squeeze=False)[0], curves, strict=True
                ):
                    self._panel(axes, part, muscle, self._held(part, 80 // len(curves)))
            if alone:
                self._panel(top.subplots(), main, muscle, self._held(main, 50))
                return
            left, right = top.subplots(1, 2)
            self._panel(left, main, muscle, f"Predicted {self._held(main, 45)}", (62, 58))
            spread = panels.cells(right, main, "sd", self.best.stimulus, (62, 58))
            right.set_title("Uncertainty")
            _colour_bar(right, spread, f"SD of {measure}")

        size = (COLUMN_MM, 66) if alone and not curves else (PAGE_MM, 125 if curves else 78)
        return render(draw, size, format)

    def overview(self) -> bytes:
        """The report's row: the map, a curve along the first other setting, and the responses."""
        parts = [self._slice(None, self._axes)]
        parts += [self._slice(None, [f]) for f in self._along if [f] != self._axes][:1]
        height = 58 if len(self._spec.muscles or ()) <= MUSCLES_PER_ROW else 42

        def draw(figure: Figure) -> None:
            *maps, last = figure.subplots(1, len(parts) + 1)
            for axes, part in zip(maps, parts, strict=True):
                self._panel(
                    axes,
                    part,
                    None,
                    f"Predicted {self._held(part, 30)}",
                    (height - 14, height - 14),
                )
            self._history(last)

        return render(draw, (PAGE_MM, height), "svg")

    def muscles(self) -> bytes:
        """Each on its own scale, which its title gives: colour bars would leave no room."""
        names = self._spec.muscles or []
        axes_of = self._along[:1] if self._spec.goal in ("threshold", "curve") else self._axes
        parts = [self._slice(name, axes_of) for name in names]
        columns = min(len(names), MUSCLES_PER_ROW)
        rows = -(-len(names) // columns)
        height = 44 if rows == 1 else 20

        def draw(figure: Figure) -> None:
            for k, (name, part) in enumerate(zip(names, parts, strict=True), 1):
                axes, title = figure.add_subplot(rows, columns, k), label(name, 110 // columns)
                if panels.is_curve(part):
                    self._panel(axes, part, name, title)
                    axes.set_ylabel(label(self._spec.unit(name) or "", 12))
                else:
                    room = (PAGE_MM / columns - 4, height - 10)
                    ends = panels.cells(axes, part, "mean", self.best.stimulus, room).get_clim()
                    span = " to ".join(wording.number(end or 0) for end in ends)
                    title += f"\n{label(wording.with_unit(span, self._spec.unit(name)))}"
                    axes.set_title(title, size=6.5, pad=2)
                    if len(part.axes) == 1 or rows > 1:
                        axes.set_axis_off()

        return render(draw, (PAGE_MM, height * rows), "svg")

    @cached_property
    def thresholds(self) -> findings.Thresholds | None:
        return findings.thresholds(self._session) if self._spec.goal == "threshold" else None

    @cached_property
    def _along(self) -> list[Factor]:
        """The numeric factors, with the one that the goal asks about first."""
        asked = self._spec.objective and self._spec.objective.intensity
        numeric = [factor for factor in self._free if is_numeric(factor)]
        return sorted(numeric, key=lambda f: f.name != asked)[:_MOST_CURVES]

    def _slice(self, muscle: str | None, axes: Sequence[Factor]) -> Slice:
        return slice_through(self._session, muscle, axes, self._through)

    def _held(self, part: Slice, longest: int) -> str:
        return label(f"at {wording.stimulus(part.held)}", longest) if part.held else ""

    def _panel(
        self,
        axes: Axes,
        part: Slice,
        muscle: str | None,
        title: str,
        room_mm: tuple[float, float] = (0, 0),
    ) -> None:
        best = self.best.stimulus
        if best and not part.held.items() <= best.items():
            best = None
        measure = wording.titled(*wording.measure(self._spec, muscle))
        axes.set_title(title)
        if not panels.is_curve(part):
            _colour_bar(axes, panels.cells(axes, part, "mean", best, room_mm), measure)
            return
        trials = self.trials if muscle or not self._derived else []
        hunted = self.thresholds and part.axes[0].name == self.thresholds.factor
        if hunted:
            part = _as_far_as_tried(part, self.trials)
        panels.curve(axes, part, None if self.thresholds else best, trials, muscle)
        axes.set_ylabel(label(measure, 28))
        if hunted and (muscle or len(self._spec.muscles or ()) < 2):
            self._mark_threshold(axes, part, muscle)

    def _mark_threshold(self, axes: Axes, part: Slice, muscle: str | None) -> None:
        assert self.thresholds
        criterion = 0.5 if self.thresholds.response is None else self.thresholds.response
        axes.axhline(criterion, color=WARNING, lw=0.7, ls="--", label="criterion")
        for item in self.thresholds.items:
            if (
                item.status == "found"
                and item.stimulus == part.held
                and muscle in (None, item.muscle)
            ):
                threshold, lower, upper = item.threshold or 0, item.lower or 0, item.upper or 0
                axes.axvline(
                    threshold,
                    color=HIGHLIGHT,
                    lw=1.2,
                    label=f"threshold {wording.number(threshold)}",
                )
                axes.axvspan(lower, upper, color=HIGHLIGHT, alpha=panels.BAND, lw=0)
        axes.legend(fontsize=6, loc="upper left", handlelength=1.2)

    def _history(self, axes: Axes) -> None:
        """An artefact must not flatten the rest, so it is drawn at the edge."""
        objective, muscle = self._spec.objective, None
        if self._derived and objective and self._spec.muscles:
            muscle = (
                objective.selectivity.target if objective.selectivity else self._spec.muscles[0]
            )
        every = -(-len(self.trials) // _MOST_DOTS) or 1
        shown = [t for k, t in enumerate(self.trials) if k % every == 0 or t.breach]
        rows = [
            (t.trial, panels.response_of(t, muscle), panels.is_sound(t), bool(t.breach))
            for t in shown
        ]
        table = np.array(rows, dtype=float).reshape(-1, 4)
        number, value, sound, breach = table[np.isfinite(table[:, 1])].T
        if sound.any():
            value = value.clip(value[sound > 0].min(), value[sound > 0].max())
        for name, among, marker, colour in (
            (None, (sound > 0) & (breach == 0), ".", LINE),
            ("not learned from", (sound == 0) & (breach == 0), "x", MUTED),
            ("breach", breach > 0, "^", WARNING),
        ):
            if among.any():
                axes.plot(number[among], value[among], marker, color=colour, ms=3.2, label=name)
        if axes.get_legend_handles_labels()[1]:
            axes.legend(
                fontsize=6, handletextpad=0, loc="lower right", bbox_to_anchor=(1, 0.95), ncols=2
            )
        axes.set_title("Responses", loc="left")
        axes.set(
            xlabel="trial", ylabel=label(wording.titled(*wording.measure(self._spec, muscle)), 28)
        )


def _as_far_as_tried(part: Slice, trials: Sequence[AnsweredTrial]) -> Slice:
    """Above that the model only guesses, and its band would dwarf the threshold."""
    name = part.axes[0].name
    top = max((float(trial.stimulus[name] or 0) for trial in trials), default=np.inf)
    points = [point for point in part.points if float(point["stimulus"][name] or 0) <= top]
    return replace(part, points=points) if len(points) > 1 else part


def _colour_bar(axes: Axes, squares: PolyCollection, title: str) -> None:
    bar = axes.figure.colorbar(squares, ax=axes, shrink=0.85, label=label(title, 32))
    bar.outline.set_linewidth(0)
    if bar.solids:
        bar.solids.set(rasterized=False, edgecolor="face")
