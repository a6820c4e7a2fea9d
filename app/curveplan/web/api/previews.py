"""What a file would be read as."""

from typing import Annotated, Any

from fastapi import APIRouter, Form, UploadFile
from pydantic import BaseModel, Field

from curveplan.formats.reading.columns import Kind
from curveplan.formats.reading.files.encodings import is_json
from curveplan.formats.reading.purposes import Purpose
from curveplan.web.api.shapes import ChoicesField, choices_of
from curveplan.web.deps import MEMBERS, AtDesk
from curveplan.web.services import layouts, uploads
from curveplan.web.services.designs import open_design
from curveplan.web.services.previews import Previewed, previewed, previewed_json

router = APIRouter(prefix="/api", tags=["analyses"])


class SeriesOut(BaseModel):
    run: int
    name: str = Field(description="The factor, or the response as the file names it.")
    unit: str
    times: list[float]
    values: list[float]
    totals: list[float] | None = Field(description="For a proportion, what each value is out of.")
    unfinished: list[bool] | None = Field(description="For a time to an event, whether it had not yet come.")


class PreviewOut(BaseModel):
    series: list[SeriesOut]
    notes: list[str] = []
    warnings: list[str] = []
    decided: list[dict[str, Any]] = Field(
        default=[], description="Questions that were settled, with the option `chosen`."
    )


def _series(own: Previewed) -> SeriesOut:
    return SeriesOut(
        run=own.run,
        name=own.name,
        unit=own.unit,
        times=own.readings.times.tolist(),
        values=own.readings.values.tolist(),
        totals=None if own.totals is None else own.totals.tolist(),
        unfinished=None if own.unfinished is None else own.unfinished.tolist(),
    )


@router.post("/designs/{design_id}/previews", dependencies=MEMBERS)
def preview_file(
    desk: AtDesk,
    design_id: str,
    file: list[UploadFile],
    purpose: Annotated[Purpose, Form()] = "responses",
    choices: ChoicesField = "",
    response_kind: Annotated[Kind, Form()] = "amount",
) -> PreviewOut:
    """Every reading that would be kept, in the spec's units. Nothing is stored.

    A file that can be read in more than one way gets 422 with a `question`. Send one of its options' `choices`.
    """
    source, upload, said = open_design(desk, design_id), uploads.receive(file, purpose, design_id), choices_of(choices)
    if purpose == "curves" and is_json(upload.content):
        return PreviewOut(series=[*map(_series, previewed_json(upload.content))])
    interpreter = layouts.open_for(source, upload, purpose, said)
    return PreviewOut(
        series=[*map(_series, previewed(source, interpreter, response_kind))],
        notes=interpreter.notes,
        warnings=interpreter.warnings,
        decided=[own.plain() | {"chosen": own.chosen} for own in interpreter.inquiry.decided.values()],
    )
