"""The session's figures: its map, every muscle's, and the responses over time."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure, FigureBase

from stimloop.caching import cached
from stimloop.files.writing.columns import all_trials
from stimloop.files.writing.figures import panels, windows
from stimloop.files.writing.figures.canvas import Format, label, render
from stimloop.files.writing.figures.history import history
from stimloop.optimizers.goals.answer import Answer
from stimloop.optimizers.goals.window import Windows
from stimloop.sessions.findings import results
from stimloop.sessions.findings.answer import answer, table
from stimloop.sessions.review.slices import (
    Slice,
    as_far_as_tried,
    centre,
    is_numeric,
    main_axes,
    slice_through,
)
from stimloop.sessions.session import Session
from stimloop.space import wording
from stimloop.space.spec import Factor, Stimulus

PAGE_MM, COLUMN_MM = 180, 88
MUSCLES_PER_ROW = 6
_MOST_CURVES = 4


class Figures:
    """Each goes through the recommendation, but for the factors that `where` fixes."""

    def __init__(self, session: Session, where: Sequence[str] = ()) -> None:
        self._session, self._spec, self._aim = session, session.spec, session.goal.aim
        self.best = results.best(session)
        self.trials = all_trials(session)
        self._through, factors = centre(session, self.best.stimulus), session.space.factors
        fixed = [f.name for f in factors if any(w.startswith(f"{f.name}=") for w in where)]
        if where:
            for point in results.posterior(session, None, where, 0, 1)["points"]:
                self._through = self._through | {name: point["stimulus"][name] for name in fixed}
        self._free = [factor for factor in factors if factor.name not in fixed] or factors
        self._narrowed = bool(where)
        self._axes = main_axes(self._free)
        self._caption = label(f"{self._spec.subject}, {len(self.trials):,} trials", 55)
        self._responses = {response.name: response for response in self._aim.responses}
        sought = (response.name for response in self._aim.responses if response.direction)
        self._first = next(sought) if self._aim.apart else None
        """What is drawn unless a muscle is named. None is the objective."""

    def map(self, muscle: str | None, format: Format) -> bytes:
        """The prediction and its uncertainty, and under them a curve along each other setting."""
        if not (muscle or self._narrowed) and (bars := self.windows(format, self._caption)):
            return bars
        only_curves = [factor.name for factor in self._free] == [self._aim.along]
        if only_curves and not muscle and len(self._spec.muscles or ()) > 1:
            return self.muscles(format, self._caption)
        muscle = muscle or self._first
        main = self._slice(muscle, self._axes)
        curves = [self._slice(muscle, [f]) for f in self._along if [f] != self._axes]
        alone = panels.is_curve(main)

        def draw(figure: Figure) -> None:
            figure.suptitle(self._caption)
            top: FigureBase = figure
            if curves:
                top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[3, 2]).flat
                (row,) = bottom.subplots(1, len(curves), squeeze=False)
                for axes, part in zip(row, curves, strict=True):
                    self._panel(axes, part, muscle, self._held(part, 80 // len(curves)))
            if alone:
                self._panel(top.subplots(), main, muscle, self._held(main, 50))
                return
            left, right = top.subplots(1, 2)
            self._panel(left, main, muscle, f"Predicted {self._held(main, 45)}", (62, 58))
            spread = panels.cells(right, main, "sd", self._best_on(main), (62, 58))
            right.set_title("Uncertainty")
            _colour_bar(right, spread, f"SD of {self._measure(muscle)}")

        size = (COLUMN_MM, 66) if alone and not curves else (PAGE_MM, 125 if curves else 78)
        return render(draw, size, format)

    def overview(self) -> bytes:
        """The report's row: the map, a curve along the first other setting, and the responses."""
        parts = [self._slice(self._first, self._axes)]
        parts += [self._slice(self._first, [f]) for f in self._along if [f] != self._axes][:1]
        height = 58 if len(self._spec.muscles or ()) <= MUSCLES_PER_ROW else 42
        followed = self._aim.stand_in or self._first

        def draw(figure: Figure) -> None:
            *maps, last = figure.subplots(1, len(parts) + 1)
            for axes, part in zip(maps, parts, strict=True):
                title = f"Predicted {self._held(part, 30)}"
                self._panel(axes, part, self._first, title, (height - 14, height - 14))
            history(last, self.trials, followed)
            last.set_ylabel(self._measure(followed))

        return render(draw, (PAGE_MM, height), "svg")

    def muscles(self, format: Format = "svg", caption: str = "") -> bytes:
        """Each on its own scale, which its title gives: colour bars would leave no room."""
        names = self._spec.muscles or []
        axes_of = self._along[:1] if self._aim.along else self._axes
        parts = [self._slice(name, axes_of) for name in names]
        columns = min(len(names), MUSCLES_PER_ROW)
        rows = -(-len(names) // columns)
        height = 44 if rows == 1 else 20

        def draw(figure: Figure) -> None:
            if caption:
                figure.suptitle(caption)
            for k, (name, part) in enumerate(zip(names, parts, strict=True), 1):
                axes, title = figure.add_subplot(rows, columns, k), label(name, 110 // columns)
                if panels.is_curve(part):
                    self._panel(axes, part, name, title)
                    axes.set_ylabel(label(self._responses[name].unit or "", 12))
                else:
                    room = (PAGE_MM / columns - 4, height - 10)
                    ends = panels.cells(axes, part, "mean", self.best.stimulus, room).get_clim()
                    span = " to ".join(wording.number(end or 0) for end in ends)
                    title += f"\n{label(wording.with_unit(span, self._responses[name].unit))}"
                    axes.set_title(title, size=6.5, pad=2)
                    if len(part.axes) == 1 or rows > 1:
                        axes.set_axis_off()

        return render(draw, (PAGE_MM, height * rows + (20 if caption else 0)), format)

    def windows(self, format: Format = "svg", caption: str = "") -> bytes | None:
        """Every site's therapeutic window, if the session seeks them."""
        if not (found := self._windows):
            return None

        def draw(figure: Figure) -> None:
            if caption:
                figure.suptitle(caption)
            windows.bars(figure, self._spec.space, found)

        return render(draw, (PAGE_MM, windows.height_mm(found) + (6 if caption else 0)), format)

    @cached
    def _windows(self) -> Windows | None:
        own = self._session.goal.table
        return table(self._session) if own and own.reply is Windows else None

    @cached
    def answer(self) -> Answer:
        return answer(self._session, self.best)

    @cached
    def _along(self) -> list[Factor]:
        """The numeric factors, with the one that the goal asks about first."""
        numeric = [factor for factor in self._free if is_numeric(factor)]
        return sorted(numeric, key=lambda f: f.name != self._aim.along)[:_MOST_CURVES]

    def _slice(self, muscle: str | None, axes: Sequence[Factor]) -> Slice:
        return slice_through(self._session, muscle, axes, self._through)

    def _held(self, part: Slice, longest: int) -> str:
        held = wording.stimulus(self._spec.space, part.held)
        return label(f"at {held}", longest) if held else ""

    def _panel(
        self,
        axes: Axes,
        part: Slice,
        muscle: str | None,
        title: str,
        room_mm: tuple[float, float] = (0, 0),
    ) -> None:
        axes.set_title(title)
        best = self._best_on(part)
        if not panels.is_curve(part):
            squares = panels.cells(axes, part, "mean", best, room_mm)
            _colour_bar(axes, squares, self._measure(muscle))
            return
        axes.set_ylabel(self._measure(muscle))
        dots = panels.trials_along(
            part, self.trials if muscle or not self._aim.stand_in else [], muscle
        )
        if part.axes[0].name != self._aim.along:
            panels.curve(axes, part, best, dots)
            return
        panels.curve(axes, as_far_as_tried(self._session, part), None, dots)
        here = (f for f in self.answer.items if (f.stimulus, f.response) == (part.held, muscle))
        criterion = self._responses[muscle].criterion if muscle in self._responses else None
        panels.landmarks(axes, criterion, [found for found in here if found.factor and found.ends])

    def _best_on(self, part: Slice) -> Stimulus | None:
        best = self.best.stimulus
        return best if best and part.held.items() <= best.items() else None

    def _measure(self, muscle: str | None) -> str:
        name, unit = (
            (muscle, self._responses[muscle].unit) if muscle else self._session.goal.measure
        )
        return label(wording.titled(label(name, 24), unit), 34)


def _colour_bar(axes: Axes, squares: PolyCollection, title: str) -> None:
    bar = axes.figure.colorbar(squares, ax=axes, shrink=0.85, label=title)
    bar.outline.set_linewidth(0)
    if bar.solids:
        bar.solids.set(rasterized=False, edgecolor="face")
