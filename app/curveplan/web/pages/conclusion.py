"""A result: its answer, pictures and checks. Its page never shows the design's link to someone outside the lab."""

from typing import Any

import numpy as np
from fastapi import APIRouter, Response

from curveplan.analysis.words import cautions, phrases
from curveplan.analysis.words.questions import Stretch, quotable_times, stretch_change, strongest
from curveplan.formats.summary import CITATION
from curveplan.jobs import ledger
from curveplan.web.deps import MEMBERS, Asked, AtDesk, Values
from curveplan.web.figures import conclusions as figures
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
    result, answer, details = found.conclusion.result, found.conclusion.answer, found.row.details
    return {
        "result": result,
        "spec": result.spec,
        "answer": answer,
        "phrases": phrases,
        "warnings": [*cautions.warnings_of(result), *details["warnings"]],
        "limits": cautions.limits_of(result),
        "check": cautions.check_text(result),
        "model_note": cautions.model_note(result),
        "methods": cautions.methods(result, logged=details["logged"], version=details["version"]),
        "citation": CITATION,
        "lead": figures.lead_picture(result, answer),
        "ages": figures.age_figures(result) if result.development and not result.is_event else None,
        "rate": figures.rate_figure(result) if result.development else None,
        "left_out": figures.left_out_figure(result),
    }


def show_fit(found: OpenFit, face: int, values: Values, faults: Faults) -> Response:
    desk, row, status = found.desk, found.row, 422 if faults else 200
    source = open_design(desk, row.design_id)
    form = {"source": source, "values": fitting.values_for(source, row) | values, "faults": faults}
    if found.status != "done":
        return record_page(desk, "analysis/waiting.html", row, status, job=found.job, status_of=found.status, **form)
    result, answer = found.conclusion.result, found.conclusion.answer
    surface = result.surfaces[face := min(face, len(result.surfaces) - 1)]
    support, stretch = result.supports[surface.term], answer.stretch
    has_map = support.timing and support.average and not result.is_single
    is_lead = (
        surface.term == answer.term and not surface.levels and not (result.development and answer.finding != "window")
    )
    form["values"] = histories.defaults(result) | (values_of(stretch) if stretch else {}) | form["values"]  # type: ignore[operator]
    return record_page(
        desk,
        "analysis/result.html",
        row,
        status,
        **_findings(found),
        **form,
        face=face,
        picture=None if is_lead else figures.effect_picture(result, surface),
        whole_map=figures.map_figure(result, surface) if has_map else None,
        leading=histories.leading_factor(result),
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
    found = need_fit(desk, analysis_id)
    ledger.cancel(desk.session, [found.job.id])
    desk.save()
    return redirect(path_of(found.row))


@router.get("/report")
def report(desk: AtDesk, analysis_id: str) -> Response:
    found = need_fit(desk, analysis_id)
    return record_page(desk, "analysis/report.html", found.row, **_findings(found))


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
        usual=phrases.with_unit(f"{result.usual[factor.name]:.3g}", factor.unit),
        figure=None if result.is_single else figures.change_figure(result, stretch_change(result, stretch)),
    )
