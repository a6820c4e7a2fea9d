"""An analysis by the paper's estimator. Its page never shows the design's link to someone outside the lab."""

from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query, Response

from curveplan.analysis.paper.result import GRID
from curveplan.formats.tables import effect_unit
from curveplan.model import units
from curveplan.model.faces import faces_of
from curveplan.model.spec import Basis
from curveplan.store.tables import StoredAnalysis
from curveplan.web.api.shapes import PageNumber
from curveplan.web.deps import MEMBERS, Asked, AtDesk, Desk, Posted, Values
from curveplan.web.errors import REFUSALS
from curveplan.web.figures import results
from curveplan.web.forms import fitting
from curveplan.web.forms.histories import typed_curve
from curveplan.web.forms.values import Faults, by_field, text_of
from curveplan.web.pages.common import Paging, record_page
from curveplan.web.pages.conclusion import show_fit, show_runs
from curveplan.web.rendering import redirect
from curveplan.web.services.analyses import OpenAnalysis, open_analysis
from curveplan.web.services.designs import open_design
from curveplan.web.services.fits import open_fit
from curveplan.web.services.records import path_of

router = APIRouter(prefix="/a/{analysis_id}")
Index = Annotated[int, Query(ge=0)]


def _label(found: OpenAnalysis) -> str:
    name = found.row.details.get("response", "Response")
    return f"{name} ({found.unit})" if found.unit else str(name)


def _effect(found: OpenAnalysis, index: int) -> dict[str, Any]:
    model = found.design.model
    faces = faces_of(model)
    index = min(index, len(faces) - 1)
    term = faces[index].effect.term
    return {
        "faces": faces,
        "index": index,
        "surface": found.fit.surface(model, faces[index]),
        "unit": effect_unit(model.spec, term, found.unit),
        "timeless": all(model.spec.factor(name).is_constant for name in term.factors),
        "spec": model.spec,
    }


def _show(desk: Desk, found: OpenAnalysis, face: int, values: Values, faults: Faults) -> Response:
    spec, fit, effect = found.design.spec, found.fit, _effect(found, face)
    basis = Basis(**found.row.details["response_basis"])
    baseline = fit.intercept(found.design.model)
    across = results.response_axis(spec)
    whole_run = effect["surface"].value[0] * spec.duration, effect["surface"].margin[0] * spec.duration
    source = open_design(desk, found.row.design_id)
    defaults = fitting.values_for(source, found.row)
    for k, factor in enumerate(spec.factors):
        example = [factor.high] if factor.is_constant else [factor.high, units.middle(factor), factor.low]
        defaults[f"p{k}"] = factor.levels[0] if factor.levels else text_of(example)
    return record_page(
        desk,
        "analysis/page.html",
        found.row,
        422 if faults else 200,
        **effect,
        fit=fit,
        basis=basis,
        source=source,
        last=int(np.flatnonzero(fit.estimated)[-1]),
        figures=results.surface_figures(spec, fit.t, effect["surface"], effect["unit"]),
        whole_run=results.band_figure(fit.t, *whole_run, across, effect["unit"].rpartition(" per ")[0]),
        baseline=results.band_figure(fit.t, baseline.value[0], baseline.margin[0], across, _label(found)),
        residuals=results.residual_figure(spec, fit, _label(found)),
        values=defaults | values,
        faults=faults,
    )


@router.get("")
def analysis_page(desk: AtDesk, analysis_id: str, face: Index = 0) -> Response:
    if fitted := open_fit(desk, analysis_id):
        return show_fit(fitted, face, {}, {})
    return _show(desk, open_analysis(desk, analysis_id), face, {}, {})


@router.post("", dependencies=MEMBERS)
def refit(desk: AtDesk, analysis_id: str, values: Posted) -> Response:
    row = desk.find(StoredAnalysis, analysis_id)
    try:
        return redirect(path_of(fitting.refit(open_design(desk, row.design_id), row, values)))
    except REFUSALS as error:
        desk.session.rollback()
        typed, faults = {"logged": ""} | values, by_field(error, fitting.FIELDS)
        if fitted := open_fit(desk, analysis_id):
            return show_fit(fitted, 0, typed, faults)
        return _show(desk, open_analysis(desk, analysis_id), 0, typed, faults)


@router.get("/slices")
def slices(desk: AtDesk, analysis_id: str, face: Index = 0, s: Index = 0, t: Index = 0) -> Response:
    """`s` and `t` are positions on the grids."""
    found = open_analysis(desk, analysis_id)
    effect, spec, times = _effect(found, face), found.design.spec, found.fit.t
    value = effect["surface"].value
    margin = effect["surface"].margin
    s = min(s, len(GRID) - 1)
    t = min(t, len(times) - 1)
    return record_page(
        desk,
        "analysis/slices.html",
        found.row,
        spec=spec,
        s=GRID[s] * spec.duration,
        t=times[t],
        along_s=results.band_figure(
            GRID * spec.duration, value[:, t], margin[:, t], results.exposure_axis(spec), effect["unit"]
        ),
        along_t=results.band_figure(times, value[s], margin[s], results.response_axis(spec), effect["unit"]),
    )


@router.get("/runs")
def fitted_runs(desk: AtDesk, analysis_id: str, page: PageNumber = 1) -> Response:
    if fitted := open_fit(desk, analysis_id):
        return show_runs(fitted, page)
    found = open_analysis(desk, analysis_id)
    paging, spec = Paging(found.design.spec.runs, page), found.design.spec
    shown = [n for n in paging.shown if n in found.observed]
    figures = {n + 1: results.fitted_figure(spec, found.fit, n, found.observed[n], _label(found)) for n in shown}
    return record_page(desk, "analysis/runs.html", found.row, paging=paging, figures=figures)


@router.get("/prediction")
def prediction(desk: AtDesk, analysis_id: str, asked: Asked) -> Response:
    found = open_analysis(desk, analysis_id)
    spec, is_stepped = found.design.spec, asked.get("joined") == "steps"
    run = {
        f.name: typed_curve(f, spec.duration, asked.get(f"p{k}", ""), is_stepped) for k, f in enumerate(spec.factors)
    }
    predicted = found.fit.predict(found.design.model, run)
    return record_page(
        desk,
        "analysis/prediction.html",
        found.row,
        outside=[factor.name for factor in spec.factors if "range" in run[factor.name].broken_limits(factor)],
        figure=results.band_figure(
            found.fit.t, predicted.value[0], predicted.margin[0], results.response_axis(spec), _label(found)
        ),
    )
