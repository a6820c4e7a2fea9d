"""Uploads, logs, analyses and rehearsals."""

import sqlalchemy as sa
from alembic import op

from curveplan.store.migrations.columns import linked, required, titled

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "upload",
        *linked(),
        sa.Column("design_id", sa.String, sa.ForeignKey("design.id"), index=True),
        *required(sa.String, "purpose", "filename"),
        *required(sa.LargeBinary, "content"),
    )
    for name, common in (("log", linked), ("analysis", titled)):
        op.create_table(
            name,
            *common(),
            *required(sa.String, "design_id", references="design.id", index=True),
            *required(sa.String, "upload_id", references="upload.id"),
            *required(sa.JSON, "details"),
            *required(sa.LargeBinary, "arrays"),
        )
    op.create_table(
        "rehearsal",
        *titled(),
        *required(sa.String, "design_id", references="design.id", index=True),
        *required(sa.Integer, "job_id", references="job.id"),
    )
