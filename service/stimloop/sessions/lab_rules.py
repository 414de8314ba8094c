"""What outranks a protocol: the server's own limits, and a clinician's hold on a subject."""

import re
import unicodedata

from stimloop.errors import Conflict, InvalidInput
from stimloop.schema import Model
from stimloop.sessions import events as ev
from stimloop.sessions.deciding.decisions import record
from stimloop.sessions.log import SERVICE
from stimloop.sessions.session import Session
from stimloop.sessions.spec import SessionSpec
from stimloop.space.limits.bounds import Bounds
from stimloop.space.limits.fit import require_fit, require_undisputed
from stimloop.space.limits.settings import quantities
from stimloop.space.limits.spec import Limits
from stimloop.space.roles import CURRENT, NAMES, meaning_of
from stimloop.space.spec import SpaceSpec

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
    for setting, field in limits.paces:
        raise InvalidInput(f"a {field} could quicken the climb of {setting}; use max_step")
    named = ("per_electrode", "ceilings", "distinct", "forbidden", "intensities")
    particular = [name for name in named if getattr(limits, name)]
    particular += ["per_setting" for own in limits.per_setting if own.electrode is not None]
    if particular:
        raise InvalidInput(f"{particular[0]} names one session's parts; put it in the protocol")


def limits_for(spec: SessionSpec, limits: Limits) -> Limits:
    """Those of the server's limits that bind a protocol. Refuses one that would escape any."""
    limits = _in_own_units(limits, spec.space)
    try:
        for setting, field in spec.limits.paces if limits.climb else ():
            raise InvalidInput(f"they require the usual climb; leave out the {field} of {setting}")
        require_fit(limits, spec.space, spec.muscles or [])
        require_undisputed(limits, spec.space)
    except InvalidInput as error:
        raise InvalidInput(f"this server's limits apply to every session, and {error}") from None
    return limits


def _in_own_units(limits: Limits, space: SpaceSpec) -> Limits:
    """A lab may limit mA, volts and % of output. A protocol need only be in one of those."""
    amplitudes = {meaning_of(name).quantity for name in NAMES if NAMES[name][0] == "amplitude"}
    given = amplitudes & quantities(space)
    if not given or not given <= Bounds(limits, meaning_of).caps.keys():
        return limits
    absent = amplitudes - given
    kept = [own for own in limits.per_setting if meaning_of(own.setting).quantity not in absent]
    currents = ("max_amplitude_ua", "max_amplitude_step_ua") if CURRENT in absent else ()
    return limits.model_copy(update={"per_setting": kept, **dict.fromkeys(currents)})


def due(session: Session, limits: Limits) -> ev.Paused | ev.Tightened | None:
    """What brings a session that began without the server's limits under them, or else stops it."""
    ledger = session.ledger
    if ledger.state == "finished":
        return None
    try:
        strictest = ledger.limits.strictest(limits_for(session.spec, limits))
    except InvalidInput as error:
        active = ledger.state == "active"
        return ev.Paused(cause="server_limits", reason=str(error)) if active else None
    if strictest == ledger.limits:
        return None
    return ev.Tightened(limits=strictest, reason="the server's limits")


def impose(session: Session, limits: Limits | None) -> None:
    if limits is None or session.under_server_limits:
        return
    if event := due(session, limits):
        record(session, event, SERVICE)
    session.under_server_limits = session.ledger.state == "active"
