"""Upload a file, see what was understood, correct it, and go on."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, cast

from fastapi import APIRouter, Form, Response, UploadFile
from pydantic import Field
from sqlmodel import col, select

from curveplan.analysis.readings import Readings
from curveplan.analysis.smoothing import response_basis
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.designs import read_curves, read_design_json
from curveplan.formats.reading.encodings import is_json
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.purposes import Purpose, open_upload, read_logs, read_responses
from curveplan.model import caps
from curveplan.model.errors import InputError
from curveplan.model.spec import Basis, Strict
from curveplan.store.tables import StoredAnalysis, StoredLog, Upload
from curveplan.web.api.shapes import PageNumber
from curveplan.web.deps import MEMBERS, AtDesk, Desk, Posted, Values
from curveplan.web.errors import REFUSALS
from curveplan.web.figures.base import axis, figure, line
from curveplan.web.figures.designs import log_figure
from curveplan.web.forms.values import Faults, by_field, record_of, text_of
from curveplan.web.pages.common import Paging, record_page
from curveplan.web.rendering import redirect, render
from curveplan.web.services import uploads
from curveplan.web.services.analyses import analyse
from curveplan.web.services.designs import OpenDesign, open_design
from curveplan.web.services.records import find_records, path_of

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
    design, achieved = source.design, uploads.achieved(source)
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
        paging=paging,
        logs=[(tracking[k], log_figure(design, tracking[k])) for k in paging.shown],
        files=desk.session.exec(files).all(),
    )


@router.post("/uploads")
def upload_file(
    desk: AtDesk, file: UploadFile, purpose: Annotated[Purpose, Form()], design: Annotated[str, Form()] = ""
) -> Response:
    needs_design = design or purpose != "curves"
    upload = uploads.receive(file, purpose, open_design(desk, design).row.id if needs_design else None)
    desk.save(upload)
    return redirect(f"/u/{upload.id}")


def _choices(values: Values) -> Choices:
    """Column k is in the fields "ck", holding a role or "value NAME", and "ck.run"."""
    columns: list[dict[str, str | None]] = []
    if values.get("shown_sheet", "") == values.get("sheet", ""):  # another sheet has other columns
        while (given := values.get(f"c{len(columns)}")) is not None:
            role, _, variable = given.partition(" ")
            columns.append(
                {"role": role, "variable": variable or None, "run": values.get(f"c{len(columns)}.run") or None}
            )
    return record_of(Choices, values, columns=columns or None, sheet=values.get("sheet") or None)


@dataclass
class _Understood:
    """As much as could be read. `series` are readings by run, counted from 1, and variable."""

    interpreter: Interpreter | None = None
    series: dict[tuple[int, str], Readings] = field(default_factory=dict)
    faults: Faults = field(default_factory=dict)


def _understand(upload: Upload, source: OpenDesign | None, values: Values) -> _Understood:
    found, purpose = _Understood(), cast(Purpose, upload.purpose)
    try:
        if purpose == "curves" and is_json(upload.content):
            runs = read_design_json(upload.content)[1]
        elif source is None:
            raise InputError("Setpoints need a model to be scored under. Go back, and choose a design to take it from.")
        else:
            found.interpreter = open_upload(
                upload.content, purpose, source.spec, Choices(sheet=values.get("sheet", "")[:100])
            )
            interpreter = found.interpreter = found.interpreter.given(_choices(values))
            runs = read_curves(interpreter) if purpose == "curves" else []
            if purpose == "responses":
                found.series = {(n + 1, "response"): own for n, own in read_responses(interpreter).runs.items()}
            elif purpose == "logs":
                found.series = {(n + 1, name): own for (n, name), own in read_logs(interpreter, source.design).items()}
        found.series |= {(n, name): Readings(*c.outline()) for n, run in enumerate(runs, 1) for name, c in run.items()}
    except InputError as error:
        found.faults = by_field(error, [])
    return found


def _figures(series: dict[tuple[int, str], Readings], time_unit: str) -> dict[str, Any]:
    by_variable: dict[str, list[Any]] = {}
    for (run, name), readings in series.items():
        own = readings.thinned(max(40, 6000 // len(series)))
        by_variable.setdefault(name, []).append(line(f"Run {run}", own.times, own.values, run - 1))
    return {
        name: figure(lines, axis(f"Time {time_unit}"), axis(name), showlegend=True)
        for name, lines in by_variable.items()
    }


def _show(desk: Desk, upload: Upload, values: Values, faults: Faults) -> Response:
    source = open_design(desk, upload.design_id) if upload.design_id else None
    found = _understand(upload, source, values)
    if interpreter := found.interpreter:
        values = values | dict.fromkeys(("sheet", "shown_sheet"), interpreter.grid.sheet)
        for k, own in enumerate(interpreter.assignments):
            values |= {
                f"c{k}": f"value {own.variable}" if own.role == "value" else own.role,
                f"c{k}.run": text_of(own.run),
            }
    return render(
        desk.request,
        "upload/form.html" if "hx-request" in desk.request.headers else "upload/page.html",
        422 if faults else 200,
        upload=upload,
        source=source,
        interpreter=interpreter,
        runs=sorted({run for run, _ in found.series}),
        count=sum(len(own.times) for own in found.series.values()),
        figures=_figures(found.series, f"({source.spec.time_unit})" if source else ""),
        has_logs=bool(source and desk.session.exec(select(StoredLog.id).filter_by(design_id=source.row.id)).first()),
        values=values,
        faults=found.faults or faults,
    )


@router.get("/u/{upload_id}")
def preview(desk: AtDesk, upload_id: str) -> Response:
    return _show(desk, desk.find(Upload, upload_id), {}, {})


@router.post("/u/{upload_id}")
def go_on(desk: AtDesk, upload_id: str, values: Posted) -> Response:
    """HTMX posts each correction here for a new preview. The button posts the form itself."""
    upload = desk.find(Upload, upload_id)
    if "hx-request" in desk.request.headers:
        return _show(desk, upload, values, {})
    source = open_design(desk, upload.design_id) if upload.design_id else None
    try:
        choices, step = _choices(values), record_of(NextStep, values)
        if source is None or upload.purpose == "curves":
            return redirect(
                path_of(uploads.import_design(desk, upload, source.spec if source else None, choices, step.add))
            )
        if upload.purpose == "responses":
            return redirect(path_of(analyse(source, upload, choices, step.basis, step.logged)))
        uploads.add_log(source, upload, choices)
        return redirect(f"/d/{source.row.id}/results#loggers")
    except REFUSALS as error:
        desk.session.rollback()
        return _show(desk, upload, values, by_field(error, ["size", "add"]))
