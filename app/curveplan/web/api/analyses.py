"""Measurements and logger files."""

from pathlib import PurePath
from typing import Annotated, Any

from fastapi import APIRouter, Form, Response, UploadFile

from curveplan.analysis.fit import GRID
from curveplan.formats.delimited import csv_chunks, file_stem
from curveplan.formats.tables import effect_unit, estimate_rows
from curveplan.model.design import nullable
from curveplan.model.faces import faces_of
from curveplan.model.spec import Basis
from curveplan.store.tables import StoredAnalysis, Upload
from curveplan.web.api.shapes import (
    AnalysisOut,
    ChoicesField,
    Listing,
    PageNumber,
    SurfaceOut,
    choices_of,
    json_field,
    listing,
    shared,
)
from curveplan.web.deps import MEMBERS, AtDesk
from curveplan.web.rendering import download
from curveplan.web.services import uploads
from curveplan.web.services.analyses import analyse, open_analysis
from curveplan.web.services.designs import open_design
from curveplan.web.services.records import Details, change_details

router = APIRouter(prefix="/api", tags=["analyses"])


@router.post("/designs/{design_id}/analyses", status_code=201, dependencies=MEMBERS)
def create_analysis(
    desk: AtDesk,
    design_id: str,
    file: UploadFile,
    response_basis: Annotated[str, Form(description="A basis as JSON. By default B-splines, sized to the data.")] = "",
    logged: Annotated[bool, Form(description="Use the logged curves in place of the planned ones.")] = False,
    choices: ChoicesField = "",
) -> AnalysisOut:
    """Fit measured responses. The plainest file has the columns run, time and response."""
    basis = json_field(Basis, response_basis, "response_basis") if response_basis else "bspline"
    source, upload = open_design(desk, design_id), uploads.receive(file, "responses", design_id)
    return get_analysis(desk, analyse(source, upload, choices_of(choices), basis, logged).id)


@router.get("/analyses", dependencies=MEMBERS)
def list_analyses(desk: AtDesk, search: str = "", archived: bool = False, page: PageNumber = 1) -> Listing:
    return listing(desk, StoredAnalysis, search, archived, page)


@router.get("/analyses/{analysis_id}")
def get_analysis(desk: AtDesk, analysis_id: str) -> AnalysisOut:
    """Surfaces are indexed [s][t], in physical units. `t` has only times at which there are estimates."""
    found = open_analysis(desk, analysis_id)
    fit, model, known = found.fit, found.design.model, found.fit.estimated
    surfaces = []
    for face in faces_of(model):
        surface, term = fit.surface(model, face), face.effect.term
        surfaces.append(
            SurfaceOut(
                factors=term.factors,
                levels=face.levels,
                unit=effect_unit(model.spec, term, found.unit),
                estimate=nullable(surface.value[:, known]),
                standard_error=nullable(surface.error[:, known]) if fit.has_errors else None,
            )
        )
    return AnalysisOut(
        **shared(desk, found.row),
        **{key: found.row.details[key] for key in ("response_basis", "simulated", "logged", "warnings")},
        s=(GRID * model.spec.duration).tolist(),
        t=fit.t[known].tolist(),
        intercept=fit.intercept(model).value[0, known].tolist(),
        surfaces=surfaces,
        degrees_of_freedom=fit.freedom[known].tolist(),
    )


@router.patch("/analyses/{analysis_id}", dependencies=MEMBERS)
def change_analysis(desk: AtDesk, analysis_id: str, details: Details) -> AnalysisOut:
    change_details(desk, desk.find(StoredAnalysis, analysis_id), details)
    return get_analysis(desk, analysis_id)


@router.get("/analyses/{analysis_id}/estimates.csv", response_class=Response)
def estimates(desk: AtDesk, analysis_id: str) -> Response:
    found = open_analysis(desk, analysis_id)
    rows = estimate_rows(found.design.model, found.fit, found.unit, found.row.details["simulated"])
    return download(csv_chunks(rows), found.row.name, "estimates.csv")


@router.get("/analyses/{analysis_id}/original", response_class=Response)
def analysed_file(desk: AtDesk, analysis_id: str) -> Response:
    """The measurements exactly as they were uploaded."""
    return uploaded_file(desk, desk.find(StoredAnalysis, analysis_id).upload_id)


@router.get("/uploads/{upload_id}/original", response_class=Response, dependencies=MEMBERS)
def uploaded_file(desk: AtDesk, upload_id: str) -> Response:
    upload = desk.find(Upload, upload_id)
    name = PurePath(upload.filename)
    response = download(upload.content, name.stem, f"original.{file_stem(name.suffix or 'txt')}")
    response.headers["Content-Type"] = "application/octet-stream"
    return response


@router.post("/designs/{design_id}/logs", status_code=201, dependencies=MEMBERS)
def add_log(desk: AtDesk, design_id: str, file: UploadFile, choices: ChoicesField = "") -> dict[str, Any]:
    """Upload what incubators really did. For a file of one run, give `{"run": 3}` as `choices`."""
    row = uploads.add_log(open_design(desk, design_id), uploads.receive(file, "logs", design_id), choices_of(choices))
    return get_logs(desk, design_id) | {key: row.details[key] for key in ("notes", "warnings")}


@router.get("/designs/{design_id}/logs", dependencies=MEMBERS)
def get_logs(desk: AtDesk, design_id: str) -> dict[str, Any]:
    """Each log's difference from its plan, and the efficiency of the logged curves against the planned ones."""
    if (achieved := uploads.achieved(open_design(desk, design_id))) is None:
        return {"efficiency": None, "tracking": []}
    tracking = [{key: value for key, value in vars(log).items() if key != "shown"} for log in achieved.tracking]
    return {"efficiency": achieved.efficiency, "tracking": tracking}
