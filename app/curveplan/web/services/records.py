"""List, rename, archive and withdraw what the lab has stored."""

from typing import Annotated, Any, TypeVar

from pydantic import StringConstraints
from sqlalchemy.orm import aliased, load_only
from sqlmodel import col, or_, select, update

from curveplan.model import caps
from curveplan.model.spec import Name, Strict
from curveplan.store.tables import StoredAnalysis, StoredDesign, StoredRehearsal, StoredSheet, StoredTable, Titled
from curveplan.web.deps import Desk
from curveplan.web.services.designs import open_design
from curveplan.web.services.measured import Measured

Record = TypeVar("Record", bound=Titled)
PAGE_SIZE = 25
# By the first part of their share links.
KINDS: dict[str, type[Titled]] = {
    "d": StoredDesign,
    "t": StoredTable,
    "a": StoredAnalysis,
    "r": StoredRehearsal,
    "s": StoredSheet,
}


class Details(Strict):
    """What can change about a stored thing. Whatever is left out stays as it is."""

    name: Name | None = None
    notes: Annotated[str, StringConstraints(max_length=caps.NOTES_LENGTH)] | None = None
    archived: bool | None = None
    withdrawn: bool | None = None


def path_of(row: Titled) -> str:
    return next(f"/{letter}/{row.id}" for letter, kind in KINDS.items() if isinstance(row, kind))


def change_details(desk: Desk, row: Titled, details: Details) -> None:
    if isinstance(row, StoredTable) and details.withdrawn not in (None, row.withdrawn):
        # A table's link gives out those of its cells, so they go and come back with it.
        cells = col(StoredDesign.id).in_([cell["design_id"] for cell in row.cells])
        desk.session.exec(update(StoredDesign).where(cells).values(withdrawn=details.withdrawn))
    if isinstance(row, StoredSheet):  # and so does a sheet's, those of its analyses
        own = col(StoredAnalysis.id).in_([part["id"] for part in row.details["parts"]])
        for key, value in details.plain().items():
            if key in ("withdrawn", "archived") and value != getattr(row, key):
                desk.session.exec(update(StoredAnalysis).where(own).values({key: value}))
    if isinstance(row, StoredDesign) and details.archived is not None:  # an experiment goes and comes back whole
        for each in Measured(open_design(desk, row.id)).rounds:
            each.archived = details.archived
    row.sqlmodel_update(details.plain())
    row.index_words()
    desk.save(row)


def find_records(
    desk: Desk,
    kind: type[Record],
    search: str = "",
    archived: bool = False,
    page: int = 1,
    *,
    by_experiment: bool = False,
    **equal: Any,
) -> tuple[list[Record], bool]:
    """A page of records that have every word of `search`, newest first, and whether there are more.

    With `by_experiment`, an experiment's latest round stands for it, and the others are left out.
    """
    light = [name for name in kind.model_fields if name not in ("arrays", "details", "cells", "request")]
    query = (
        select(kind).options(load_only(*(getattr(kind, name) for name in light))).filter_by(archived=archived, **equal)
    )
    if kind is StoredDesign:
        query = query.filter_by(listed=True)
    if by_experiment:
        own, later = StoredDesign, aliased(StoredDesign)
        follows = or_(later.parent_id == own.id, later.parent_id == own.parent_id)
        query = query.where(
            ~select(later.id).where(follows, later.created > own.created, later.archived == archived).exists()
        )
    for word in search[:200].casefold().split()[:10]:
        query = query.where(col(kind.keywords).contains(word, autoescape=True))
    rows = desk.session.exec(
        query.order_by(col(kind.created).desc()).offset((page - 1) * PAGE_SIZE).limit(PAGE_SIZE + 1)
    ).all()
    return list(rows[:PAGE_SIZE]), len(rows) > PAGE_SIZE
