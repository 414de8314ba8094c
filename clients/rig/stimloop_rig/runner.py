"""The loop between the service and a device.

The device is armed only for the length of one trial. So a pause, a lost server and every wait
find it disarmed.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np

from stimloop_client import ClientError, Finished, Paused, Session, Stimulus, Trial
from stimloop_rig import checks
from stimloop_rig.device import Context, Device, Reading
from stimloop_rig.devices.lsl import WithLsl
from stimloop_rig.errors import DeviceFault, NotDelivered, Quit, RigError
from stimloop_rig.journal import Journal
from stimloop_rig.protocol import MAX_TRACE_SAMPLES, Floats, Protocol, in_words
from stimloop_rig.reporting import report_open_trials
from stimloop_rig.rig_file import RigFile

_PAUSED_POLL_S = 0.25
_FIRST_TRIES = 3
"""A device that has never answered is more likely switched off than restarting."""
_FAULTS = (DeviceFault, OSError)


class Runner:
    """`session` waits for a server that is down. `prompt` is the same session, and never waits."""

    def __init__(
        self,
        rig: RigFile,
        protocol: Protocol,
        session: Session,
        prompt: Session,
        journal: Journal,
        say: Callable[[str], None],
    ) -> None:
        self._options, self._protocol, self._journal, self._say = rig.runner, protocol, journal, say
        self._session, self._prompt = session, prompt
        self._trial: Trial | None = None
        self._unreported_traces: dict[int, list[Floats]] = {}
        self._may_be_armed = False
        lsl = rig.runner.lsl
        records = not (lsl and lsl.stream)
        context = Context(
            protocol, session.id, records, rig.runner.timeout_s, say, self._stop_reason
        )
        device = rig.device(rig.options, context)
        self._device: Device = WithLsl(lsl, context, device) if lsl else device
        self._synthetic = rig.device.synthetic

    def check(self) -> None:
        """Fires nothing, and takes no trial."""
        for tries_left in reversed(range(_FIRST_TRIES)):
            try:
                self._open()
                break
            except _FAULTS:
                if not tries_left:
                    raise
        checks.check_space(self._device, self._options)

    def run(self) -> None:
        """Until the session finishes."""
        self.check()
        self._report()
        failures = 0
        while trial := self._next():
            failure = self._attempt(trial)
            failures = failures + 1 if failure else 0
            if failures >= self._options.max_failures:
                raise RigError(f"stopped after {failures} failures in a row; the last: {failure}")
        self._report()

    def shut_down(self, report: bool) -> None:
        """However the run ended: make the device safe, then tell the service what is left."""
        try:
            # Twice, since an interrupted exchange can spoil the one after it.
            if self._may_be_armed and self._disarm() and (fault := self._disarm()):
                self._say(f"WARNING: THE STIMULATOR MAY STILL BE ARMED ({fault}). Switch it off.")
        finally:
            with suppress(*_FAULTS):
                self._device.close()
            try:
                if report:
                    self._report(self._prompt)
            except (ClientError, OSError):
                self._say(f"The last trial waits in {self._journal.folder}. Run again to send it.")

    def _next(self) -> Trial | None:
        told = None
        while True:
            try:
                trial = self._session.next()
            except Finished:
                return None
            except Paused as pause:
                if told != (told := str(pause)):
                    self._say(f"Disarmed and waiting: {pause}")
                time.sleep(_PAUSED_POLL_S)
                continue
            if trial.trial in self._journal.open_trials:
                return trial
            if self._journal.open_trials:
                self._report()  # one was withdrawn before it was fired
            self._journal.take(trial.trial)
            return trial

    def _attempt(self, trial: Trial) -> str | None:
        """One try at a trial, which stays pending if it was not fired. Returns what went wrong."""
        self._trial = trial
        asked = trial.stimulus | self._protocol.fixed
        plan = checks.planned(asked, self._device, self._options)
        self._may_be_armed = True
        try:
            armed = plan | self._device.arm(plan)
            checks.check_read_back(plan, armed, self._protocol)
        except _FAULTS as fault:
            self._say(f"Trial {trial.trial} is not fired yet: {fault}")
            self._disarm()
            self._reopen()
            return str(fault)
        # Arming takes time, in which an operator may have stepped in.
        if reason := self._stop_reason():
            if self._disarm():
                self._reopen()
            self._say(f"Trial {trial.trial} is held back: {reason}")
            return None
        reading, failure, faulted = self._fire(trial.trial, asked, armed)
        faulted |= bool(self._disarm())
        if faulted:
            with suppress(ClientError):  # no waiting for the server while it may be armed
                self._report(self._prompt)
            self._reopen()
        self._report()
        outcome = failure or self._responses_in_words(reading)
        given = in_words(armed | reading.delivered)
        self._say(f"Trial {trial.trial}: {given}" + (f": {outcome}" if outcome else ""))
        return failure

    def _responses_in_words(self, reading: Reading) -> str:
        """Traces are scored by the service, so there is nothing to show of them."""
        if reading.responses is None or reading.traces is not None:
            return ""
        return in_words(dict(zip(self._protocol.muscles, reading.responses, strict=True)))

    def _fire(
        self, trial: int, asked: Stimulus, armed: Stimulus
    ) -> tuple[Reading, str | None, bool]:
        """Also returns what went wrong, and whether the device must be opened again."""
        write, changed = self._journal.write, _changes(asked, armed)
        now = datetime.now(UTC).isoformat()
        write(trial, "firing", time=now, delivered=changed, synthetic=self._synthetic)
        try:
            self._device.fire(trial)
            reading = self._device.read()
        except NotDelivered as cause:
            write(trial, "answered", skipped=str(cause) or "not delivered")
            if isinstance(cause, Quit):
                raise KeyboardInterrupt from None
            return Reading(), f"skipped, {cause}", False
        except (RigError, OSError) as error:
            write(trial, "answered", invalid=f"it may have been delivered: {error}")
            if not isinstance(error, _FAULTS):
                raise
            return Reading(), f"invalid, {error}", True
        invalid = self._keep(trial, reading, _changes(asked, armed | reading.delivered))
        return reading, invalid and f"invalid, {invalid}", False

    def _keep(self, trial: int, reading: Reading, delivered: Stimulus) -> str | None:
        """Put the reading on disk. Returns why it is invalid."""
        protocol, invalid = self._protocol, reading.invalid
        fields: dict[str, Any] = {}
        traces = None
        if reading.traces is not None:
            self._device.one_per_muscle(reading.traces, "the device's reading")
            traces = [np.ravel(np.asarray(t, float))[:MAX_TRACE_SAMPLES] for t in reading.traces]
            unscorable = checks.missing_samples(traces, protocol)
            invalid = invalid or unscorable
            fields["scorable"] = not unscorable
            if self._options.clip_at:
                fields["clip_at"] = self._options.clip_at
            self._unreported_traces[trial] = traces
        elif reading.responses is not None:
            self._device.one_per_muscle(reading.responses, "the device's reading")
            values = [
                None if r is None or not math.isfinite(r) else float(r) for r in reading.responses
            ]
            if any(value is not None for value in values):
                fields["responses"] = values
        if not fields:
            invalid = invalid or "there was no response to read"
        try:
            if traces:
                self._journal.keep_traces(trial, traces, protocol)
        finally:
            self._journal.write(trial, "answered", invalid=invalid, delivered=delivered, **fields)
        return invalid

    def _report(self, session: Session | None = None) -> None:
        report_open_trials(
            self._journal,
            session or self._session,
            self._protocol,
            self._say,
            self._unreported_traces,
        )

    def _stop_reason(self) -> str | None:
        try:
            return None if self._prompt.next() == self._trial else "the trial was withdrawn"
        except ClientError as error:
            return str(error)

    def _disarm(self) -> str | None:
        """Returns why it failed."""
        try:
            self._device.disarm()
        except (RigError, OSError) as fault:
            return str(fault) or type(fault).__name__
        self._may_be_armed = False
        return None

    def _open(self) -> None:
        self._device.open()
        self._may_be_armed = True  # as a crash may have left it
        self._device.disarm()
        self._may_be_armed = False

    def _reopen(self) -> None:
        deadline, pause_s, told = time.monotonic() + self._options.reconnect_s, 0.02, None
        while True:
            try:
                self._open()
                return
            except _FAULTS as fault:
                if time.monotonic() > deadline:
                    raise RigError(f"the device did not come back: {fault}") from None
                if told != (told := str(fault)):
                    armed = ", which MAY STILL BE ARMED" if self._may_be_armed else ""
                    self._say(f"Waiting for the device{armed}: {fault}")
                time.sleep(pause_s)
                pause_s = min(2 * pause_s, 1)


def _changes(asked: Stimulus, given: Stimulus) -> Stimulus:
    return {name: np.asarray(given[name]).item() for name in asked if given[name] != asked[name]}
