"""Running the Alembic scripts of the top-level `migrations` folder, as every start-up does."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from stimloop.errors import StimloopError

VERSION_TABLE = "stimloop_schema_version"

_PACKAGE = Path(__file__).parents[1]
_IN_A_WHEEL, _IN_A_CHECKOUT = _PACKAGE / "migrations", _PACKAGE.parent.parent / "migrations"
FOLDER = _IN_A_WHEEL if _IN_A_WHEEL.is_dir() else _IN_A_CHECKOUT


def upgrade(connection: sa.Connection, revision: str = "head") -> None:
    """Call in a transaction that keeps other processes out."""
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(FOLDER).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
    if unknown := set(context.get_current_heads()) - known:
        raise StimloopError(
            f"the database is from a newer release (schema {min(unknown)}; this one knows up to "
            f"{max(known)}). Upgrade stimloop; the database was not changed"
        )
    command.upgrade(config, revision)
