"""Noticing that `restart_after_idle_s` has passed, whatever was done to the clock meanwhile."""

from datetime import datetime

from stimloop import ages, clock
from stimloop.sessions import events as ev
from stimloop.sessions.deciding.decisions import record
from stimloop.sessions.log import SERVICE
from stimloop.sessions.session import Session


def restart_if_idle(session: Session) -> None:
    since, longest_s = session.ledger.idle_since, session.ledger.limits.restart_after_idle_s
    if since and longest_s:
        idle_s = ages.watch.age(datetime.fromisoformat(since)).most_s
        if idle_s >= longest_s:
            record(session, ev.Idled(idle_s=idle_s), SERVICE)


def before_answer(session: Session) -> None:
    """Log an idle time that the log's own times would hide once the answer is in it."""
    if session.ledger.state != "finished" and not session.ledger.idle_s(clock.now()):
        restart_if_idle(session)
