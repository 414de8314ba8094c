"""What outranks a protocol: the server's own limits, and a clinician's hold on a subject."""

import re
import unicodedata

from stimloop.errors import Conflict, InvalidInput
from stimloop.schema import Model
from stimloop.sessions import events as ev
from stimloop.sessions.decisions import record
from stimloop.sessions.log import SERVICE
from stimloop.sessions.session import Session
from stimloop.sessions.spec import SessionSpec
from stimloop.space.limits.fit import require_fit
from stimloop.space.limits.spec import Limits

_SEPARATORS = re.compile(r"[\s_.\-\u2010-\u2015]+|(?<=\d)(?=\D)|(?<=\D)(?=\d)")


class Hold(Model):
    subject: str
    reason: str
    placed_by: str
    since: str
    released_at: str | None = None
    released_by: str | None = None
    release_reason: str | None = None


def subject_key(subject: str) -> str:
    """The same for `Rat 1`, `rat_1` and `RAT1`, so that no respelling slips past a hold."""
    visible = "".join(c for c in subject if unicodedata.category(c) != "Cf")
    words = _SEPARATORS.split(unicodedata.normalize("NFKC", visible).casefold())
    return " ".join(filter(None, words))


def refuse_if_held(hold: Hold | None) -> None:
    if hold:
        why = f"{hold.subject!r} is on hold ({hold.reason})"
        raise Conflict("on_hold", f"{why}; a clinician can release it")


def pause_for(session: Session, hold: Hold) -> None:
    """Logged even in a paused session, so that a resume already under way loses its race."""
    pause = ev.Paused(cause="hold", reason=f"the subject is on hold: {hold.reason}")
    ledger = session.ledger
    if ledger.state != "finished" and (ledger.cause != "hold" or ledger.updated_at < hold.since):
        record(session, pause, hold.placed_by)


def require_general(limits: Limits) -> None:
    """A limit that names an electrode or a muscle would be escaped by renaming it."""
    if limits == Limits():
        raise InvalidInput("it names no limit")
    named = ("per_electrode", "ceilings", "distinct", "forbidden", "intensities")
    particular = [name for name in named if getattr(limits, name)]
    particular += ["per_setting" for own in limits.per_setting if own.electrode is not None]
    if particular:
        raise InvalidInput(f"{particular[0]} names one session's parts; put it in the protocol")


def require_enforceable(limits: Limits, spec: SessionSpec) -> None:
    """Or leaving the amplitude out of a protocol would escape the limit on it."""
    try:
        require_fit(limits, spec.space, spec.muscles or [])
    except InvalidInput as error:
        raise InvalidInput(f"this server's limits apply to every session, and {error}") from None


def impose(session: Session, limits: Limits | None) -> None:
    """Bring a session that began without the server's limits under them, or else pause it."""
    ledger = session.ledger
    if limits is None or session.under_server_limits or ledger.state == "finished":
        return
    try:
        require_enforceable(limits, session.spec)
    except InvalidInput as error:
        if ledger.state == "active":
            record(session, ev.Paused(cause="server_limits", reason=str(error)), SERVICE)
        return
    if (strictest := ledger.limits.strictest(limits)) != ledger.limits:
        record(session, ev.Tightened(limits=strictest, reason="the server's limits"), SERVICE)
    session.under_server_limits = True
