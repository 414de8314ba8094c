"""The goal of therapeutic windows: the levels that give a benefit and keep the ceilings."""

import math
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from stimloop.arrays import Floats
from stimloop.optimizers.goals.answer import Best, Change, Finding, Table, change
from stimloop.optimizers.goals.base import Setup
from stimloop.optimizers.goals.by_site import BySite
from stimloop.optimizers.goals.ramps import Ending, Ramps
from stimloop.optimizers.outlook import Outlook
from stimloop.schema import Model, Name, Number, optional
from stimloop.space.responses import Response
from stimloop.space.spec import Stimulus
from stimloop.space.wording import amount, number, titled
from stimloop.surrogates.problem import Edges

MAX_LEVELS = 1000
FROM, TO = "window from", "window to"


class WindowQuestion(Model):
    factor: Name = Field(description="The intensity.")
    benefit: Name = Field(description="The response that shows the benefit.")
    at_most: Number | None = optional("The benefit is a response of this or less.")
    at_least: Number | None = optional("Or it is one of this or more.")
    tolerance: int = Field(
        1,
        strict=True,
        ge=1,
        le=MAX_LEVELS,
        description="The error allowed, in steps of the factor.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.at_most is None) == (self.at_least is None):
            raise ValueError("give exactly one of at_most and at_least; for a yes, at_least: 1")
        return self


class FoundWindow(Model):
    model_config = ConfigDict(serialize_by_alias=True)

    stimulus: Stimulus = Field(description="The other factors.")
    lowest: float | None = Field(
        alias="from", description="The lowest cleared level with the benefit; null if none has it."
    )
    highest: float | None = Field(alias="to", description="The highest level that is cleared.")
    from_lower: float | None = Field(description="With `from_upper`, a 90% interval.")
    from_upper: float | None
    to_lower: float | None = Field(
        description="With `to_upper`, a 90% interval for the last level at which most trials would "
        "keep the ceilings. Null until the ramp is finished."
    )
    to_upper: float | None
    ends: Ending = Field(description="Why `to` is no higher. Nothing is known above it.")
    side_effect_at: float | None = Field(description="From here up, a side effect rules it out.")
    side_effect: str | None = Field(
        description="The responses that broke a ceiling there, if this session learned from that."
    )
    limit: float | None = Field(description="The highest level that the limits allow here.")
    allowed: bool = Field(description="False if it is disabled, or all its levels are ruled out.")
    confidence: float | None = Field(description="That it is right, once its ramp is finished.")
    benefit_measured_to: float | None = Field(description="The highest level at which it was.")
    benefit_lost_after: float | None = Field(
        description="With no window: the highest cleared level that gave it, if any did."
    )
    trials: int
    words: str


class Windows(Model):
    """At each site, the lowest level with the benefit and the highest that is cleared."""

    factor: str
    benefit: str
    at_most: float | None
    at_least: float | None
    items: list[FoundWindow]
    trials: int


class WindowChange(Model):
    factor: str
    before: FoundWindow
    after: FoundWindow
    from_change: Change | None = Field(description="Null unless both sessions found a window.")
    to_change: Change | None = Field(description="Null unless both finished the ramp.")


class Window(BySite):
    """At each site, the levels that give the benefit and stay under the ceilings."""

    key = "window"
    Question = WindowQuestion
    title = "Therapeutic window"
    heading = "Therapeutic windows"
    table = Table("windows", Windows, WindowChange)
    settles = FROM
    to_the_edge = True

    def __init__(self, question: WindowQuestion, setup: Setup) -> None:
        super().__init__(question, setup)
        (factor,) = (f for f in setup.space.factors if f.name == question.factor)
        if len(factor.levels) > MAX_LEVELS:
            raise ValueError(
                f"a window is ramped a step at a time, and {factor.name!r} has "
                f"{len(factor.levels):,} levels; use at most {MAX_LEVELS:,}"
            )
        self._benefit = self.place(question.benefit)
        self.weights, self.sign = self.only(self._benefit), 1 if question.at_most is None else -1
        bound = question.at_least if question.at_most is None else question.at_most
        assert bound is not None
        self._bound, benefit = bound, self.responses[self._benefit]
        _require_telling(benefit, bound, self.sign)
        ceilings = tuple(min(r.ceiling, setup.max_response) for r in self.responses)
        criterion = 0.5 if benefit.kind == "yes_no" else bound
        self.needs = self.needs._replace(
            criteria=tuple(criterion if weight else None for weight in self.weights),
            edges=Edges(ceilings, setup.permitted, setup.stepped, *_pace(setup, question.factor)),
        )
        reach = f"at {'least' if self.sign > 0 else 'most'} {number(bound)}"
        reach = ("yes" if self.sign > 0 else "no") if benefit.kind == "yes_no" else reach
        shown = titled(question.benefit, benefit.unit)
        self.asks = f"the range of {self.intensity.label} in which {shown} is {reach}"
        steps = "a step" if question.tolerance == 1 else f"{question.tolerance} steps"
        self._right = f"no window starts more than {steps} off, or ends that much too high"
        self.good_enough = f"every ramp is finished and {self._right}"

    def misfit(self, response: int, value: float) -> str | None:
        """A yes counts as 1, which will do wherever the protocol parts 1 from 0."""
        declared = self.responses[response]
        parts = 0 <= declared.ceiling < 1
        if response == self._benefit:
            parts = 0 < self._bound <= 1 if self.sign > 0 else 0 <= self._bound < 1
        return None if declared.guessed and parts else declared.misfit(value)

    def _ramps(self, outlook: Outlook) -> Ramps:
        return Ramps(outlook, self.question.tolerance)

    def scores(self, outlook: Outlook) -> Floats:
        return self._ramps(outlook).scores(self.setup.sure)

    def spent(self, outlook: Outlook) -> str | None:
        ramps = self._ramps(outlook)
        # With no site left the session pauses instead, so that one can be enabled.
        if not ramps.usable or ramps.wanted(self.setup.sure):
            return None
        if stalled := int((ramps.climbed < ramps.top).sum()):
            return f"the next level could not be given at {stalled} of {len(ramps.usable)} sites"
        if self.setup.sure and ramps.confidence() < self.setup.sure:
            return (
                "every ramp is done, but repeats gave a probability of only "
                f"{ramps.confidence():.2f} that {self._right}"
            )
        if ramps.silent:
            return (
                "nothing responded as far as the ramps went; if you expected it to, check the leads"
            )
        return "every ramp is done"

    def losses(self, outlook: Outlook, best: int | None) -> Iterator[Floats]:
        """The model has the chance itself, so that share of the truths is right."""
        right = np.arange(outlook.truths) < self._ramps(outlook).confidence() * outlook.truths
        yield np.where(right, 0, np.inf)

    def merit(self, outlook: Outlook) -> Floats:
        """The middle of each window, the widest first, and of two as wide the lower."""
        ramps = self._ramps(outlook)
        table = np.full(ramps.open.shape, -np.inf)
        positions = ramps.sites.position(ramps.sites.settings)
        for site in ramps.usable:
            start, end = ramps.span(site)
            if start is not None and len(
                inside := np.flatnonzero(ramps.open[site, start : end + 1])
            ):
                width = positions[end] - positions[start]
                table[site, start + inside[(len(inside) - 1) // 2]] = (
                    width - 1e-6 * positions[start]
                )
        return np.asarray(table[ramps.sites.places])

    def tabulate(self, outlook: Outlook) -> dict[str, Any]:
        ramps = self._ramps(outlook)
        items = [self._found(ramps, site) for site in np.flatnonzero(ramps.sites.possible).tolist()]
        return self._asked(self.question) | {"items": items}

    @staticmethod
    def _asked(of: WindowQuestion | Windows) -> dict[str, Any]:
        return {name: getattr(of, name) for name in ("factor", "benefit", "at_most", "at_least")}

    def _found(self, ramps: Ramps, site: int) -> FoundWindow:
        model, settings = ramps.model, ramps.sites.settings.tolist()

        def value(level: Any) -> float | None:
            return None if level is None or level < 0 else float(settings[level])

        (start, end), ends = ramps.span(site), ramps.ending(site)
        finished = ends in ("side_effect", "limit")
        starts = (None, None) if start is None else ramps.start_interval(site)
        tops = ramps.end_interval(site) if finished and end >= 0 else (None, None)
        barred, helped = model.breached[site], model.benefits(site)[1]
        if 0 <= ramps.top[site] < ramps.limit[site]:
            barred = min(barred, ramps.top[site] + 1)
        over = model.over[site] & (barred in (model.breached[site], model.breached_as_set[site]))
        names = [str(r.name) for r, broke in zip(self.responses, over, strict=True) if broke]
        found = FoundWindow.model_validate(
            {
                "stimulus": ramps.sites.stimulus(site),
                "from": value(start),
                "to": value(end),
                "from_lower": value(starts[0]),
                "from_upper": value(starts[1]),
                "to_lower": value(tops[0]),
                "to_upper": value(tops[1]),
                "ends": ends,
                "side_effect_at": value(barred if barred < len(settings) else None),
                "side_effect": ", ".join(names) or None,
                "limit": value(ramps.limit[site]),
                "allowed": ramps.top[site] >= 0,
                "confidence": ramps.chance(site) if finished else None,
                "benefit_measured_to": value(np.concatenate(model.benefits(site)).max(initial=-1)),
                "benefit_lost_after": value(helped[helped <= end].max(initial=-1))
                if start is None
                else None,
                "trials": int(model.given[site].sum()),
                "words": "",
            }
        )
        return found.model_copy(update={"words": self._in_words(found)})

    def _amount(self, value: float | None) -> str:
        return amount(value, self.intensity.unit)

    def _why(self, item: FoundWindow) -> str:
        at = self._amount(item.side_effect_at)
        seen = (
            f"{item.side_effect} at {at}" if item.side_effect else f"a side effect rules out {at}"
        )
        why = {
            "side_effect": seen,
            "limit": "the limit",
            "not_finished": f"not finished; {seen}" if item.side_effect else "not tried higher",
            "not_tried": "not tried",
        }[item.ends]
        plain = item.allowed or (item.highest is None and item.ends == "side_effect")
        return why if plain else f"{why}; disabled or ruled out"

    def _none(self, item: FoundWindow) -> str:
        if (measured := item.benefit_measured_to) is None:
            return "benefit not measured"
        up_to = self._amount(min(measured, item.highest or 0))
        if item.benefit_lost_after is None:
            return f"none up to {up_to}"
        return f"benefit at {self._amount(item.benefit_lost_after)} that does not last to {up_to}"

    def _in_words(self, item: FoundWindow) -> str:
        if item.highest is None:
            return f"nothing cleared ({self._why(item)})" if item.trials else self._why(item)
        partly = (item.benefit_measured_to or 0) < item.highest
        if item.lowest is None and (partly or item.benefit_lost_after is not None):
            return (
                f"{self._none(item)}; cleared to {self._amount(item.highest)} ({self._why(item)})"
            )
        start = "no benefit up to" if item.lowest is None else f"{amount(item.lowest)} to"
        start = "only" if item.lowest == item.highest else start
        return f"{start} {self._amount(item.highest)} ({self._why(item)})"

    def findings(self, best: Best, table: Windows) -> list[Finding]:
        def pair(item: FoundWindow) -> Iterator[Finding]:
            shared = Finding(
                stimulus=item.stimulus,
                response=table.benefit,
                quantity=FROM,
                unit=self.intensity.unit,
                words=item.words,
                factor=table.factor,
                main=item.stimulus.items() <= (best.stimulus or {}).items(),
            )
            if (end := item.highest) is None:
                yield shared
                return
            finished = item.to_upper is not None
            if item.lowest is None:
                words = self._none(item) + ("" if finished else ", so far")
                yield shared.model_copy(update={"words": words})
            else:
                yield shared.stating(item.lowest, item.from_lower, item.from_upper)
            # The end of a ramp that goes on is only a lower bound.
            top = shared.stating(end, item.to_lower, item.to_upper) if finished else shared
            words = f"{self._amount(end)} ({self._why(item)})"
            yield top.model_copy(update={"quantity": TO, "words": words})

        begun = any(item.trials for item in table.items)
        return [found for item in table.items if begun for found in pair(item)]

    def changes(self, before: Windows, after: Windows) -> Iterator[WindowChange]:
        earlier = {frozenset(item.stimulus.items()): item for item in before.items}
        for item in after.items if self._asked(before) == self._asked(after) else ():
            if was := earlier.get(frozenset(item.stimulus.items())):
                starts = [(w.lowest, w.from_lower, w.from_upper) for w in (was, item)]
                tops = [(w.highest, w.to_lower, w.to_upper) for w in (was, item)]
                yield WindowChange(
                    factor=after.factor,
                    before=was,
                    after=item,
                    from_change=_moved(*starts),
                    to_change=_moved(*tops),
                )


def _pace(setup: Setup, factor: str) -> tuple[float, bool]:
    its = setup.space.meaning(factor)
    stated = {
        field: value * own.scale / its.scale
        for (setting, field), value in setup.paces.items()
        if (own := setup.space.meaning(setting)).quantity == its.quantity
    }
    return stated.pop("start", 0), bool(stated)


def _moved(before: tuple[Any, ...], after: tuple[Any, ...]) -> Change | None:
    return None if None in (*before, *after) else change(before, after)


def _require_telling(benefit: Response, bound: float, sign: int) -> None:
    """Some responses must give the benefit, and some must not."""
    word = "at_least" if sign > 0 else "at_most"
    worst, best = (benefit.scale or (-math.inf, math.inf))[::sign]
    if benefit.scale and not sign * worst < sign * bound <= sign * best:
        which = "every" if sign * bound <= sign * worst else "no"
        low, high = benefit.scale
        raise ValueError(
            f"{benefit.name!r} runs from {low:g} to {high:g}, so {which} response would be a "
            f"benefit; change objective.window.{word}"
        )
