"""What the page for entry at the bench sends and is told."""

from typing import Annotated

from fastapi import APIRouter
from pydantic import BaseModel, Field

from curveplan.model.spec import Strict
from curveplan.web.deps import MEMBERS, AtDesk
from curveplan.web.services.designs import open_design
from curveplan.web.services.entry import Noted, Refusal, Sent, latest, record
from curveplan.web.services.joining import opened
from curveplan.web.services.measured import Measured

router = APIRouter(prefix="/api/designs/{design_id}", tags=["measurements"], dependencies=MEMBERS)


class Batch(Strict):
    readings: Annotated[list[Sent], Field(max_length=200, default_factory=list)]
    state: Annotated[int | None, Field(description="That of the last answer.")] = None


class BatchOut(BaseModel):
    refused: dict[str, Refusal] = Field(description="By key. All the others are in the table.")
    state: int
    readings: list[Noted] | None = Field(description="The table's latest, or null if its state is the one sent.")


@router.post("/readings")
def record_readings(desk: AtDesk, design_id: str, batch: Batch) -> BatchOut:
    """In order, and each by itself, so that one bad reading does not hold up those behind it."""
    source = open_design(desk, design_id)
    measured = opened(source) if batch.state is None else Measured(source)
    refused = {sent.key: refusal for sent in batch.readings if (refusal := record(measured, sent))}
    table = measured.table
    readings = None if table.state == batch.state else latest(measured, table)
    return BatchOut(refused=refused, state=table.state, readings=readings)
