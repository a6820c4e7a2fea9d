"""Sheets, each with the several analyses that it gives."""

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
