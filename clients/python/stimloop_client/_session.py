import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, SupportsFloat
from urllib.parse import quote

from stimloop_client._custody import Custody
from stimloop_client._errors import ClientError, Finished, Paused
from stimloop_client._transport import Transport
from stimloop_client._types import Best, Candidate, Json, Stimulus, Trial, parse

_FRESH_S = 0.05
"""After this long, the trial that came with a reply is asked for again: it may be withdrawn."""
_PAUSED_POLL_S = 0.5


class Session:
    """One session on the server. Get it from `Client.create_session` or `Client.session`."""

    def __init__(self, transport: Transport, session_id: str, custody: Custody) -> None:
        self.id = session_id
        self._transport = transport
        self._custody = custody
        self._path = session_path(session_id)
        self._following: tuple[Trial, float] | None = None
        self._batch: list[Trial] = []

    def __repr__(self) -> str:
        return f"Session({self.id!r})"

    def loop(self, *, wait_while_paused: bool = False) -> Iterator[Trial]:
        """Trials until the session finishes. Answer or skip each before taking the next.

        Raises `Paused` if the session pauses, unless told to wait for it to resume. A trial that
        another rig or an earlier loop left unanswered is counted as delivered, and never yielded.
        """
        previous, self._following = None, None
        while True:
            following, self._following = self._following, None
            try:
                fresh = following and time.monotonic() - following[1] < _FRESH_S
                trial = following[0] if following and fresh else self.next()
            except Finished:
                return
            except Paused:
                if not wait_while_paused:
                    raise
                time.sleep(_PAUSED_POLL_S)
                continue
            if trial.trial == previous:
                raise ClientError(
                    f"trial {previous} was neither answered nor skipped, "
                    "and going on would deliver it twice"
                )
            previous = trial.trial
            if self._custody.may_yield(trial):
                try:
                    yield trial
                except GeneratorExit:
                    self._custody.give_back()
                    raise

    def next(self) -> Trial:
        """The pending trial. Raises `Paused` or `Finished` when there is none to deliver."""
        return parse(Trial, self._take("GET", "/next"))

    def batch(self, size: int) -> list[Trial]:
        """The pending trials, brought up to `size`. Deliver and answer them in any order."""
        self._following = None
        items = self._take("POST", "/batch", {"size": size})["items"]
        self._batch = [parse(Trial, item) for item in items]
        return list(self._batch)

    def _take(self, method: str, path: str, body: Json | None = None) -> Json:
        headers = self._custody.to_take()
        reply = self._transport.json(method, self._path + path, body, headers=headers)
        self._custody.taken()
        return reply

    def observe(
        self,
        trial: Trial | int,
        response: SupportsFloat | Mapping[str, SupportsFloat | None] | None,
        *,
        delivered: Stimulus | None = None,
        invalid: bool = False,
        reason: str | None = None,
        want_next: bool = True,
    ) -> Trial | None:
        """Answer a trial with a number, or a number for each muscle by name.

        Returns once the answer is on disk, with the next trial; with None if the session has
        paused or finished, the trial came in a batch, or `want_next` is false. A muscle whose
        channel was dead is None or NaN. `delivered` holds any settings that differed from the
        suggestion.
        """
        body: Json = {"delivered": delivered, "invalid": invalid, "reason": reason}
        if isinstance(response, Mapping):
            body["responses"] = {muscle: _measured(value) for muscle, value in response.items()}
        else:
            body["response"] = response
        return self._answer(trial, body, want_next)

    def observe_traces(
        self,
        trial: Trial | int,
        traces: Iterable[SupportsFloat] | Mapping[str, Iterable[SupportsFloat] | None],
        *,
        delivered: Stimulus | None = None,
        invalid: bool = False,
        reason: str | None = None,
        want_next: bool = True,
        clip_at: float | None = None,
    ) -> Trial | None:
        """As `observe`, with raw EMG for the session's recipe to score: one trace, or by muscle.

        `clip_at` is the size at which the amplifier saturates, if that is known.
        """
        body: Json = {"delivered": delivered, "invalid": invalid, "reason": reason}
        body["clip_at"] = clip_at
        if isinstance(traces, Mapping):
            body["traces"] = {
                muscle: None if trace is None else _samples(trace)
                for muscle, trace in traces.items()
            }
        else:
            body["trace"] = _samples(traces)
        return self._answer(trial, body, want_next)

    def _answer(self, trial: Trial | int, body: Json, want_next: bool) -> Trial | None:
        number, self._following = _number(trial), None
        body = {"trial": number} | {name: v for name, v in body.items() if v is not None}
        if not want_next or any(held.trial == number for held in self._batch):
            body["want_next"] = False
        headers = self._custody.to_answer()
        reply = self._transport.json("POST", f"{self._path}/observations", body, headers=headers)
        if reply["next"] is None:
            return None
        following = parse(Trial, reply["next"])
        self._custody.offered(following, headers)
        self._following = (following, time.monotonic())
        return following

    def best(self) -> Best | None:
        """None before any data, and while all responses are equal."""
        reply = self._get("/best")
        if reply["stimulus"] is None:
            return None
        return parse(
            Best, reply | {"runners_up": [parse(Candidate, c) for c in reply["runners_up"]]}
        )

    def info(self) -> Json:
        """The state and the reason for it, the pending trials, the limits, the charge, the spec."""
        return self._get("")

    def map(
        self,
        *,
        muscle: str | None = None,
        at_trial: int | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> Json:
        """The whole map, or the slice where some factors have the given levels."""
        query = {"muscle": muscle, "at_trial": at_trial, "where": _conditions(where)}
        pages = list(self._transport.pages(f"{self._path}/map", **query))
        return pages[-1] | {"points": [point for page in pages for point in page["points"]]}

    def answer(self, *, at_trial: int | None = None) -> list[Json]:
        """Under any objective: each finding, with its quantity, 90% interval, unit and words."""
        return self._found("/answer", at_trial=at_trial)

    def conclusions(self) -> list[Json]:
        """The answer as it was given at the finish, by the release that ran then."""
        return self._found("/conclusions")

    def thresholds(self, *, at_trial: int | None = None) -> list[Json]:
        """Under a threshold objective: each muscle's at each site, with a 90% interval."""
        return self._found("/thresholds", at_trial=at_trial)

    def curves(self, *, at_trial: int | None = None) -> list[Json]:
        """Under a curve objective: each muscle's at each site, with its features and band."""
        return self._found("/curves", at_trial=at_trial)

    def windows(self, *, at_trial: int | None = None) -> list[Json]:
        """Under a window objective: each site's, `from` the benefit `to` what is cleared."""
        return self._found("/windows", at_trial=at_trial)

    def extents(
        self, *, share: float | None = None, where: Mapping[str, Any] | None = None
    ) -> list[Json]:
        """Each muscle's area above a share of its peak, its volume and its centre of gravity."""
        return self._found("/extents", share=share, where=_conditions(where))

    def tradeoffs(
        self,
        *,
        maximize: str | Sequence[str] | None = None,
        minimize: str | Sequence[str] | None = None,
        charge: bool | None = None,
        reach: float | None = None,
    ) -> list[Json]:
        """The stimuli that no other beats; with `reach`, the least charge that gives this mean."""
        return self._found(
            "/tradeoffs", maximize=maximize, minimize=minimize, charge=charge, reach=reach
        )

    def sources(self) -> Sequence[Json]:
        """What the session learns from, with its `trust` in each."""
        return list(self._get("/sources")["items"])

    def trials(self) -> list[Json]:
        return self._items("/trials")

    def events(self) -> list[Json]:
        """The audit trail."""
        return self._items("/events")

    def recording(self) -> bytes:
        """The whole session, for `stimloop replay`."""
        return self._transport.request("GET", f"{self._path}/recording").content

    def export(self, name: str) -> bytes:
        """A file by its route's name, such as trials.csv, thresholds.csv or report.html."""
        path = f"{self._path}/{quote(name, safe='')}"
        return self._transport.request("GET", path, slow=True).content

    def skip(self, trial: Trial | int, reason: str) -> None:
        """State that a trial was not delivered."""
        self._post(f"/trials/{_number(trial)}/skip", {"reason": reason})

    def exclude(self, trial: Trial | int, reason: str) -> None:
        """Make the model forget an answered trial."""
        self._post(f"/trials/{_number(trial)}/exclude", {"reason": reason})

    def pause(self, reason: str | None = None) -> None:
        self._post("/pause", {"reason": reason})

    def resume(self, reason: str | None = None, *, false_alarm: bool = False) -> None:
        """`false_alarm` if a recording that fell silent has been checked, and is sound."""
        # Names the pause, so that a repeat of this request cannot lift a later one.
        body = {"reason": reason, "seen_sequence": self.info()["sequence"]}
        self._post("/resume", body | ({"false_alarm": True} if false_alarm else {}))

    def finish(self, reason: str | None = None) -> None:
        self._post("/finish", {"reason": reason})

    def disable(self, electrode: int | str, reason: str, *, factor: str | None = None) -> None:
        self._post("/disable", {"electrode": electrode, "factor": factor, "reason": reason})

    def enable(self, electrode: int | str, reason: str, *, factor: str | None = None) -> None:
        body = {"electrode": electrode, "factor": factor, "reason": reason}
        self._post("/enable", body, repeatable=False)

    def tighten(self, limits: Mapping[str, Any], reason: str) -> None:
        self._post("/tighten", {"limits": limits, "reason": reason})

    def note(self, text: str) -> None:
        self._post("/notes", {"text": text}, repeatable=False)

    def _get(self, path: str) -> Json:
        return self._transport.json("GET", self._path + path)

    def _post(self, path: str, body: Json, repeatable: bool = True) -> Json:
        self._following = None
        return self._transport.json("POST", self._path + path, body, repeatable=repeatable)

    def _items(self, path: str) -> list[Json]:
        return [item for page in self._transport.pages(self._path + path) for item in page["items"]]

    def _found(self, path: str, **query: Any) -> list[Json]:
        return list(self._transport.json("GET", self._path + path, query=query)["items"])


def _conditions(where: Mapping[str, Any] | None) -> list[str]:
    return [f"{k}={'null' if v is None else v}" for k, v in (where or {}).items()]


def session_path(session_id: str) -> str:
    return f"/v1/sessions/{quote(session_id, safe='')}"


def _measured(response: Any) -> Any:
    """JSON has no NaN. What is not a number at all is left for the server to name."""
    try:
        return None if math.isnan(response) else response
    except TypeError:
        return response


def _samples(trace: Iterable[Any]) -> list[Any]:
    """An N x 1 array stays nested, which the server reads as one trace."""
    items = trace.tolist() if hasattr(trace, "tolist") else trace
    return [list(map(float, item)) if isinstance(item, list) else float(item) for item in items]


def _number(trial: Trial | int) -> int:
    return trial.trial if isinstance(trial, Trial) else trial
