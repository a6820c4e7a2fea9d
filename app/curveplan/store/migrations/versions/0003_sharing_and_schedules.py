"""Withdrawn links, fits that run as jobs, schedules, and remembered layouts of files."""

import sqlalchemy as sa
from alembic import op

from curveplan.store.migrations.columns import linked, required

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for table in ("design", "efficiency_table", "analysis", "rehearsal"):
        op.add_column(table, sa.Column("withdrawn", sa.Boolean, nullable=False, server_default=sa.false()))
    # SQLite can add a foreign key only within its column's definition.
    op.execute("ALTER TABLE analysis ADD COLUMN job_id INTEGER REFERENCES job (id)")
    op.create_table(
        "schedule",
        *linked(),
        sa.Column("design_id", sa.String, sa.ForeignKey("design.id"), nullable=False, index=True, unique=True),
        *required(sa.JSON, "details"),
    )
    op.create_table(
        "layout",
        *linked(),
        *required(sa.String, "design_id", references="design.id", index=True),
        *required(sa.String, "fingerprint"),
        *required(sa.JSON, "choices"),
    )
