"""Jobs, designs, efficiency tables and incubators."""

import sqlalchemy as sa
from alembic import op

from curveplan.store.migrations.columns import linked, required, titled

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "job",
        sa.Column("id", sa.Integer, primary_key=True),
        *required(sa.String, "kind", "fingerprint", "version", "status"),
        *required(sa.Integer, "priority"),
        sa.Column("after_id", sa.Integer, sa.ForeignKey("job.id"), index=True),
        *required(sa.Float, "progress"),
        sa.Column("best", sa.Float),
        sa.Column("error", sa.String),
        *required(sa.JSON, "payload"),
        sa.Column("result", sa.JSON),
        sa.Index("ix_job_fingerprint", "fingerprint"),
        sa.Index("ix_job_queue", "status", "priority", "id"),
    )
    op.create_table(
        "design",
        *titled(),
        *required(sa.Boolean, "listed"),
        *required(sa.Integer, "job_id", "review_id", references="job.id"),
        sa.Column("reference_id", sa.Integer, sa.ForeignKey("job.id")),
        sa.Index("ix_design_list", "listed", "archived", "created"),
    )
    op.create_table(
        "efficiency_table", *titled(), sa.Column("example", sa.String), *required(sa.JSON, "request", "cells")
    )
    op.create_table("incubator", *linked(), *required(sa.JSON, "settings"))
