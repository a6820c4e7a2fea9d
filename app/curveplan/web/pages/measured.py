"""An experiment's table: its conflicts, its history and its rows, and the fit of it all."""

from collections.abc import Callable
from urllib.parse import quote, unquote

from fastapi import APIRouter, HTTPException, Request, Response
from sqlmodel import col, select

from curveplan.formats.measured.readings import Effect
from curveplan.store.tables import Upload, new_id
from curveplan.web.api.shapes import PageNumber
from curveplan.web.deps import MEMBERS, AtDesk, Desk, Posted, Values
from curveplan.web.errors import REFUSALS
from curveplan.web.forms.values import Faults, by_field
from curveplan.web.pages.common import record_page
from curveplan.web.rendering import redirect
from curveplan.web.services import corrections
from curveplan.web.services.designs import open_design
from curveplan.web.services.joining import opened
from curveplan.web.services.measured import Measured
from curveplan.web.services.records import path_of
from curveplan.web.services.standing import Standing
from curveplan.web.services.table_fits import TableFit

router = APIRouter(prefix="/d/{design_id}/table", dependencies=MEMBERS)
_ROWS, _CHANGES = 100, 10


def who_sent(request: Request, values: Values) -> str:
    """Members share one passphrase, so a name is only what was typed."""
    return values.get("who") or unquote(request.cookies.get("who", ""))


def remembering(response: Response, values: Values) -> Response:
    if who := values.get("who", "").strip()[:60]:
        response.set_cookie("who", quote(who, safe="", errors="replace"), max_age=365 * 86400, samesite="lax")
    return response


def _show(desk: Desk, design_id: str, page: int, older: int, values: Values, faults: Faults) -> Response:
    standing = Standing(opened(source := open_design(desk, design_id)))
    table, changes = standing.table, standing.measured.changes()[::-1]
    changes = [own for own in changes if own.upload_id or any(own.effect[k] for k in ("edits", "raised", "closed"))]
    shown = changes[(older - 1) * _CHANGES : older * _CHANGES]
    names = select(Upload.id, Upload.filename).where(col(Upload.id).in_([own.upload_id for own in shown]))
    cells = sorted(table.cells.values(), key=lambda own: (-own.change, own.reading.run, own.reading.time))
    return record_page(
        desk,
        "design/table.html",
        source.row,
        422 if faults else 200,
        spec=source.spec,
        standing=standing,
        conflicts=[(own, table.at(own.reading)) for own in [*table.conflicts.values()][:_ROWS]],
        changes=[(own, Effect.of(own.effect)) for own in shown],
        undone=corrections.undone(changes),
        names=dict(desk.session.exec(names).all()),
        cells=cells[(page - 1) * _ROWS : page * _ROWS],
        pages={"page": (page, len(cells) > page * _ROWS), "older": (older, len(changes) > older * _CHANGES)},
        name_of=corrections.name_of,
        all_conflicts=corrections.name_of_all(table),
        key=new_id(),
        values={"who": who_sent(desk.request, values)},
        faults=faults,
    )


@router.get("")
def table_page(desk: AtDesk, design_id: str, page: PageNumber = 1, older: PageNumber = 1) -> Response:
    return _show(desk, design_id, page, older, {}, {})


def _trying(desk: Desk, design_id: str, values: Values, work: Callable[[], str]) -> Response:
    try:
        return remembering(redirect(work()), values)
    except (*REFUSALS, HTTPException) as error:
        desk.session.rollback()
        faults = {"": error.detail} if isinstance(error, HTTPException) else by_field(error, [])
        return _show(desk, design_id, 1, 1, values, faults)


@router.post("")
def change_table(desk: AtDesk, design_id: str, values: Posted) -> Response:
    """Each button of the page's one form says what to do, and to what."""
    measured, (action, _, target) = Measured(open_design(desk, design_id)), values.get("do", "").partition(" ")
    key, who = f"{values.get('key') or new_id()} {action} {target}"[:200], who_sent(desk.request, values)

    def work() -> str:
        if action == "undo":
            measured.undo(key, who, int(target) if target.isdecimal() and len(target) < 19 else 0)
        elif action == "remove":
            corrections.remove(measured, key, who, target)
        else:
            corrections.settle(measured, key, who, action, target)
        return f"/d/{design_id}/table"

    return _trying(desk, design_id, values, work)


@router.post("/fit")
def fit_table(desk: AtDesk, design_id: str, values: Posted) -> Response:
    measured = opened(open_design(desk, design_id))
    fit = TableFit(measured.source, measured.table, "over" in values)
    return _trying(desk, design_id, values, lambda: path_of(fit.all()))
