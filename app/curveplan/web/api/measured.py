"""An experiment's one growing table."""

from typing import Annotated

from fastapi import APIRouter
from pydantic import BaseModel, Field

from curveplan.formats.measured.readings import Cell, Reading
from curveplan.model.spec import Strict, Text
from curveplan.web.deps import MEMBERS, AtDesk
from curveplan.web.services.designs import open_design
from curveplan.web.services.measured import Measured

router = APIRouter(prefix="/api/designs/{design_id}/table", tags=["measurements"], dependencies=MEMBERS)


class Signed(Strict):
    key: Annotated[Text, Field(description="Any text that is new for each change. Sent again, it does no more.")] = ""
    who: Text = ""


class Entered(Signed):
    reading: Reading
    replaces: Annotated[int | None, Field(description="The `change` of the value that this corrects.")] = None


class CellOut(BaseModel):
    reading: Reading
    change: int
    who: str
    at: float = Field(description="Seconds since 1970.")


class OutcomeOut(BaseModel):
    status: str = Field(description="saved, same or conflict.")
    change: int
    there: CellOut | None


class TableOut(BaseModel):
    state: int = Field(description="How many changes have altered a reading.")
    readings: list[CellOut]
    conflicts: list[CellOut] = Field(description="Readings that disagree with the table's, and are not in it.")


def _cell(cell: Cell) -> CellOut:
    return CellOut(**cell._asdict())


@router.get("")
def get_measurements(desk: AtDesk, design_id: str) -> TableOut:
    table = Measured(open_design(desk, design_id)).table
    readings, conflicts = ([*map(_cell, own.values())] for own in (table.cells, table.conflicts))
    return TableOut(state=table.state, readings=readings, conflicts=conflicts)


@router.post("/readings")
def record_reading(desk: AtDesk, design_id: str, sent: Entered) -> OutcomeOut:
    """It is on disk before the answer comes. A reading that disagrees with the table's waits as a conflict."""
    found = Measured(open_design(desk, design_id)).record(sent.key, sent.who, sent.reading, replaces=sent.replaces)
    return OutcomeOut(status=found.status, change=found.change, there=found.there and _cell(found.there))


@router.post("/changes/{change}/undo")
def undo_change(desk: AtDesk, design_id: str, change: int, sent: Signed) -> dict[str, int]:
    return {"change": Measured(open_design(desk, design_id)).undo(sent.key, sent.who, change).id}
