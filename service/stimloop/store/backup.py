"""Copying a SQLite database while a server writes to it."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from stimloop.errors import InvalidInput, StimloopError
from stimloop.store.database import database_url
from stimloop.store.tables import sessions


def back_up(location: str, target: Path) -> int:
    """Write one checked file, whole or not at all. Returns how many sessions it holds.

    The source is not migrated, so this is also the step before an upgrade.
    """
    url = database_url(location)
    if url.get_backend_name() != "sqlite":
        raise InvalidInput("this copies a SQLite file; back PostgreSQL up with pg_dump")
    source = Path(url.database or "")
    try:
        if not source.is_file():
            raise InvalidInput(f"there is no database at {source}; give its path with --db")
        # SQLite would apply a journal that another database left behind to the copy.
        for suffix in ("", "-wal", "-journal"):
            if os.path.lexists(f"{target}{suffix}"):
                raise InvalidInput(f"{target}{suffix} exists already; name a new file")
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(".partial", dir=target.parent) as folder:
            count = _copy(source, partial := Path(folder, "copy"))
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
            partial.chmod(source.stat().st_mode & 0o666 | 0o600)
            partial.replace(target)
        _sync_folder(target.parent)
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise StimloopError(f"cannot copy {source} to {target}: {cause}") from None
    return count


def _copy(source: Path, target: Path) -> int:
    with closing(sqlite3.connect(source)) as live, closing(sqlite3.connect(target)) as copy:
        if not live.execute(f"PRAGMA table_info({sessions.name})").fetchall():
            raise InvalidInput(f"{source} is not a stimloop database")
        live.backup(copy)  # in one read transaction, which holds up no writer
        copy.execute("PRAGMA journal_mode = DELETE")
        (verdict,) = copy.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise sqlite3.DatabaseError(f"the database is damaged ({verdict})")
        return int(copy.execute(f"SELECT count(*) FROM {sessions.name}").fetchone()[0])


def _sync_folder(folder: Path) -> None:
    """Makes the new name survive a power cut. Windows cannot open a folder."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
