"""A person at the stimulator: the terminal shows each setting and takes the response."""

import math
import sys
import threading
from typing import Any

from stimloop_client import Stimulus
from stimloop_rig.device import Device, Reading
from stimloop_rig.errors import NotDelivered, Quit, RigError
from stimloop_rig.protocol import in_words

_ASK_EVERY_S = 0.5
_YES_OR_NO = {"y": 1.0, "yes": 1.0, "n": 0.0, "no": 0.0}
_HELP = (
    "Type a number per response (y or n for yes or no, - for none), and NAME=VALUE for a setting "
    "that differed.\nOr: s if it was not given, x if it was given and is unusable, q to stop "
    "without giving it."
)


class Person(Device):
    by_hand = True
    _stimulus: Stimulus
    _queried: Stimulus | None
    """Settings that looked like a slip of the finger, and are taken if they are typed again."""

    def arm(self, stimulus: Stimulus) -> Stimulus:
        self._stimulus, self._queried = stimulus, None
        return stimulus

    def fire(self, trial: int) -> None:
        units = {f["name"]: f.get("unit") for f in self.protocol.spec["space"]["factors"]}
        shown = {f"{k} ({units[k]})" if units.get(k) else k: v for k, v in self._stimulus.items()}
        self.context.say(f"\nGIVE trial {trial}: {in_words(shown)}")

    def read(self) -> Reading:
        if not self.context.records:
            return Reading()
        answered = threading.Event()
        watcher = threading.Thread(target=self._watch, args=[answered], daemon=True)
        watcher.start()
        try:
            while True:
                self.context.say(f"{' '.join(self.protocol.muscles)}? (? for help)")
                if not (line := sys.stdin.readline()):
                    raise RigError("the terminal's input has ended")
                try:
                    return self._reading(line.split())
                except ValueError as error:
                    self.context.say(f"{error}\n{_HELP}")
        finally:
            answered.set()
            watcher.join()

    def disarm(self) -> None:
        """The stimulator is in the person's hands."""

    def _watch(self, answered: threading.Event) -> None:
        while not answered.wait(_ASK_EVERY_S):
            if reason := self.context.stop_reason():
                self.context.say(f"\aSTOP: {reason}\nType s, unless you have given it already.")
                return

    def _reading(self, words: list[str]) -> Reading:
        first = words[0].lower() if words else "?"
        if first in ("s", "skip"):
            raise NotDelivered(" ".join(words[1:]) or "the operator did not give it")
        if first in ("q", "quit"):
            raise Quit("the operator stopped without giving it")
        changes = dict(word.split("=", 1) for word in words if "=" in word)
        delivered = {name: self._setting(name, text) for name, text in changes.items()}
        self._query_slips(delivered)
        words = [word for word in words if "=" not in word]
        if first == "x":
            reason = " ".join(words[1:]) or "the operator found it unusable"
            return Reading(invalid=reason, delivered=delivered)
        if first == "?" or len(words) != len(self.protocol.muscles):
            raise ValueError(f"Needed: {', '.join(self.protocol.muscles)}.")
        return Reading(responses=[self._response(word) for word in words], delivered=delivered)

    def _response(self, word: str) -> float | None:
        if word.lower() not in _YES_OR_NO:
            return None if word == "-" else _number(word)
        goal = self.protocol.goal
        level = (goal.get("threshold") or goal.get("least_charge") or {}).get("response")
        # A yes is stored as 1, which would fall short of a level such as 50 uV.
        if level is not None and not 0 < level <= 1:
            raise ValueError(f"This session compares each response with {level:g}: type its size.")
        return _YES_OR_NO[word.lower()]

    def _query_slips(self, delivered: Stimulus) -> None:
        strange = {name: v for name, v in delivered.items() if not self._is_expected(name, v)}
        if strange and strange != self._queried:
            self._queried = strange
            raise ValueError(
                f"{in_words(strange)} is outside the protocol. If it was given, type it again."
            )

    def _is_expected(self, name: str, value: Any) -> bool:
        levels = self.protocol.levels.get(name) or [self._stimulus[name]]
        numbers = [level for level in levels if isinstance(level, int | float)]
        if name in self.protocol.positions or isinstance(value, str) or not numbers:
            return value in levels
        return bool(min(numbers) <= value <= max(numbers))

    def _setting(self, name: str, text: str) -> Any:
        if name not in self._stimulus:
            raise ValueError(f"{name} is not one of {', '.join(self._stimulus)}.")
        for level in self.protocol.levels.get(name, ()):
            if level is not None and str(level) == text:
                return level
        return text if isinstance(self._stimulus[name], str) else _number(text)


def _number(text: str) -> float:
    try:
        if abs(number := float(text)) < 1e100 and math.isfinite(number):
            return number
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a number; write decimals with a point.")
