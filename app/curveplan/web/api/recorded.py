"""Experiments that were not designed here."""

from typing import Annotated

from fastapi import APIRouter, Form, UploadFile
from pydantic import Field

from curveplan.formats.reading.recorded import Record, Setup, read_recorded
from curveplan.web.api.designs import describe
from curveplan.web.api.shapes import ChoicesField, DesignOut, choices_of, json_field
from curveplan.web.deps import MEMBERS, AtDesk
from curveplan.web.services import uploads
from curveplan.web.services.recorded import open_record, store_record

router = APIRouter(prefix="/api", tags=["analyses"])


class ExperimentOut(DesignOut):
    labels: dict[str, int] = Field(description="The run of each label or file.")
    file_notes: list[str]
    warnings: list[str]


@router.post("/experiments", status_code=201, dependencies=MEMBERS)
def record_experiment(
    desk: AtDesk,
    file: list[UploadFile],
    purpose: Annotated[Record, Form(description="logs, or curves for setpoints and constant settings.")] = "logs",
    setup: Annotated[str, Form(description="JSON with any of name, factor, unit, others, duration, time_unit.")] = "",
    choices: ChoicesField = "",
) -> ExperimentOut:
    """A finished design of the runs in these files, ready for analyses. `value` is null if it cannot be scored."""
    upload, said = uploads.receive(file, purpose, None), json_field(Setup, setup or "{}", "setup")
    interpreter, _ = open_record(desk, upload, said, choices_of(choices))
    row = store_record(desk, upload, interpreter, recorded := read_recorded(interpreter, said))
    return ExperimentOut(
        **dict(describe(desk, row.id)),
        labels=recorded.labels,
        file_notes=interpreter.notes,
        warnings=interpreter.warnings,
    )
