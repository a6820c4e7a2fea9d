"""Analyse an experiment that has been run: say what the runs had, check it, and go on to the measurements."""

from typing import Annotated

from fastapi import APIRouter, Form, Response

from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.conditions import TEMPERATURE, Condition
from curveplan.formats.reading.notation.headings import temperature_unit
from curveplan.formats.reading.recorded import Record, Setup, read_recorded
from curveplan.model.errors import parse
from curveplan.store.tables import Upload
from curveplan.web.deps import MEMBERS, AtDesk, Desk, Posted, Values
from curveplan.web.errors import REFUSALS
from curveplan.web.figures.readings import reading_figures
from curveplan.web.forms import answers
from curveplan.web.forms.recorded import FIELDS, following, setup_in_part, setup_of, typed_settings
from curveplan.web.forms.values import Faults, by_field
from curveplan.web.pages.looking import Look, Preview
from curveplan.web.rendering import redirect, render
from curveplan.web.services import uploads
from curveplan.web.services.previews import previewed_record
from curveplan.web.services.recorded import open_record, store_record

router = APIRouter(prefix="/analyse", dependencies=MEMBERS)


def _start(desk: Desk, values: Values, faults: Faults) -> Response:
    defaults = {"factor": TEMPERATURE.name, "unit": TEMPERATURE.unit, "run_unit": "d"}
    return render(desk.request, "recorded/start.html", 422 if faults else 200, values=defaults | values, faults=faults)


def _store(desk: Desk, upload: Upload, setup: Setup, choices: Choices) -> str:
    interpreter, _ = open_record(desk, upload, setup, choices)
    return f"/d/{store_record(desk, upload, interpreter, read_recorded(interpreter, setup)).id}/results"


@router.get("")
def start_page(desk: AtDesk) -> Response:
    return _start(desk, {}, {})


@router.post("")
def constant_settings(desk: AtDesk, values: Posted) -> Response:
    try:
        choices = parse(Choices, {"temperature_unit": temperature_unit(values.get("unit", ""))})
        return redirect(_store(desk, typed_settings(values), setup_of(values), choices))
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


def _read(look: Look) -> None:
    setup, faults = setup_in_part(look.values)
    look.refusal |= faults
    look.shown |= {"others": [], "recorded": None}
    look.interpreter, look.shown["others"] = open_record(look.desk, look.upload, setup, look.choices)
    first, typed = Condition(*look.interpreter.variables[0]), look.values
    look.values = typed if faults else following(typed, setup, first, None)
    recorded = read_recorded(look.interpreter, setup)
    look.values = typed if faults else following(typed, setup, first, recorded.spec)
    series = previewed_record(recorded)
    look.shown |= {"recorded": recorded, "series": series, "figures": reading_figures(series, recorded.spec.time_unit)}


_PREVIEW = Preview(
    "recorded",
    FIELDS,
    _read,
    lambda desk, upload, values: _store(desk, upload, setup_of(values), answers.answered(values)),
)


@router.get("/{upload_id}")
def check_record(desk: AtDesk, upload_id: str) -> Response:
    return _PREVIEW.show(desk, desk.find(Upload, upload_id), {}, {})


@router.post("/{upload_id}")
def go_on(desk: AtDesk, upload_id: str, values: Posted) -> Response:
    return _PREVIEW.go_on(desk, upload_id, values)
