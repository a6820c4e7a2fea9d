"""Drop a sheet, check the role of each column, and see all that it shows on one page."""

from typing import Annotated, Any

from fastapi import APIRouter, Form, Response

from curveplan.analysis.life.stages import account_table, run_settings, stages_table
from curveplan.analysis.words.cautions import GROSS, warnings_of
from curveplan.analysis.words.conclusion import Conclusion
from curveplan.formats.reading.conditions import TEMPERATURE, Condition
from curveplan.formats.reading.roles.sheet import placed
from curveplan.formats.reading.sheets.whole import with_roles
from curveplan.formats.sheets import experiments_of
from curveplan.store.tables import Upload
from curveplan.web.deps import MEMBERS, AtDesk, Desk, Posted, Values
from curveplan.web.figures.chosen import pictures_of
from curveplan.web.figures.life import cumulative_pictures
from curveplan.web.forms import adding, answers
from curveplan.web.forms.recorded import FIELDS, following, setup_in_part, setup_of
from curveplan.web.pages.common import progress_part, record_page
from curveplan.web.pages.looking import Look, Preview
from curveplan.web.pages.measured import who_sent
from curveplan.web.rendering import redirect
from curveplan.web.services import growing, sheets, uploads
from curveplan.web.services.analyses import has_real_runs
from curveplan.web.services.designs import OpenDesign, open_design
from curveplan.web.services.imports import import_archive
from curveplan.web.services.records import path_of

router = APIRouter()


def _design_of(desk: Desk, upload: Upload) -> OpenDesign | None:
    return open_design(desk, upload.design_id) if upload.design_id and upload.purpose == "responses" else None


def _logs(desk: Desk, values: Values) -> Upload | None:
    return desk.find(Upload, values["logs"]) if values.get("logs") and values.get("look") != "no logs" else None


def _read(look: Look) -> None:
    source, logs = _design_of(look.desk, look.upload), _logs(look.desk, look.values)
    setup, faults = setup_in_part(look.values)
    look.refusal |= faults
    look.shown |= {"source": source, "logs": logs, "sheet": None, "has_logs": source and has_real_runs(source)}
    look.values = ({} if "choices" in look.values else {"logged": "on"}) | look.values
    look.values = look.values if faults else following(look.values, setup, TEMPERATURE, None)
    # Where the guess is in doubt, the grid is easier to correct than a question is to answer.
    look.interpreter = reading = with_roles(sheets.open_upload(look.desk, look.upload, look.choices), may_ask=False)
    look.choices = reading.choices
    look.values |= answers.role_fields(reading.grid, placed(reading.grid, reading.choices.roles or {}))
    sheet = sheets.read_upload(reading, setup, logs)
    runs = sheet.recorded or (source and source.design)
    assert runs
    if sheet.recorded and not faults:
        first = runs.spec.factors[0]
        look.values = following(look.values, setup, Condition(first.name, first.unit), runs.spec)
    experiments, unfitted = experiments_of(sheet, runs.spec, runs.runs)
    look.shown |= {"sheet": sheet, "spec": runs.spec, "measures": [own for own, _ in experiments], "unfitted": unfitted}


def _store(desk: Desk, upload: Upload, values: Values) -> str:
    """The condition and the unit of time that stood above the button are no longer guesses."""
    seen = {key: text for key, text in values.items() if key not in ("found.factor", "found.run_unit")}
    said = answers.answered(values), setup_of(seen), _logs(desk, values)
    logged = "has_logs" in values and "logged" in values
    return adding.add_sheet(desk, upload, *said, logged, who_sent(desk.request, values))


_PREVIEW = Preview("sheet", [*FIELDS[:-1], "checked_every"], _read, _store)


@router.post("/sheets", dependencies=MEMBERS)
def upload_sheet(desk: AtDesk, file: uploads.Files = (), pasted: Annotated[str, Form()] = "") -> Response:
    upload = uploads.receive(file, "sheet", None, pasted)
    if upload.filename.lower().endswith(".eln"):  # the home page has one place to drop things
        return redirect(path_of(import_archive(desk, upload.content)))
    uploads.keep(desk, upload)
    desk.save()
    return redirect(f"/sheets/{upload.id}")


