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
from curveplan.store.tables import StoredLog, Upload
from curveplan.web.api.shapes import PageNumber
from curveplan.web.deps import MEMBERS, AtDesk, Desk, Posted, Values
from curveplan.web.figures.designs import log_figure
from curveplan.web.figures.readings import reading_figures
from curveplan.web.forms import adding, answers, fitting
from curveplan.web.forms.values import record_of
from curveplan.web.pages.common import Paging, record_page
from curveplan.web.pages.looking import Look, Preview
from curveplan.web.pages.measured import remembering, who_sent
from curveplan.web.rendering import redirect
from curveplan.web.services import growing, joining, layouts, uploads
from curveplan.web.services.designs import open_design
from curveplan.web.services.previews import previewed, previewed_json
from curveplan.web.services.records import PAGE_SIZE, path_of
from curveplan.web.services.standing import Standing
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
        standing=Standing(joining.opened(source)),
        results=joining.results_of(source, with_simulated=True)[:PAGE_SIZE],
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
    if purpose == "responses" and (said := growing.earlier_choices(source := open_design(desk, design), upload)):
        growing.lengthen_for(source, upload, said)
        return redirect(f"/sheets/{upload.id}")
    return redirect(f"/u/{upload.id}")


def _kind(interpreter: Interpreter, values: Values) -> Values:
    """The kind of response follows the file, and the answers about it, until someone chooses another."""
    likely, said = likely_kind(interpreter), values.get("response_kind")
    is_chosen = said in get_args(Kind) and said != values.get("likely_kind")
    return {"likely_kind": likely, "response_kind": str(said) if is_chosen else likely}


def _read(look: Look) -> None:
    look.shown |= {"joins": None, "alone": ""}
    upload, purpose = look.upload, cast(Purpose, look.upload.purpose.replace("sheet", "responses"))
    source = look.shown["source"] = open_design(look.desk, upload.design_id) if upload.design_id else None
    if purpose == "curves" and is_json(upload.content):
        series = previewed_json(upload.content)
    elif source is None:
        raise InputError("Setpoints need a model to be scored under. Go back, and choose a design to take it from.")
    else:
        look.interpreter = layouts.open_for(source, upload, purpose, look.choices)
        if purpose == "responses":
            defaults = {} if "likely_kind" in look.values else fitting.defaults(source, "amount")
            look.values = defaults | look.values | _kind(look.interpreter, look.values)
        series = previewed(source, look.interpreter, cast(Kind, look.values.get("response_kind", "amount")))
    look.shown |= {"series": series, "figures": reading_figures(series, source.spec.time_unit if source else "")}
    if source and purpose == "responses":
        look.values = look.values | {"who": who_sent(look.desk.request, look.values)}
        measured = joining.opened(source)
        offer = adding.offered(measured, upload, look.choices, look.values)
        look.shown |= {"alone": offer} if isinstance(offer, str) else adding.foreseen(measured, offer)


def _store(desk: Desk, upload: Upload, values: Values) -> str:
    source, choices = open_design(desk, upload.design_id) if upload.design_id else None, answers.answered(values)
    if source is None or upload.purpose == "curves":
        added = record_of(NextStep, values).add
        return path_of(uploads.import_design(desk, upload, source.spec if source else None, choices, added))
    if upload.purpose != "logs":
        return adding.add_and_fit(source, upload, choices, values, who_sent(desk.request, values))
    uploads.add_log(source, upload, choices)
    return f"/d/{source.row.id}/results#loggers"


_PREVIEW = Preview("upload", [*fitting.FIELDS, "add"], _read, _store)


@router.get("/u/{upload_id}")
def preview(desk: AtDesk, upload_id: str) -> Response:
    upload = desk.find(Upload, upload_id)
    if upload.purpose == "table":
        return redirect(f"/d/{upload.design_id}/table")
    return redirect(f"/sheets/{upload.id}") if upload.purpose == "sheet" else _PREVIEW.show(desk, upload, {}, {})


@router.post("/u/{upload_id}")
def go_on(desk: AtDesk, upload_id: str, values: Posted) -> Response:
    return remembering(_PREVIEW.go_on(desk, upload_id, values), values)
