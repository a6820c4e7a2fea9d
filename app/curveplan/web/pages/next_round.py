"""The next round's card, and what its new runs should gain."""

from fastapi import APIRouter, Response

from curveplan.analysis.planning.next_round import exposure_lines
from curveplan.analysis.planning.survived import USUAL_LONGER
from curveplan.model.blocks import placement
from curveplan.web.deps import MEMBERS, AtDesk, Posted, Values
from curveplan.web.errors import REFUSALS
from curveplan.web.forms.values import Faults, by_field, record_of
from curveplan.web.pages.common import PANELS, record_page
from curveplan.web.rendering import redirect
from curveplan.web.services.designs import open_design
from curveplan.web.services.fits import need_fit
from curveplan.web.services.next_round import NextRound, OpenRound, narrowing
from curveplan.web.services.records import path_of

router = APIRouter()


def _show(found: OpenRound, values: Values, faults: Faults) -> Response:
    desk, plan = found.fit.desk, found.plan
    return record_page(
        desk,
        "rounds/form.html" if "hx-request" in desk.request.headers else "rounds/page.html",
        found.fit.row,
        422 if faults else 200,
        plan=plan,
        is_logged=found.is_logged,
        unmeasured=[n + 1 for n in range(found.source.spec.runs) if n not in plan.spec.kept],
        limits=exposure_lines(plan.limited()),
        values={"new_runs": str(plan.usual), "longer": f"{USUAL_LONGER:g}"} | values,
        faults=faults,
    )


@router.get("/a/{analysis_id}/next-round", dependencies=MEMBERS)
def next_round_form(desk: AtDesk, analysis_id: str) -> Response:
    return _show(OpenRound(need_fit(desk, analysis_id)), {}, {})


@router.post("/a/{analysis_id}/next-round", dependencies=MEMBERS)
def find_next_round(desk: AtDesk, analysis_id: str, values: Posted) -> Response:
    """The field is not called "add", which the form beside it has."""
    found = OpenRound(need_fit(desk, analysis_id))
    try:
        row = found.submit(record_of(NextRound, values | {"add": values.get("new_runs", "")}))
    except REFUSALS as error:
        desk.session.rollback()
        return _show(found, values, {name or "new_runs": text for name, text in by_field(error, ["longer"]).items()})
    # The panels open at the new runs.
    first = min(found.plan.spec.runs, open_design(desk, row.id).spec.free_runs[-1])
    return redirect(f"{path_of(row)}?page={first // PANELS + 1}")


@router.get("/d/{design_id}/narrowing")
def new_runs(desk: AtDesk, design_id: str) -> Response:
    source = open_design(desk, design_id)
    spec, rounds = source.spec, placement(source.spec)["round"]
    mixed = [n + 1 for n in spec.new_runs if "round" in spec.block_by and rounds[n] in rounds[list(spec.kept)]]
    context = {"spec": spec, "found": narrowing(source), "mixed": mixed, "limits": exposure_lines(spec)}
    return record_page(desk, "rounds/new_runs.html", source.row, **context)