@router.get("/sheets/{upload_id}", dependencies=MEMBERS)
def check_sheet(desk: AtDesk, upload_id: str) -> Response:
    source = _design_of(desk, upload := desk.find(Upload, upload_id))
    said = source and growing.earlier_choices(source, upload)
    return _PREVIEW.show(desk, upload, answers.fields_of(said) | {"logged": "on"} if said else {}, {})


@router.post("/sheets/{upload_id}", dependencies=MEMBERS)
def go_on(desk: AtDesk, upload_id: str, values: Posted) -> Response:
    return _PREVIEW.go_on(desk, upload_id, values)


@router.post("/sheets/{upload_id}/logs", dependencies=MEMBERS)
def add_logs(desk: AtDesk, upload_id: str, values: Posted, file: uploads.Files = ()) -> Response:
    upload = desk.find(Upload, upload_id)
    if any(own.filename for own in file):
        uploads.keep(desk, logs := uploads.receive(file, "logs", None))
        desk.save()
        values = values | {"logs": logs.id}
    return _PREVIEW.show(desk, upload, values, {})


@router.get("/s/{sheet_id}/columns", dependencies=MEMBERS)
def read_again(desk: AtDesk, sheet_id: str) -> Response:
    """The sheet's columns as they were read, to correct for a new set of results."""
    found = sheets.open_stored(desk, sheet_id)
    if found.row.details.get("from_table"):
        return redirect(f"/d/{found.row.design_id}/table")
    contents = found.contents
    values = answers.fields_of(contents.choices) | {"name": found.row.name, "logs": contents.logs_id or ""}
    values |= {"logged": "on"} if next(iter(found.fits.values())).row.details["logged"] else {}
    values |= {key.replace("time_", "run_"): str(own) for key, own in contents.setup.plain().items() if own}
    return _PREVIEW.show(desk, desk.find(Upload, found.row.upload_id), values, {})


def _gist(conclusion: Conclusion) -> str:
    """The answer's first sentence. A warning that the model does not fit comes before it."""
    return " ".join(conclusion.answer.sentences[: 1 + (conclusion.result.checks.misfit < GROSS)])


def _findings(found: sheets.OpenSheet) -> dict[str, Any]:
    done = {part: own.conclusion for part, own in found.done.items()}
    times = {part.name: own.result for part, own in done.items() if part.response_kind == "time"}
    runs = next(iter(found.fits.values())).experiment
    settings, stages = run_settings(runs), [life.name for life in found.contents.life_tables]
    firsts = {part.column: part for part in reversed(done)}  # a stage's time stands for its share and its own length
    lines = [(part, _gist(own), len(warnings_of(own.result))) for part, own in done.items()]
    return {
        "summary": [own for own in lines if own[0] in firsts.values()],
        "rest": [own for own in lines if own[0] not in firsts.values()],
        "stages": stages_table({own.name: own for own in times.values()}),
        "lives": [
            (
                life,
                account_table(life, settings, runs.spec.time_unit),
                cumulative_pictures(life, runs, times.get(life.name)),
            )
            for life in found.contents.life_tables
        ],
        "others": [
            (part, pictures_of(own, found.fits[part].experiment).first[:1])
            for part, own in done.items()
            if part.column not in stages
        ],
    }


@router.get("/s/{sheet_id}")
def sheet_page(desk: AtDesk, sheet_id: str) -> Response:
    found = sheets.open_stored(desk, sheet_id)
    findings = _findings(found) if found.job.status == "done" else None
    return record_page(desk, "sheet/results.html", found.row, found=found, job=found.job, findings=findings)


@router.get("/s/{sheet_id}/progress")
def progress(desk: AtDesk, sheet_id: str) -> Response:
    found = sheets.open_stored(desk, sheet_id)
    return progress_part(desk, found.row, found.job.status, found.job)
