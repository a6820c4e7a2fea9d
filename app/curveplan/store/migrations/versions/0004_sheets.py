"""Sheets, each with the several analyses that it gives, and the changes to an experiment's one table."""

import sqlalchemy as sa
from alembic import op

from curveplan.store.migrations.columns import required, titled

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "sheet",
        *titled(),
        *required(sa.Boolean, "withdrawn"),
        *required(sa.String, "design_id", references="design.id", index=True),
        *required(sa.String, "upload_id", references="upload.id"),
        *required(sa.JSON, "details"),
    )
    op.add_column("design", sa.Column("parent_id", sa.String))
    op.create_index("ix_design_parent_id", "design", ["parent_id"])
    op.create_table(
        "change",
        sa.Column("id", sa.Integer, primary_key=True),
        *required(sa.String, "design_id", references="design.id", index=True),
        sa.Column("key", sa.String, nullable=False, index=True, unique=True),
        *required(sa.Float, "at"),
        *required(sa.String, "who", "how"),
        sa.Column("upload_id", sa.String, sa.ForeignKey("upload.id")),
        sa.Column("undoes", sa.Integer),
        *required(sa.JSON, "effect"),
    )
