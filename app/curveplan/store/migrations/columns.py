"""Columns that migrations share. Released migrations use these, so add new helpers and leave these as they are."""

from typing import Any

import sqlalchemy as sa


def required(kind: Any, *names: str, references: str | None = None, index: bool = False) -> list[sa.Column[Any]]:
    return [
        sa.Column(name, kind, *([sa.ForeignKey(references)] if references else []), nullable=False, index=index)
        for name in names
    ]


def linked() -> list[sa.Column[Any]]:
    return [sa.Column("id", sa.String, primary_key=True), *required(sa.Float, "created")]


def titled() -> list[sa.Column[Any]]:
    return [*linked(), *required(sa.String, "name", "summary", "notes", "keywords"), *required(sa.Boolean, "archived")]
