"""Measurements and logger files."""

from pathlib import PurePath
from typing import Annotated, Any

from fastapi import APIRouter, Form, HTTPException, Query, Response, UploadFile

from curveplan.analysis.words.questions import Stretch, stretch_change
from curveplan.formats.answers import findings_of, paper_findings, rate_rows, result_rows
from curveplan.formats.delimited import csv_chunks, file_stem
from curveplan.formats.field import FieldAsked, FieldForecast, field_forecast, weather_factor
from curveplan.formats.forecasts import Asked, ChangeOut, Forecast, forecast, paper_forecast
from curveplan.formats.measurements import options_of
from curveplan.formats.tables import estimate_rows
from curveplan.formats.weather import read_weather
from curveplan.model import caps
from curveplan.model.design import nullable
from curveplan.model.errors import InputError
from curveplan.model.spec import Basis
from curveplan.store.tables import StoredAnalysis, Upload
from curveplan.web.api.shapes import (
    AnalysisOut,
    ChoicesField,
    Listing,
    PageNumber,
    Started,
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
from curveplan.web.services.fits import OpenFit, need_fit, open_fit, start_fit
from curveplan.web.services.records import Details, change_details

router = APIRouter(prefix="/api", tags=["analyses"])


@router.post("/designs/{design_id}/analyses", status_code=201, dependencies=MEMBERS)
def create_analysis(
    desk: AtDesk,
    design_id: str,
    file: list[UploadFile],
    response_basis: Annotated[str, Form(description="A basis as JSON. By default B-splines, sized to the data.")] = "",
    logged: Annotated[bool, Form(description="Use the logged curves in place of the planned ones.")] = False,
    choices: ChoicesField = "",
    model: Annotated[str, Form(description="paper (the default), past, development or auto.")] = "",
    response_kind: Annotated[str, Form(description="amount (the default), count, proportion or time.")] = "",
    scale: Annotated[str, Form(description="For amounts: linear (the default) or log.")] = "",
    clock: Annotated[str, Form(description="The factor that sets the pace of development.")] = "",
    shared_chambers: Annotated[bool, Form(description="Runs with the same settings were in one chamber.")] = False,
) -> AnalysisOut:
    """Fit measured responses. The plainest file has the columns run, time and response."""
    basis = json_field(Basis, response_basis, "response_basis") if response_basis else "bspline"
    options = options_of(
        model or "paper", response_kind=response_kind, scale=scale, clock=clock, shared_chambers=shared_chambers
    )
    source, upload = open_design(desk, design_id), uploads.receive(file, "responses", design_id)
    if options is None:
        return get_analysis(desk, analyse(source, upload, choices_of(choices), basis, logged).id)
    if response_basis:
        raise InputError("Only the paper's estimator takes a response basis. Leave it out.", "response_basis")
    found = OpenFit(desk, start_fit(source, upload, choices_of(choices), options, logged))
    found.wait()
    return get_analysis(desk, found.row.id)


@router.get("/analyses", dependencies=MEMBERS)
def list_analyses(desk: AtDesk, search: str = "", archived: bool = False, page: PageNumber = 1) -> Listing:
    return listing(desk, StoredAnalysis, search, archived, page)


@router.get("/analyses/{analysis_id}")
def get_analysis(desk: AtDesk, analysis_id: str) -> AnalysisOut:
    """Surfaces are indexed [s][t], in physical units. `t` has only times at which there are estimates."""
    row = desk.find(StoredAnalysis, analysis_id)
    if row.job_id is None:
        found = open_analysis(desk, analysis_id)
        findings = paper_findings(found.design.model, found.fit, found.unit, row.details["warnings"])
        findings.response = row.details.get("response", findings.response)
    else:
        fitted = OpenFit(desk, row)
        findings = findings_of(fitted.conclusion, row.details["warnings"])
        findings.methods = fitted.methods
    own = {"response_basis": row.details.get("response_basis", {})} | {
        key: row.details[key] for key in ("simulated", "logged")
    }
    return AnalysisOut(**shared(desk, row), **own, version=row.details.get("version", "1.0.0"), **dict(findings))


@router.post("/analyses/{analysis_id}/refits", status_code=201, dependencies=MEMBERS)
def refit(desk: AtDesk, analysis_id: str, choices: ChoicesField = "") -> AnalysisOut:
    """Fit the same measurements again with this version. The new result stands beside the old, which is kept."""
    found = OpenFit(desk, need_fit(desk, analysis_id).again(None, choices_of(choices) if choices else None))
    found.wait()
    return get_analysis(desk, found.row.id)


@router.post("/analyses/{analysis_id}/cancel", dependencies=MEMBERS)
def cancel_analysis(desk: AtDesk, analysis_id: str) -> Started:
    """The list of analyses has the id of one that a request is still waiting for. That request then gets 422."""
    (found := need_fit(desk, analysis_id)).cancel()
    desk.session.refresh(found.job)
    return Started(**shared(desk, found.row), **found.job.model_dump(include={"status", "progress"}))


@router.post("/analyses/{analysis_id}/predictions")
def predictions(desk: AtDesk, analysis_id: str, asked: Asked) -> Forecast:
    """The response under other histories. What the data cannot support is null. Nothing is stored."""
    if len(asked.runs) * len(asked.times or [0]) > caps.DOWNLOAD_ROWS // 10:
        raise InputError(
            f"Ask for at most {caps.DOWNLOAD_ROWS // 10:,} values at once: fewer runs, or fewer times.", "times"
        )
    if fitted := open_fit(desk, analysis_id):
        return forecast(fitted.conclusion.result, asked)
    found = open_analysis(desk, analysis_id)
    return paper_forecast(found.design.model, found.fit, asked)


@router.post("/analyses/{analysis_id}/field", dependencies=MEMBERS)
def field_dates(
    desk: AtDesk,
    analysis_id: str,
    file: UploadFile,
    asked: Annotated[str, Form(description="JSON with any of start, sizes and settings.")] = "",
    choices: ChoicesField = "",
) -> FieldForecast:
    """The dates of stages under a weather record: readings, or daily minima and maxima. Nothing is stored."""
    results, upload = need_fit(desk, analysis_id).stages(), uploads.receive(file, "logs", None)
    factor = weather_factor(results[0])
    weather = read_weather(upload.content, upload.filename, results[0].spec, factor, choices_of(choices))
    return field_forecast(results, weather, json_field(FieldAsked, asked or "{}", "asked"))


@router.get("/analyses/{analysis_id}/change")
def change(desk: AtDesk, analysis_id: str, stretch: Annotated[Stretch, Query()]) -> ChangeOut:
    """What a higher setting during a stretch of time does to the response, with its 95% interval."""
    found = stretch_change(need_fit(desk, analysis_id).conclusion.result, stretch)
    arrays = {key: nullable(getattr(found, key)) for key in ("value", "lower", "upper")}
    return ChangeOut(times=found.times.tolist(), is_ratio=found.is_ratio, **arrays)


@router.patch("/analyses/{analysis_id}", dependencies=MEMBERS)
def change_analysis(desk: AtDesk, analysis_id: str, details: Details) -> AnalysisOut:
    change_details(desk, desk.find(StoredAnalysis, analysis_id), details)
    return get_analysis(desk, analysis_id)


@router.get("/analyses/{analysis_id}/estimates.csv", response_class=Response)
def estimates(desk: AtDesk, analysis_id: str) -> Response:
    if fitted := open_fit(desk, analysis_id):
        rows = result_rows(fitted.conclusion.result, fitted.row.details["simulated"])
        return download(csv_chunks(rows), fitted.row.name, "estimates.csv")
    found = open_analysis(desk, analysis_id)
    rows = estimate_rows(found.design.model, found.fit, found.unit, found.row.details["simulated"])
    return download(csv_chunks(rows), found.row.name, "estimates.csv")


@router.get("/analyses/{analysis_id}/rates.csv", response_class=Response)
def rates(desk: AtDesk, analysis_id: str) -> Response:
    """The development rate at each setting."""
    found = need_fit(desk, analysis_id)
    if found.conclusion.result.development is None:
        raise HTTPException(409, "This analysis has no development clock, so it has no rates.")
    rows = rate_rows(found.conclusion.result, found.row.details["simulated"])
    return download(csv_chunks(rows), found.row.name, "rates.csv")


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
def add_log(desk: AtDesk, design_id: str, file: list[UploadFile], choices: ChoicesField = "") -> dict[str, Any]:
    """Upload what incubators really did. For one run's file, give `{"run": 3}` as `choices`."""
    row = uploads.add_log(open_design(desk, design_id), uploads.receive(file, "logs", design_id), choices_of(choices))
    return get_logs(desk, design_id) | {key: row.details[key] for key in ("notes", "warnings")}


@router.get("/designs/{design_id}/logs", dependencies=MEMBERS)
def get_logs(desk: AtDesk, design_id: str) -> dict[str, Any]:
    """Each log's difference from its plan, and the efficiency of the logged curves against the planned ones."""
    if (achieved := uploads.achieved(open_design(desk, design_id))) is None:
        return {"efficiency": None, "tracking": []}
    tracking = [{key: value for key, value in vars(log).items() if key != "shown"} for log in achieved.tracking]
    return {"efficiency": achieved.efficiency, "tracking": tracking}
