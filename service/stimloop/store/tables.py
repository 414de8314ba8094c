"""The schema as the migrations leave it. Names are prefixed: the database may be shared."""

import sqlalchemy as sa

metadata = sa.MetaData()

events = sa.Table(
    "stimloop_events",
    metadata,
    # This key is what settles a race between two writers.
    sa.Column("session", sa.String(32), primary_key=True),
    sa.Column("sequence", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("type", sa.String(32), nullable=False),
    sa.Column("trial", sa.Integer),
    sa.Column("time", sa.String(27), nullable=False),
    # As of this event's transaction, so that a listing needs no count and a trial no update.
    sa.Column("answered", sa.Integer, nullable=False),
    sa.Column("hash", sa.String(64), nullable=False),
    sa.Column("body", sa.Text, nullable=False),
    # Of a suggestion: the rig that may have delivered it. Not part of the log, and it can change.
    sa.Column("handed_to", sa.String(64)),
    sa.Index("stimloop_events_trial", "session", "trial"),
)

sessions = sa.Table(
    "stimloop_sessions",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("subject", sa.Text, nullable=False),
    sa.Column("state", sa.String(16), nullable=False),
    sa.Column("created_at", sa.String(27), nullable=False),
    sa.Column("title", sa.Text),
    sa.Column("date", sa.String(10)),
    sa.Column("imported", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("goal", sa.String(32), nullable=False, server_default="weights"),
    # When a rig last asked for a trial. Its answers are in the log.
    sa.Column("asked_at", sa.String(27)),
    sa.Index("stimloop_sessions_created", "created_at", "id"),
    sa.Index("stimloop_sessions_subject", "subject", "created_at", "id"),
)

holds = sa.Table(
    "stimloop_holds",
    metadata,
    sa.Column("key", sa.Text, primary_key=True),
    sa.Column("since", sa.String(27), primary_key=True),
    sa.Column("subject", sa.Text, nullable=False),
    sa.Column("reason", sa.Text, nullable=False),
    sa.Column("placed_by", sa.Text, nullable=False),
    sa.Column("released_at", sa.String(27)),
    sa.Column("released_by", sa.Text),
    sa.Column("release_reason", sa.Text),
    sa.Index(
        "stimloop_holds_key",
        "key",
        unique=True,
        sqlite_where=sa.text("released_at IS NULL"),
        postgresql_where=sa.text("released_at IS NULL"),
    ),
)

snapshots = sa.Table(
    "stimloop_snapshots",
    metadata,
    sa.Column("session", sa.String(32), primary_key=True),
    sa.Column("sequence", sa.Integer, nullable=False),
    sa.Column("version", sa.String(32), nullable=False),
    sa.Column("arrays", sa.LargeBinary, nullable=False),
)

# Rows are never deleted: any row at all means that the server needs a token.
tokens = sa.Table(
    "stimloop_tokens",
    metadata,
    sa.Column("hash", sa.String(64), primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("role", sa.String(16), nullable=False),
    sa.Column("created_at", sa.String(27), nullable=False),
    sa.Column("revoked_at", sa.String(27)),
    sa.Index(
        "stimloop_tokens_name",
        "name",
        unique=True,
        sqlite_where=sa.text("revoked_at IS NULL"),
        postgresql_where=sa.text("revoked_at IS NULL"),
    ),
)
