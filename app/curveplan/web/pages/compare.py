"""Designs side by side, under one model. The address holds their ids, so it shares all of them."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from curveplan.analysis.quality.precision import Score, score_under
from curveplan.formats.allowance import in_time
from curveplan.formats.summary import settings
from curveplan.model import caps
from curveplan.model.errors import InputError
from curveplan.model.wording import CRITERIA
from curveplan.store.tables import ACTIVE, StoredDesign
from curveplan.web.deps import AtDesk
from curveplan.web.figures.designs import errors_figure, overlay_figure
from curveplan.web.rendering import link, reload_page, render
from curveplan.web.services.designs import OpenDesign, open_design
from curveplan.web.services.records import find_records

router = APIRouter()


def _scored(reference: OpenDesign, found: OpenDesign) -> Score | str:
    """Its score, or why it has none."""
    if found.job.status != "done":
        return "Still being found." if found.job.status in ACTIVE else f"This design is {found.job.status}."
    try:
        score = score_under(reference.spec, found.design)
    except InputError as error:
        return str(error)
    return score if score.values else "These curves cannot estimate this model."


@router.get("/compare")
def compare(desk: AtDesk, d: Annotated[list[str], Query()] = [], model: str = "") -> Response:  # noqa: B006
    ids = [*dict.fromkeys(filter(None, d))]
    if len(ids) > caps.COMPARED_DESIGNS:
        raise InputError(f"Up to {caps.COMPARED_DESIGNS} designs can be compared at once. Choose fewer.")
    designs = [open_design(desk, design_id) for design_id in ids]
    waiting = any(found.job.status in ACTIVE for found in designs)
    if "hx-request" in desk.request.headers:
        return Response(status_code=204) if waiting else reload_page()
    others = find_records(desk, StoredDesign)[0] if desk.request.state.is_member else []
    context = {"designs": designs, "waiting": waiting, "others": [row for row in others if row.id not in ids]}
    if not designs:
        return render(desk.request, "compare.html", **context)
    reference = next((found for found in designs if found.row.id == model), designs[0])
    scores = [_scored(reference, found) for found in in_time(designs)]
    good = {k: score for k, score in enumerate(scores) if isinstance(score, Score)}
    names = [f"{k}. {found.row.name[:40]}" for k, found in enumerate(designs, start=1)]
    effects = next((list(score.errors) for score in good.values()), [])[:8]
    dynamic = [[factor for factor in found.spec.factors if not factor.is_constant][:2] for found in designs]
    return render(
        desk.request,
        "compare.html",
        **context,
        link=link(desk.request, f"/compare?{'&'.join(f'd={key}' for key in ids)}&model={reference.row.id}"),
        reference=reference,
        values={"model": reference.row.id},
        scores=scores,
        best={
            criterion: min((score.values[criterion] for score in good.values()), default=0) for criterion in CRITERIA
        },
        errors={
            e: errors_figure(reference.spec, {names[k]: score.errors[e] for k, score in good.items()}) for e in effects
        },
        overlays=[
            [(f, overlay_figure(designs[k].design, f)) for f in own] if k in good else []
            for k, own in in_time(enumerate(dynamic))
        ],
        settings=settings,
    )
