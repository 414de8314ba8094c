"""Alembic's entry point, for the server's start-up and for the `alembic` command.

The command takes the database from `-x db=PATH_OR_URL`, then `STIMLOOP_DB`, then `stimloop.db`.
"""

import os
from contextlib import closing

from alembic import context
from alembic.util import CommandError

from stimloop.errors import StimloopError
from stimloop.store.database import database_url, open_database
from stimloop.store.migrations import VERSION_TABLE
from stimloop.store.tables import metadata


def is_ours(name, kind, _parents):
    """The database may hold other programs' tables, which autogenerate would drop."""
    return kind != "table" or name.startswith("stimloop_")


def number_in_order(_context, _revision, scripts):
    scripts[0].rev_id = f"{int(context.get_head_revision()) + 1:04}"


def migrate(**target):
    context.configure(
        **target,
        version_table=VERSION_TABLE,
        target_metadata=metadata,
        include_name=is_ours,
        process_revision_directives=number_in_order,
        render_as_batch=True,  # SQLite alters a column by copying its table
    )
    with context.begin_transaction():
        context.run_migrations()


def run_command():
    given = context.get_x_argument(as_dictionary=True).get("db")
    location = given or os.environ.get("STIMLOOP_DB") or "stimloop.db"
    if context.is_offline_mode():
        migrate(url=database_url(location), literal_binds=True)
        return
    with (
        closing(open_database(location, migrate=False)) as database,
        database.migrating() as connection,
    ):
        migrate(connection=connection)


if "connection" in context.config.attributes:
    migrate(connection=context.config.attributes["connection"])
else:
    try:
        run_command()
    except StimloopError as error:
        raise CommandError(str(error)) from None
