"""What is kept of traces, as people read it."""

from collections.abc import Iterable

from pydantic import Field

from stimloop.emg.report import Fault, TraceReport
from stimloop.schema import Model
from stimloop.sessions import events as ev
from stimloop.sessions.session import Session
from stimloop.sessions.traces.faults import WORDING
from stimloop.sessions.traces.usable import usable
from stimloop.space.spec import Stimulus


class CheckedTrace(Model):
    muscle: str | None = Field(description="Null in a session that declares none.")
    reading: float | None = Field(description="As it was scored, even if it is set aside.")
    baseline: float | None = Field(description="The recipe's measure, taken before the stimulus.")
    faults: list[Fault]
    set_aside: bool = Field(description="Not learned from, though it can break a limit.")


class DrawnTrace(CheckedTrace):
    trial: int
    stimulus: Stimulus
    remark: str = Field(description="Its faults in words.")
    window_ms: tuple[float, float]
    onset_ms: float | None = Field(description="Where the measure is the latency.")
    ms: list[float] = Field(description="After the stimulus: the middle of each span.")
    low: list[float] = Field(description="Each span's lowest sample, without hum or blanked spans.")
    high: list[float]


class Traces(Model):
    items: list[DrawnTrace] = Field(description="The newest trial first, and then by muscle.")


def checked_traces(session: Session, event: ev.Observed) -> list[CheckedTrace] | None:
    return [checked for checked, _ in _each(session, event)] or None


def drawn_traces(session: Session, events: Iterable[ev.Observed]) -> Traces:
    return Traces(
        items=[_drawn(session, event, *each) for event in events for each in _each(session, event)]
    )


def _each(session: Session, event: ev.Observed) -> Iterable[tuple[CheckedTrace, TraceReport]]:
    used = usable(event, session.ledger.limits, session.spec.muscles).responses or ()
    for response, report, reading, value in zip(
        session.goal.responses, event.emg or (), event.responses or (), used, strict=False
    ):
        if report:
            checked = CheckedTrace(
                muscle=response.name,
                reading=reading,
                baseline=report.baseline,
                faults=list(report.faults),
                set_aside=report.set_aside or value is None,
            )
            yield checked, report


def _drawn(
    session: Session, event: ev.Observed, checked: CheckedTrace, report: TraceReport
) -> DrawnTrace:
    assert session.spec.emg
    recipe = session.spec.emg.for_muscle(checked.muscle or "")
    ms, low, high = report.outline.points()
    words = [WORDING[fault].title for fault in checked.faults] + ["set aside"] * checked.set_aside
    never = recipe.ms(recipe.sample(recipe.window_ms[1]))
    began = recipe.measure == "latency" and checked.reading != never
    return DrawnTrace(
        **dict(checked),
        trial=event.trial,
        stimulus=session.in_order(event.stimulus),
        remark=", ".join(words).capitalize(),
        window_ms=recipe.window_ms,
        onset_ms=checked.reading if began and not checked.set_aside else None,
        ms=ms,
        low=low,
        high=high,
    )
