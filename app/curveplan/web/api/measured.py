"""An experiment's one growing table."""

from typing import Annotated, Literal

from fastapi import APIRouter, Form, Response, UploadFile
from pydantic import BaseModel, Field

from curveplan.formats.delimited import csv_bytes
from curveplan.formats.measured.readings import Cell, Effect, Reading, Table
from curveplan.formats.measured.tidy import tidy_rows
from curveplan.formats.reading.columns import Kind
from curveplan.formats.reading.recorded import Setup
from curveplan.formats.reading.responses import likely_kind
from curveplan.formats.reading.sheets.whole import read_sheet
from curveplan.model.spec import Strict, Text
from curveplan.store.tables import StoredSheet
from curveplan.web.api.shapes import ChoicesField, choices_of
from curveplan.web.deps import MEMBERS, AtDesk
from curveplan.web.rendering import download
from curveplan.web.services import corrections, joining, layouts, uploads
from curveplan.web.services.designs import open_design
from curveplan.web.services.fits import OpenFit
from curveplan.web.services.measured import Measured
from curveplan.web.services.sheets import OpenSheet
from curveplan.web.services.table_fits import TableFit

router = APIRouter(prefix="/api/designs/{design_id}/table", tags=["measurements"], dependencies=MEMBERS)


class Signed(Strict):
    key: Annotated[Text, Field(description="Any text that is new for each change. Sent again, it does no more.")] = ""
    who: Text = ""


class CellOut(BaseModel):
    reading: Reading
    change: int
    who: str
    at: float = Field(description="Seconds since 1970.")


class ConflictOut(CellOut):
    name: str = Field(description="To settle it by.")
    there: CellOut | None


class Settled(Signed):
    how: Annotated[Literal["keep", "replace", "both"], Field(description="Keep the table's, replace it, or both.")]


class AddedOut(BaseModel):
    change: int
    changed: int = Field(description="Readings that were added, or brought up to date.")
    repeated: int
    conflicts: int
    warnings: list[str]


class Fitted(Strict):
    over: Annotated[bool, Field(description="No more readings will come, so the result is not marked early.")] = False


class ResultOut(BaseModel):
    id: str
    kind: Literal["analysis", "sheet"]
    state: int | None = Field(description="Of the table that it used. Null for a file that was analysed alone.")
    unfinished: list[int]
    out_of_date: bool


class TableOut(BaseModel):
    state: int = Field(description="How many changes have altered a reading.")
    readings: list[CellOut]
    conflicts: list[ConflictOut] = Field(description="Readings that disagree with the table's, and are not in it.")
    results: list[ResultOut]


def _cell(cell: Cell) -> CellOut:
    return CellOut(**cell._asdict())


@router.get("")
def get_measurements(desk: AtDesk, design_id: str) -> TableOut:
    table = joining.opened(source := open_design(desk, design_id)).table
    rivals = ((own, table.at(own.reading)) for own in table.conflicts.values())
    return TableOut(
        state=table.state,
        readings=[*map(_cell, table.cells.values())],
        conflicts=[ConflictOut(**c._asdict(), name=corrections.name_of(c, r), there=r and _cell(r)) for c, r in rivals],
        results=[_result(own, table) for own in joining.results_of(source)],
    )


def _result(row: joining.Result, table: Table) -> ResultOut:
    used = row.details.get("table", {})
    return ResultOut(
        id=row.id,
        kind="sheet" if isinstance(row, StoredSheet) else "analysis",
        state=used.get("state"),
        unfinished=used.get("unfinished", []),
        out_of_date=joining.is_out_of_date(row, table),
    )


@router.get("/readings.csv", response_class=Response)
def tidy_table(desk: AtDesk, design_id: str) -> Response:
    """A row for each reading."""
    table = joining.opened(source := open_design(desk, design_id)).table
    return download(csv_bytes(tidy_rows(source.spec, table.cells.values())), source.row.name, "readings.csv")


@router.get("/history.csv", response_class=Response)
def history(desk: AtDesk, design_id: str) -> Response:
    """Every change, with who, when, and the old and new values."""
    measured = joining.opened(open_design(desk, design_id))
    return download(corrections.history_csv(measured), measured.source.row.name, "history.csv")


@router.post("/uploads", status_code=201)
def add_file(
    desk: AtDesk,
    design_id: str,
    file: list[UploadFile],
    response_kind: Annotated[Kind | None, Form(description="By default, what the file suggests.")] = None,
    choices: ChoicesField = "",
    who: Annotated[str, Form()] = "",
    key: Annotated[Text, Form()] = "",
) -> AddedOut:
    """Add a file's readings. With `roles` among the choices, those of all its stages and responses."""
    measured, said = joining.opened(open_design(desk, design_id)), choices_of(choices)
    upload = uploads.receive(file, "responses", design_id)
    reading = layouts.open_for(measured.source, upload, "responses", said)
    if said.roles:
        offer = joining.sheet_offer(measured, upload, read_sheet(reading, Setup()))
    else:
        offer = joining.offer_of(measured, upload, said, response_kind or likely_kind(reading))
    did = Effect.of((row := joining.add_file(measured, offer, who, key)).effect)
    return AddedOut(
        change=row.id, changed=len(did.edits), repeated=did.repeated, conflicts=len(did.raised), warnings=did.warnings
    )


@router.post("/conflicts/{name}")
def settle_conflict(desk: AtDesk, design_id: str, name: str, sent: Settled) -> dict[str, int]:
    return {"change": corrections.settle(Measured(open_design(desk, design_id)), sent.key, sent.who, sent.how, name).id}


@router.post("/fit", status_code=201)
def fit_table(desk: AtDesk, design_id: str, sent: Fitted) -> ResultOut:
    """Fit everything in the table, and wait. One analysis is at /api/analyses/{id}, and several at /api/sheets/{id}."""
    table = joining.opened(source := open_design(desk, design_id)).table
    row = TableFit(source, table, sent.over).all()
    (OpenSheet(desk, row) if isinstance(row, StoredSheet) else OpenFit(desk, row)).wait()
    return _result(row, table)


@router.post("/changes/{change}/undo")
def undo_change(desk: AtDesk, design_id: str, change: int, sent: Signed) -> dict[str, int]:
    return {"change": Measured(open_design(desk, design_id)).undo(sent.key, sent.who, change).id}
