"""Analyse an experiment that has been run: say what the runs had, check it, and go on to the measurements."""

from typing import Annotated

from fastapi import APIRouter, Form, Response

from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.conditions import TEMPERATURE, Condition
from curveplan.formats.reading.notation.headings import temperature_unit
from curveplan.formats.reading.recorded import Record, Setup, read_recorded
from curveplan.model.errors import InputError, parse
from curveplan.store.tables import Upload
from curveplan.web.deps import MEMBERS, AtDesk, Desk, Posted, Values
from curveplan.web.errors import REFUSALS
from curveplan.web.figures.readings import reading_figures
from curveplan.web.forms import answers
from curveplan.web.forms.recorded import FIELDS, fields_of, setup_of, typed_settings
from curveplan.web.forms.values import Faults, by_field
from curveplan.web.rendering import redirect, render
from curveplan.web.services import uploads
from curveplan.web.services.previews import previewed_record
from curveplan.web.services.recorded import open_record, store_record

router = APIRouter(prefix="/analyse", dependencies=MEMBERS)


def _start(desk: Desk, values: Values, faults: Faults) -> Response:
    defaults = {"factor": TEMPERATURE.name, "unit": TEMPERATURE.unit, "run_unit": "d"}
    return render(desk.request, "recorded/start.html", 422 if faults else 200, values=defaults | values, faults=faults)


def _store(desk: Desk, upload: Upload, setup: Setup, choices: Choices) -> Response:
    interpreter, _ = open_record(desk, upload, setup, choices)
    return redirect(f"/d/{store_record(desk, upload, interpreter, read_recorded(interpreter, setup)).id}/results")


@router.get("")
def start_page(desk: AtDesk) -> Response:
    return _start(desk, {}, {})


@router.post("")
def constant_settings(desk: AtDesk, values: Posted) -> Response:
    try:
        choices = parse(Choices, {"temperature_unit": temperature_unit(values.get("unit", ""))})
        return _store(desk, typed_settings(values), setup_of(values), choices)
    except REFUSALS as error:
        desk.session.rollback()
        return _start(desk, values, by_field(error, FIELDS))


@router.post("/uploads")
def upload_record(
    desk: AtDesk,
    file: uploads.Files = (),
    purpose: Annotated[Record, Form()] = "logs",
    pasted: Annotated[str, Form()] = "",
) -> Response:
    uploads.keep(desk, upload := uploads.receive(file, purpose, None, pasted))
    desk.save()
    return redirect(f"/analyse/{upload.id}")


def _show(desk: Desk, upload: Upload, values: Values, faults: Faults) -> Response:
    interpreter, others, recorded, question, status = None, list[Condition](), None, None, 422 if faults else 200
    (choices, refusal), setup = answers.answered_in_part(values), None
    try:
        setup = setup_of(values)
    except InputError as error:
        refusal |= by_field(error, FIELDS)
    try:
        interpreter, others = open_record(desk, upload, setup or Setup(), choices)
        recorded = read_recorded(interpreter, setup or Setup())
    except InputError as error:
        question = answers.question_in(error)
        faults = {} if question else by_field(error, FIELDS)
    if interpreter and setup:
        values = {key: text for key, text in values.items() if not key.startswith("found.")}
        values |= fields_of(setup, Condition(*interpreter.variables[0]), recorded.spec if recorded else None)
    series = previewed_record(recorded) if recorded else []
    return render(
        desk.request,
        "recorded/form.html" if "hx-request" in desk.request.headers else "recorded/page.html",
        status,
        upload=upload,
        interpreter=interpreter,
        others=others,
        recorded=recorded,
        question=question,
        series=series,
        figures=reading_figures(series, recorded.spec.time_unit) if recorded else {},
        values=values | answers.fields_of(choices, interpreter),
        faults=refusal or faults,
    )


@router.get("/{upload_id}")
def check_record(desk: AtDesk, upload_id: str) -> Response:
    return _show(desk, desk.find(Upload, upload_id), {}, {})


@router.post("/{upload_id}")
def go_on(desk: AtDesk, upload_id: str, values: Posted) -> Response:
    upload = desk.find(Upload, upload_id)
    if "hx-request" in desk.request.headers or answers.is_answer(values):
        return _show(desk, upload, values, {})
    try:
        return _store(desk, upload, setup_of(values), answers.answered(values))
    except REFUSALS as error:
        desk.session.rollback()
        return _show(desk, upload, values, by_field(error, FIELDS))
