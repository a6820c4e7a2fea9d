"""Rename, annotate, archive, withdraw and cancel, for every kind of stored thing."""

from typing import Any, Literal

from fastapi import APIRouter, Response

from curveplan.web.deps import MEMBERS, AtDesk, Posted
from curveplan.web.errors import REFUSALS
from curveplan.web.forms.values import by_field, record_of
from curveplan.web.pages.common import record_page
from curveplan.web.rendering import redirect
from curveplan.web.services.designs import open_design
from curveplan.web.services.records import KINDS, Details, change_details, path_of
from curveplan.web.services.rehearsals import open_rehearsal
from curveplan.web.services.sheets import open_stored
from curveplan.web.services.tables import open_table

router = APIRouter(dependencies=MEMBERS)
Letter = Literal["d", "t", "a", "r", "s"]
_CANCELLED: dict[str, Any] = {"d": open_design, "t": open_table, "r": open_rehearsal, "s": open_stored}


@router.get("/{letter}/{row_id}/details")
def details_page(desk: AtDesk, letter: Letter, row_id: str) -> Response:
    row = desk.find(KINDS[letter], row_id)
    return record_page(desk, "details.html", row, values={"name": row.name, "notes": row.notes})


@router.post("/{letter}/{row_id}/details")
def save_details(desk: AtDesk, letter: Letter, row_id: str, values: Posted) -> Response:
    row = desk.find(KINDS[letter], row_id)
    try:
        texts = {key: values[key].strip() for key in ("name", "notes") if key in values}
        change_details(desk, row, record_of(Details, values, **texts))
    except REFUSALS as error:
        desk.session.rollback()
        return record_page(desk, "details.html", row, 422, values=values, faults=by_field(error, ["name", "notes"]))
    return redirect(path_of(row))


@router.post("/{letter}/{row_id}/cancel")
def cancel(desk: AtDesk, letter: Literal["d", "t", "r", "s"], row_id: str) -> Response:
    _CANCELLED[letter](desk, row_id).cancel()
    return redirect(f"/{letter}/{row_id}")
