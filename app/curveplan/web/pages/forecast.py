"""Predict the response under a history, and answer "when?" and "how old?" for a size."""

import hashlib
from typing import Any

import numpy as np
from fastapi import APIRouter, Response, UploadFile

from curveplan.analysis.readings import Readings
from curveplan.analysis.words import phrases
from curveplan.analysis.words.questions import degree_days_to, looking_back, outside_tried, spans_of
from curveplan.formats.field import FieldAsked, field_forecast, stages_table, weather_factor
from curveplan.formats.forecasts import LONGEST
from curveplan.formats.reading.questions import QuestionError
from curveplan.formats.weather import Weather, read_weather
from curveplan.inference.prediction import predict
from curveplan.inference.result import Result
from curveplan.model.errors import parse
from curveplan.web.deps import MEMBERS, Asked, AtDesk, Posted, Values
from curveplan.web.figures.base import axis, figure, line
from curveplan.web.figures.conclusions import prediction_figure
from curveplan.web.figures.weather import weather_figure
from curveplan.web.forms import answers
from curveplan.web.forms.histories import Wish, held_values, history_of, leading_factor
from curveplan.web.forms.values import record_of
from curveplan.web.pages.common import record_page
from curveplan.web.services import uploads
from curveplan.web.services.fits import OpenFit, need_fit

router = APIRouter(prefix="/a/{analysis_id}")
_TIMES = 121


def _predicted(result: Result, values: Values, log: Readings | None) -> dict[str, Any]:
    spec, wish = result.spec, record_of(Wish, values)
    run, histories = history_of(result, wish, values, log)
    times, leading = np.linspace(0, histories.span * spec.duration, _TIMES), leading_factor(result)
    looks_back = wish.looks_back and result.development is not None and not result.is_single
    if looks_back:  # a long file must not make the ages coarse
        known = np.isfinite(looking_back(result, histories, times).mean[0])
        found = looking_back(
            result, histories, np.linspace(0, times[min(np.flatnonzero(known).max(initial=0) + 1, _TIMES - 1)], _TIMES)
        )
    else:
        known = np.isfinite(predict(result, histories, times).mean[0])
        end = times[min(np.flatnonzero(known).max(initial=0) + 1, _TIMES - 1)]
        found = predict(result, histories, np.linspace(0, end, _TIMES))
    context: dict[str, Any] = {
        "found": found,
        "target": wish.target,
        "looks_back": looks_back,
        "figure": None,
        "history": None,
    }
    context["has_answer"], context["is_cut_short"] = known.any(), not known[-1]
    if leading:
        shown = Readings(*run[leading.name].outline()).thinned(600)
        context["history"] = figure(
            [line(leading.name, shown.times, shown.values)], axis(f"Time ({spec.time_unit})"), axis(leading.label)
        )
    if not result.is_single:
        context["figure"] = prediction_figure(result, found, wish.target, looks_back=looks_back)
        if wish.target is not None and known.any():
            context["average"] = spans_of(found.times, found.mean[0], found.lower[0], found.upper[0], wish.target)
            context["single"] = spans_of(found.times, found.mean[0], found.lowest[0], found.highest[0], wish.target)
            context["degree_days"] = degree_days_to(result, wish.target)
    return context | {"warnings": outside_tried(result, histories)}


def _show(found: OpenFit, values: Values, log: Readings | None = None, **more: Any) -> Response:
    result = found.conclusion.result
    context = _predicted(result, values, log) | more
    return record_page(found.desk, "analysis/forecast.html", found.row, result=result, phrases=phrases, **context)


@router.get("/forecast")
def typed_forecast(desk: AtDesk, analysis_id: str, asked: Asked) -> Response:
    return _show(need_fit(desk, analysis_id), asked)


@router.post("/forecast", dependencies=MEMBERS)
def uploaded_forecast(desk: AtDesk, analysis_id: str, values: Posted, file: UploadFile | None = None) -> Response:
    """Nothing is stored. The file stays in the page's form, and comes again with the answer to a question."""
    found = need_fit(desk, analysis_id)
    result = found.conclusion.result
    if values.get("history") != "file" or (factor := leading_factor(result)) is None:
        return _show(found, values)
    if not (file and file.filename) and not values.get("pasted", "").strip():
        return record_page(desk, "analysis/history_question.html", found.row, question=None)
    is_pasted = bool(values.get("pasted", "").strip())
    upload = uploads.receive([file] if file and not is_pasted else [], "logs", None, values.get("pasted", ""))
    # Answers about one file must not be taken for the next.
    mark = hashlib.sha256(upload.content).hexdigest()
    choices = answers.answered(values if values.get("answered_for") == mark else {})
    said = {"choices": answers.fields_of(choices)["choices"], "answered_for": mark}
    try:
        weather = read_weather(upload.content, upload.filename, result.spec, factor, choices)
    except QuestionError as error:
        return record_page(desk, "analysis/history_question.html", found.row, question=error.question, said=said)
    wish, longest = record_of(Wish, values), LONGEST * result.spec.duration
    if wish.looks_back:
        weather = weather.part(wish.began, np.inf)
        weather = weather.part(weather.date_at(max(weather.readings.times[-1] - longest, 0)), np.inf)
        return _show(found, values, weather.readings, notes=weather.notes, said=said)
    if result.development and (result.is_event or (wish.target is not None and not result.is_single)):
        return _dates(found, weather, wish, values, said)
    return _show(found, values, weather.part(wish.began, longest).readings, notes=weather.notes, said=said)


def _dates(found: OpenFit, weather: Weather, wish: Wish, values: Values, said: Values) -> Response:
    result = found.conclusion.result
    factor = weather_factor(result)
    sizes = [] if wish.target is None else [wish.target]
    asked = parse(FieldAsked, {"start": wish.began, "sizes": sizes, "settings": held_values(result, values, factor)})
    dates = field_forecast(found.stages(), weather, asked)
    record = weather.part(wish.began, LONGEST * result.spec.duration)
    context = {} if result.is_event else _predicted(result, values, record.readings)
    context |= {"dates": dates, "table": stages_table(result, dates), "notes": dates.notes, "said": said}
    context |= {"history": weather_figure(result, factor, record, dates), "warnings": dates.warnings}
    return record_page(found.desk, "analysis/forecast.html", found.row, result=result, phrases=phrases, **context)
