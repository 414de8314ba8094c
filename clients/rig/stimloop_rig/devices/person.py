"""A person at the stimulator: the terminal shows each setting and takes the response."""

import math
import sys
import threading
from typing import Any

from stimloop_client import Stimulus
from stimloop_rig.device import Device, Reading
from stimloop_rig.errors import NotDelivered, RigError
from stimloop_rig.protocol import in_words

_ASK_EVERY_S = 0.5
_WORDS = {"y": 1.0, "yes": 1.0, "n": 0.0, "no": 0.0, "-": None}
_HELP = (
    "Type a number per response (y or n for yes or no, - for none), and NAME=VALUE for a setting "
    "that differed.\nOr: s if it was not given, x if it was given and is unusable. Ctrl-C stops."
)


class Person(Device):
    by_hand = True
    _stimulus: Stimulus

    def arm(self, stimulus: Stimulus) -> Stimulus:
        self._stimulus = stimulus
        return stimulus

    def fire(self, trial: int) -> None:
        self.context.say(f"\nGIVE trial {trial}: {in_words(self._stimulus)}")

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
        changes = dict(word.split("=", 1) for word in words if "=" in word)
        delivered = {name: self._setting(name, text) for name, text in changes.items()}
        words = [word for word in words if "=" not in word]
        if first == "x":
            reason = " ".join(words[1:]) or "the operator found it unusable"
            return Reading(invalid=reason, delivered=delivered)
        if first == "?" or len(words) != len(self.protocol.muscles):
            raise ValueError(f"Needed: {', '.join(self.protocol.muscles)}.")
        responses = [_WORDS[w.lower()] if w.lower() in _WORDS else _number(w) for w in words]
        return Reading(responses=responses, delivered=delivered)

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
