"""A result: its answer, pictures and checks. Its page never shows the design's link to someone outside the lab."""

from typing import Any

import numpy as np
from fastapi import APIRouter, HTTPException, Response

from curveplan.analysis.words import cautions, phrases, tables
from curveplan.analysis.words.account import left_out_text
from curveplan.analysis.words.questions import Stretch, quotable_times, stretch_change, strongest, usual_settings
from curveplan.formats.reading.questions import QuestionError
from curveplan.web.deps import MEMBERS, Asked, AtDesk, Values
from curveplan.web.figures import conclusions as figures
from curveplan.web.figures.chosen import effects_of, every_picture, pictures_of
from curveplan.web.figures.printed import SIZES
from curveplan.web.forms import fitting, histories
from curveplan.web.forms.values import Faults, record_of, values_of
from curveplan.web.pages.common import Paging, progress_part, record_page
from curveplan.web.rendering import redirect
from curveplan.web.services.designs import open_design
from curveplan.web.services.fits import OpenFit, need_fit
from curveplan.web.services.records import path_of

router = APIRouter(prefix="/a/{analysis_id}")


def _findings(found: OpenFit) -> dict[str, Any]:
    """What the page and the report both show."""
    conclusion, details = found.conclusion, found.row.details
    result, account = conclusion.result, conclusion.account
    left_out = [left_out_text(account)] if account and account.left_out else []
    return {
        "result": result,
        "spec": result.spec,
        "answer": conclusion.answer,
        "phrases": phrases,
        "asks_of_chambers": cautions.may_have_shared(result, account),
        "warnings": [*cautions.warnings_of(result), *details["warnings"], *left_out],
        "limits": cautions.limits_of(result),
        "check": cautions.check_text(result),
        "model_note": cautions.model_note(result),
        "methods": found.methods,
        "citations": found.citations,
        "pictures": pictures_of(conclusion, found.experiment),
        "means": tables.means_table(conclusion),
        "tests": tables.tests_table(result, conclusion.differences),
        "tables": tables.finding_tables(conclusion),
    }


def show_fit(found: OpenFit, face: int, values: Values, faults: Faults) -> Response:
    desk, row, status = found.desk, found.row, 422 if faults else 200
    source = open_design(desk, row.design_id)
    typed = fitting.values_for(source, row) | values
    form = {"source": source, "faults": faults}
    if found.status != "done":
        waiting = {"job": found.job, "status_of": found.status, "values": typed}
        return record_page(desk, "analysis/waiting.html", row, status, **waiting, **form)
    try:
        result, answer = found.conclusion.result, found.conclusion.answer
    except HTTPException as error:
        return record_page(desk, "analysis/unreadable.html", row, error.status_code, message=error.detail)
    effects = effects_of(result)
    findings, surface = _findings(found), effects[min(face, len(effects) - 1)]
    picture = figures.effect_picture(result, surface, answer)
    return record_page(
        desk,
        "analysis/result.html",
        row,
        status,
        **findings,
        **form,
        values=histories.defaults(result) | (values_of(answer.stretch) if answer.stretch else {}) | typed,
        surface=surface,
        effects=effects,
        shows_detail="face" in desk.request.query_params,
        picture=None if picture in findings["pictures"].first else picture,
        whole_map=figures.map_picture(result, surface),
        leading=histories.leading_factor(result),
        is_from_another_release=found.is_from_another_release,
    )


def show_runs(found: OpenFit, page: int) -> Response:
    result = found.conclusion.result
    paging = Paging(result.spec.runs, page)
    shown = {n + 1: figures.run_figure(result, n) for n in paging.shown if n in result.measured.run}
    return record_page(found.desk, "analysis/runs.html", found.row, paging=paging, figures=shown)


@router.get("/progress")
def progress(desk: AtDesk, analysis_id: str) -> Response:
    found = need_fit(desk, analysis_id)
    return progress_part(desk, found.row, found.status, found.job)


@router.post("/cancel", dependencies=MEMBERS)
def cancel(desk: AtDesk, analysis_id: str) -> Response:
    need_fit(desk, analysis_id).cancel()
    return redirect(f"/a/{analysis_id}")


@router.post("/again", dependencies=MEMBERS)
def fit_again(desk: AtDesk, analysis_id: str) -> Response:
    """With this version. If the file now raises a question, its page asks it."""
    found = need_fit(desk, analysis_id)
    try:
        return redirect(path_of(found.again()))
    except QuestionError:
        desk.session.rollback()
        return redirect(f"/u/{found.row.upload_id}")


@router.post("/shared", dependencies=MEMBERS)
def fit_as_shared(desk: AtDesk, analysis_id: str) -> Response:
    """Runs with the same settings were in one chamber."""
    found = need_fit(desk, analysis_id)
    return redirect(path_of(found.again(found.conclusion.result.options.replace(shared_chambers=True))))


@router.get("/report")
def report(desk: AtDesk, analysis_id: str) -> Response:
    found = need_fit(desk, analysis_id)
    return record_page(desk, "analysis/report.html", found.row, **_findings(found))


@router.get("/paper")
def for_the_paper(desk: AtDesk, analysis_id: str) -> Response:
    found = need_fit(desk, analysis_id)
    shown = {"figures": every_picture(found.conclusion, found.experiment), "tables": tables.tables_of(found.conclusion)}
    return record_page(desk, "analysis/paper.html", found.row, sizes=SIZES, **shown)


@router.get("/change")
def change(desk: AtDesk, analysis_id: str, asked: Asked) -> Response:
    found = need_fit(desk, analysis_id)
    result, stretch = found.conclusion.result, record_of(Stretch, asked, ["factor"])
    quoted, factor = stretch_change(result, stretch, quotable_times(result)), result.spec.factor(stretch.factor)
    moments = sorted({strongest(quoted), int(np.flatnonzero(np.isfinite(quoted.value)).max(initial=0))})
    span = f"from {stretch.start:g} to {stretch.end:g} {result.spec.time_unit}"
    return record_page(
        desk,
        "analysis/change.html",
        found.row,
        opening=f"Making {phrases.more(factor, stretch.by)} {span}",
        sentence=", and ".join(filter(None, (phrases.change_text(result, quoted, k) for k in moments))),
        usual=phrases.setting_text(result, factor, usual_settings(result)[factor.name]),
        figure=None if result.is_single else figures.change_figure(result, stretch_change(result, stretch)),
    )
