"""Upload a file, see what was understood, answer what is unclear, and go on."""

from typing import Annotated, Literal, cast, get_args

from fastapi import APIRouter, Form, Response
from pydantic import Field
from sqlmodel import col, select

from curveplan.analysis.paper.smoothing import response_basis
from curveplan.formats.reading.columns import Kind
from curveplan.formats.reading.files.encodings import is_json
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.purposes import Purpose
from curveplan.formats.reading.responses import likely_kind
from curveplan.model import caps
from curveplan.model.errors import InputError
from curveplan.model.spec import Basis, Strict
from curveplan.store.tables import StoredAnalysis, StoredLog, Upload
from curveplan.web.api.shapes import PageNumber
from curveplan.web.deps import MEMBERS, AtDesk, Desk, Posted, Values
from curveplan.web.errors import REFUSALS
from curveplan.web.figures.designs import log_figure
from curveplan.web.figures.readings import reading_figures
from curveplan.web.forms import answers, fitting
from curveplan.web.forms.values import Faults, by_field, record_of
from curveplan.web.pages.common import Paging, record_page
from curveplan.web.rendering import redirect, render
from curveplan.web.services import layouts, uploads
from curveplan.web.services.designs import open_design
from curveplan.web.services.previews import previewed, previewed_json
from curveplan.web.services.records import find_records, path_of
from curveplan.web.services.uploads import Files

router = APIRouter(dependencies=MEMBERS)


class NextStep(Strict):
    """What to do with the file once it is read."""

    family: Literal["bspline", "fourier"] = "bspline"
    size: Annotated[int, Field(ge=1, le=caps.RESPONSE_FUNCTIONS)] | None = None
    logged: bool = False
    add: Annotated[int, Field(ge=0, le=caps.RUNS)] = 0

    @property
    def basis(self) -> Basis | str:
        return response_basis(self.family, self.size) if self.size else self.family


@router.get("/d/{design_id}/results")
def results_page(desk: AtDesk, design_id: str, page: PageNumber = 1) -> Response:
    source = open_design(desk, design_id)
    design, provenance = source.design, layouts.provenance(desk, design_id)
    achieved = None if provenance and provenance.is_logged else uploads.achieved(source)
    tracking = achieved.tracking if achieved else []
    paging = Paging(len(tracking), page)
    files = (
        select(StoredLog.upload_id, StoredLog.details).filter_by(design_id=design_id).order_by(col(StoredLog.created))
    )
    return record_page(
        desk,
        "design/results.html",
        source.row,
        spec=design.spec,
        analyses=find_records(desk, StoredAnalysis, design_id=design_id)[0],
        achieved=achieved,
        provenance=provenance,
        paging=paging,
        logs=[(tracking[k], log_figure(design, tracking[k])) for k in paging.shown],
        files=desk.session.exec(files).all(),
    )


@router.post("/uploads")
def upload_file(
    desk: AtDesk,
    file: Files = (),
    purpose: Annotated[Purpose, Form()] = "responses",
    design: Annotated[str, Form()] = "",
    pasted: Annotated[str, Form()] = "",
) -> Response:
    needs_design = design or purpose != "curves"
    upload = uploads.receive(file, purpose, open_design(desk, design).row.id if needs_design else None, pasted)
    uploads.keep(desk, upload)
    desk.save()
    return redirect(f"/u/{upload.id}")


def _kind(interpreter: Interpreter, values: Values) -> Values:
    """The kind of response follows the file, and the answers about it, until someone chooses another."""
    likely, said = likely_kind(interpreter), values.get("response_kind")
    is_chosen = said in get_args(Kind) and said != values.get("likely_kind")
    return {"likely_kind": likely, "response_kind": str(said) if is_chosen else likely}


def _show(desk: Desk, upload: Upload, values: Values, faults: Faults) -> Response:
    source, purpose = open_design(desk, upload.design_id) if upload.design_id else None, cast(Purpose, upload.purpose)
    interpreter, series, question, status = None, [], None, 422 if faults else 200
    choices, refusal = answers.answered_in_part(values)
    try:
        if purpose == "curves" and is_json(upload.content):
            series = previewed_json(upload.content)
        elif source is None:
            raise InputError("Setpoints need a model to be scored under. Go back, and choose a design to take it from.")
        else:
            interpreter = layouts.open_for(source, upload, purpose, choices)
            if purpose == "responses":
                defaults = {} if "likely_kind" in values else fitting.defaults(source, "amount")
                values = defaults | values | _kind(interpreter, values)
            series = previewed(source, interpreter, cast(Kind, values.get("response_kind", "amount")))
    except InputError as error:
        question = answers.question_in(error)
        faults = {} if question else by_field(error, [])
    return render(
        desk.request,
        "upload/form.html" if "hx-request" in desk.request.headers else "upload/page.html",
        status,
        upload=upload,
        source=source,
        interpreter=interpreter,
        question=question,
        series=series,
        figures=reading_figures(series, source.spec.time_unit if source else ""),
        values=values | answers.fields_of(choices, interpreter),
        faults=refusal or faults,
    )


@router.get("/u/{upload_id}")
def preview(desk: AtDesk, upload_id: str) -> Response:
    return _show(desk, desk.find(Upload, upload_id), {}, {})


@router.post("/u/{upload_id}")
def go_on(desk: AtDesk, upload_id: str, values: Posted) -> Response:
    """Each answer or correction is posted here for a new preview. The last button posts the form itself."""
    upload = desk.find(Upload, upload_id)
    if "hx-request" in desk.request.headers or answers.is_answer(values):
        return _show(desk, upload, values, {})
    source = open_design(desk, upload.design_id) if upload.design_id else None
    try:
        choices = answers.answered(values)
        if source is None or upload.purpose == "curves":
            added = record_of(NextStep, values).add
            return redirect(
                path_of(uploads.import_design(desk, upload, source.spec if source else None, choices, added))
            )
        if upload.purpose == "responses":
            return redirect(path_of(fitting.start(source, upload, choices, values)))
        uploads.add_log(source, upload, choices)
        return redirect(f"/d/{source.row.id}/results#loggers")
    except REFUSALS as error:
        desk.session.rollback()
        return _show(desk, upload, values, by_field(error, [*fitting.FIELDS, "add"]))
