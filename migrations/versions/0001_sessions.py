"""Sessions, their events and their snapshots; access tokens."""

import sqlalchemy as sa
from alembic import op
from alembic.util import CommandError

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "stimloop_events",
        sa.Column("session", sa.String(32), primary_key=True),
        sa.Column("sequence", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("type", sa.String(32), nullable=False),
        sa.Column("trial", sa.Integer),
        sa.Column("time", sa.String(27), nullable=False),
        sa.Column("answered", sa.Integer, nullable=False),
        sa.Column("hash", sa.String(64), nullable=False),
        sa.Column("body", sa.Text, nullable=False),
    )
    op.create_index("stimloop_events_trial", "stimloop_events", ["session", "trial"])
    op.create_table(
        "stimloop_sessions",
        sa.Column("id", sa.String(32), primary_key=True),
        sa.Column("subject", sa.Text, nullable=False),
        sa.Column("state", sa.String(16), nullable=False),
        sa.Column("created_at", sa.String(27), nullable=False),
    )
    op.create_index("stimloop_sessions_created", "stimloop_sessions", ["created_at", "id"])
    op.create_table(
        "stimloop_snapshots",
        sa.Column("session", sa.String(32), primary_key=True),
        sa.Column("sequence", sa.Integer, nullable=False),
        sa.Column("version", sa.String(32), nullable=False),
        sa.Column("arrays", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "stimloop_tokens",
        sa.Column("hash", sa.String(64), primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("role", sa.String(16), nullable=False),
        sa.Column("created_at", sa.String(27), nullable=False),
        sa.Column("revoked_at", sa.String(27)),
    )
    op.create_index(
        "stimloop_tokens_name",
        "stimloop_tokens",
        ["name"],
        unique=True,
        sqlite_where=sa.text("revoked_at IS NULL"),
        postgresql_where=sa.text("revoked_at IS NULL"),
    )


def downgrade() -> None:
    if not op.get_context().as_sql and op.get_bind().scalar(
        sa.text("SELECT count(*) FROM stimloop_sessions")
    ):
        raise CommandError("this would delete every stored session; the database was not changed")
    for table in ("tokens", "snapshots", "sessions", "events"):
        op.drop_table(f"stimloop_{table}")
