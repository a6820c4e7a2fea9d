"""A design's page: the link that people share."""

from typing import Any, Literal

from fastapi import APIRouter, Response

from curveplan.analysis.quality.advice import unpenalised_effects
from curveplan.formats import summary
from curveplan.formats.setpoints import shown
from curveplan.model import daily
from curveplan.model.blocks import placement
from curveplan.model.design import Design
from curveplan.store.tables import ACTIVE
from curveplan.web.api.shapes import PageNumber
from curveplan.web.deps import AtDesk
from curveplan.web.figures.designs import overlay_figure, precision_figures, run_figure, settings_figure
from curveplan.web.figures.measured import pictures_so_far
from curveplan.web.pages.common import Paging, progress_part, record_page
from curveplan.web.services.designs import open_design
from curveplan.web.services.joining import opened
from curveplan.web.services.standing import Standing

router = APIRouter(prefix="/d/{design_id}")
View = Literal["panels", "overlay", "table"]


def _curves(design: Design, view: View, page: int) -> dict[str, Any]:
    spec, paging, place = design.spec, Paging(design.spec.runs, page), placement(design.spec)
    dynamic, constant, controls = daily.changing_factors(spec), daily.held_factors(spec), spec.control_runs
    runs = [
        {
            "number": n + 1,
            "place": f"Round {place['round'][n] + 1}, chamber {place['chamber'][n] + 1}" if spec.chambers else "",
            "kept": n in spec.kept,
            "is_control": n in controls,
            "same": design.replicates[n],
            "settings": [(factor, shown(factor, design.runs[n][factor.name].coefficients[0])) for factor in constant],
            "figures": [(factor, run_figure(design, n, factor)) for factor in dynamic],
        }
        for n in (paging.shown if view != "overlay" else [])
    ]
    overlays = [(factor, overlay_figure(design, factor)) for factor in dynamic if view == "overlay"]
    return {"view": view, "paging": paging, "runs": runs, "overlays": overlays}


@router.get("")
def design_page(desk: AtDesk, design_id: str, view: View = "panels", page: PageNumber = 1) -> Response:
    found = open_design(desk, design_id)
    context: dict[str, Any] = {
        "job": found.job,
        "status_of": found.job.status,
        "spec": found.spec,
        "settings": summary.settings(found.spec),
    }
    if found.job.status != "done":
        return record_page(desk, "design/waiting.html", found.row, **context)
    context |= _curves(found.design, view, page)
    if "hx-request" in desk.request.headers:
        return record_page(desk, "design/curves.html", found.row, **context)
    standing = Standing(opened(found)) if desk.request.state.is_member else None
    context |= {"standing": standing, "asks_for_curves": bool({"view", "page"} & {*desk.request.query_params})}
    context["so_far"] = pictures_so_far(found.design, standing.table) if standing and standing.is_under_way else None
    return record_page(desk, "design/page.html", found.row, **context)


@router.get("/progress")
def progress(desk: AtDesk, design_id: str) -> Response:
    found = open_design(desk, design_id)
    return progress_part(desk, found.row, found.job.status, found.job)


@router.get("/quality")
def quality(desk: AtDesk, design_id: str, seen: int = -1) -> Response:
    """Polled until the follow-up jobs have ended. `seen` is how many were still to come when it was last shown."""
    found = open_design(desk, design_id)
    pending = sum(job.status in ACTIVE for job in (found.review, found.reference) if job)
    if pending == seen or (found.job.status == "done" and found.job.best is None):
        return Response(status_code=204)
    design, spec = found.design, found.spec
    strays = [n + 1 for n in spec.kept if any(design.runs[n][f.name].broken_limits(f) for f in spec.factors)]
    return record_page(
        desk,
        "design/quality.html",
        found.row,
        found=found,
        spec=spec,
        review=found.review.result,
        pending=pending,
        strays=strays,
        untouched=unpenalised_effects(spec),
        figures=precision_figures(design),
        settings_figure=spec.clock_factor and settings_figure(design, spec.clock_factor),
        methods=summary.methods(design, found.job.version, found.efficiency_bound),
        citation=summary.CITATION,
    )
