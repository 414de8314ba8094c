"""Holds on subjects; the rig that holds a trial; what tells sessions apart; last contact."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("stimloop_events", sa.Column("handed_to", sa.String(64)))
    op.add_column("stimloop_sessions", sa.Column("title", sa.Text))
    op.add_column(
        "stimloop_sessions",
        sa.Column("goal", sa.String(32), nullable=False, server_default="weights"),
    )
    op.add_column("stimloop_sessions", sa.Column("date", sa.String(10)))
    op.add_column(
        "stimloop_sessions",
        sa.Column("imported", sa.Boolean, nullable=False, server_default=sa.false()),
    )
    op.execute(
        "UPDATE stimloop_sessions SET imported = TRUE "
        "WHERE id IN (SELECT session FROM stimloop_events WHERE type = 'imported')"
    )
    op.add_column("stimloop_sessions", sa.Column("asked_at", sa.String(27)))
    op.create_index(
        "stimloop_sessions_subject", "stimloop_sessions", ["subject", "created_at", "id"]
    )
    op.create_table(
        "stimloop_holds",
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("since", sa.String(27), primary_key=True),
        sa.Column("subject", sa.Text, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("placed_by", sa.Text, nullable=False),
        sa.Column("released_at", sa.String(27)),
        sa.Column("released_by", sa.Text),
        sa.Column("release_reason", sa.Text),
    )
    op.create_index(
        "stimloop_holds_key",
        "stimloop_holds",
        ["key"],
        unique=True,
        sqlite_where=sa.text("released_at IS NULL"),
        postgresql_where=sa.text("released_at IS NULL"),
    )


def downgrade() -> None:
    op.drop_table("stimloop_holds")
    op.drop_index("stimloop_sessions_subject", "stimloop_sessions")
    for column in ("asked_at", "imported", "date", "goal", "title"):
        op.drop_column("stimloop_sessions", column)
    op.drop_column("stimloop_events", "handed_to")
