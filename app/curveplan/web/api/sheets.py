"""A lab's own sheet, and all the analyses that it gives."""

from typing import Annotated

from fastapi import APIRouter, File, Form, UploadFile
from pydantic import BaseModel, Field, RootModel

from curveplan.analysis.life.cohorts import LifeTable
from curveplan.formats.reading.columns import Kind, Role
from curveplan.formats.reading.recorded import Setup
from curveplan.formats.sheets import Unfitted, sheet_choices
from curveplan.store.tables import StoredSheet, Upload
from curveplan.web.api.shapes import ChoicesField, Listing, PageNumber, Shared, choices_of, json_field, listing, shared
from curveplan.web.deps import MEMBERS, AtDesk, Desk
from curveplan.web.services import uploads
from curveplan.web.services.designs import open_design
from curveplan.web.services.records import Details, change_details
from curveplan.web.services.sheets import OpenSheet, open_stored, store_sheet

router = APIRouter(prefix="/api", tags=["analyses"])
RolesField = Annotated[str, Form(description="JSON from headings to roles. By default they are guessed.")]
SetupField = Annotated[str, Form(description="JSON with any of name, factor, unit, duration and time_unit.")]
CheckedField = Annotated[str, Form(description="The time between checks. 0 says that times are exact.")]


class PartOut(BaseModel):
    id: str
    url: str
    name: str = Field(description="The column's heading as written. A stage's own length adds the stage before.")
    response_kind: Kind
    status: str


class SheetOut(Shared):
    design_id: str | None = Field(description="For members only.")
    analyses: list[PartOut]
    unfitted: list[Unfitted]
    life_tables: list[LifeTable]
    roles: dict[str, Role]
    file_notes: list[str]
    warnings: list[str]


def _created(
    desk: Desk, upload: Upload, logs: Upload | None, logged: bool, roles: str, setup: str, choices: str, every: str
) -> SheetOut:
    given = json_field(RootModel[dict[str, str]], roles, "roles").root if roles else None
    said = sheet_choices(choices_of(choices), given, every.strip() or None)
    row = store_sheet(desk, upload, said, json_field(Setup, setup or "{}", "setup"), logs, logged)
    OpenSheet(desk, row).wait()
    return get_sheet(desk, row.id)


@router.post("/sheets", status_code=201, dependencies=MEMBERS)
def create_sheet(
    desk: AtDesk,
    file: list[UploadFile],
    logs: Annotated[list[UploadFile] | None, File(description="Loggers' files of runs that were not constant.")] = None,
    roles: RolesField = "",
    setup: SetupField = "",
    choices: ChoicesField = "",
    checked_every: CheckedField = "",
) -> SheetOut:
    """Analyse a table that gives its own runs. Each stage, tally and response gets its analyses."""
    upload, logged = uploads.receive(file, "sheet", None), uploads.receive(logs, "logs", None) if logs else None
    return _created(desk, upload, logged, False, roles, setup, choices, checked_every)


@router.post("/designs/{design_id}/sheets", status_code=201, dependencies=MEMBERS)
def create_designs_sheet(
    desk: AtDesk,
    design_id: str,
    file: list[UploadFile],
    logged: Annotated[bool, Form(description="Use the logged curves in place of the planned ones.")] = False,
    roles: RolesField = "",
    setup: SetupField = "",
    choices: ChoicesField = "",
    checked_every: CheckedField = "",
) -> SheetOut:
    """The same for a design's runs."""
    upload = uploads.receive(file, "responses", open_design(desk, design_id).row.id)
    return _created(desk, upload, None, logged, roles, setup, choices, checked_every)


@router.get("/sheets", dependencies=MEMBERS)
def list_sheets(desk: AtDesk, search: str = "", archived: bool = False, page: PageNumber = 1) -> Listing:
    return listing(desk, StoredSheet, search, archived, page)


@router.get("/sheets/{sheet_id}")
def get_sheet(desk: AtDesk, sheet_id: str) -> SheetOut:
    """`unfitted` has the reason for each analysis that the sheet could not give."""
    found = open_stored(desk, sheet_id)
    contents, parts = found.contents, [(vars(part), own.status, own.row) for part, own in found.fits.items()]
    return SheetOut(
        **shared(desk, found.row),
        design_id=found.row.design_id if desk.request.state.is_member else None,
        analyses=[
            PartOut(**shared(desk, row) | part, status=status)
            for part, status, row in parts
            if status not in ("failed", "cancelled")
        ],
        unfitted=found.unfitted,
        life_tables=contents.life_tables,
        roles=contents.choices.roles or {},
        file_notes=contents.notes,
        warnings=contents.warnings,
    )


@router.patch("/sheets/{sheet_id}", dependencies=MEMBERS)
def change_sheet(desk: AtDesk, sheet_id: str, details: Details) -> SheetOut:
    change_details(desk, desk.find(StoredSheet, sheet_id), details)
    return get_sheet(desk, sheet_id)


@router.post("/sheets/{sheet_id}/cancel", dependencies=MEMBERS)
def cancel_sheet(desk: AtDesk, sheet_id: str) -> SheetOut:
    """Analyses that have ended are kept."""
    open_stored(desk, sheet_id).cancel()
    return get_sheet(desk, sheet_id)
