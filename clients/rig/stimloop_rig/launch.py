"""Everything around a run: the connections, the locks, the signals and the shutdown."""

import hashlib
import secrets
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from stimloop_client import Client, ClientError, Session
from stimloop_rig.errors import RigError
from stimloop_rig.journal import Journal
from stimloop_rig.protocol import Protocol, in_words
from stimloop_rig.reporting import SYNTHETIC
from stimloop_rig.rig_file import RigFile, read_rig_file
from stimloop_rig.runner import Runner

_PROMPT_S = 2
_PATIENT_S = 90  # longer than the longest minimum interval, for which a reply is held back
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


def launch(
    path: Path, session_id: str, url: str, token: str, check: bool, say: Callable[[str], None]
) -> None:
    rig, name = read_rig_file(path), f"runner-{secrets.token_hex(8)}"
    with ExitStack() as stack:
        patient, prompt = (
            stack.enter_context(Client(url, token=token, timeout_s=wait_s, retry_for_s=retry_s))
            for wait_s, retry_s in ((_PATIENT_S, rig.runner.reconnect_s), (_PROMPT_S, 0))
        )
        session = patient.session(patient.find_session(session_id).id, rig=name)
        info = session.info()
        _refuse_mixing(rig, session)
        folder = rig.keep_in / session.id
        folder.mkdir(parents=True, exist_ok=True)
        stack.enter_context(_alone(folder / "lock", "this session"))
        if address := getattr(rig.options, "address", None):
            key = hashlib.sha256(str(address).encode()).hexdigest()[:16]
            lock = Path(tempfile.gettempdir(), f"stimloop-rig-{key}.lock")
            stack.enter_context(_alone(lock, f"the device at {address}"))
        journal = stack.enter_context(closing(Journal(folder)))
        say(f"Session {session.id} of {info['subject']}, on {rig.runner.device}")
        again = prompt.session(session.id, rig=name)
        in_force = info["spec"] | {"limits": info["limits"]}
        protocol = Protocol(in_force, info.get("settings"))
        runner = Runner(rig, protocol, session, again, journal, say)
        try:
            with _on_stop_signals(_interrupt):
                runner.check() if check else runner.run()
        except RigError as error:
            if not check:
                stack.callback(_note, again, f"The rig runner stopped: {error}")
            raise
        finally:
            with _on_stop_signals(signal.SIG_IGN):
                runner.shut_down(report=not check)
        if check:
            say("Nothing was fired.")
            return
        say(f"Finished. {_outcome(session, info['goal'])}")
        say(f"The rig's own record is in {folder}")


def _outcome(session: Session, goal: str) -> str:
    # These goals' `best` is often the strongest stimulus, which must not read as advice.
    if goal in ("threshold", "curve", "map", "window"):
        return f"Each {goal} is in the dashboard and the report."
    best = session.best()
    return f"The best stimulus: {in_words(best.stimulus) if best else 'none yet'}"


def _refuse_mixing(rig: RigFile, session: Session) -> None:
    """Later sessions may learn from this one, so it is all real or all synthetic."""
    for trial in session.trials():
        synthetic = SYNTHETIC in (trial["reason"] or "")
        if synthetic != rig.device.synthetic and trial["status"] == "valid":
            kind = "synthetic" if synthetic else "real"
            raise RigError(
                f"this session has {kind} trials; a rehearsal needs a session of its own"
            )


def _note(session: Session, text: str) -> None:
    with suppress(ClientError):
        session.note(text)


@contextmanager
def _alone(path: Path, what: str) -> Iterator[None]:
    """The system lets go of the lock when its process dies, so a crash leaves none behind."""
    try:
        held = FileLock(path).acquire(timeout=0)
    except Timeout:
        raise RigError(f"another runner on this computer is using {what}; stop it first") from None
    with held:
        yield


def _interrupt(_signal: int, _frame: Any) -> None:
    raise KeyboardInterrupt


@contextmanager
def _on_stop_signals(handler: Any) -> Iterator[None]:
    main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if main and hasattr(signal, name)]
    previous = [signal.signal(number, handler) for number in numbers]
    try:
        yield
    finally:
        for number, earlier in zip(numbers, previous, strict=True):
            signal.signal(number, earlier)
