"""Add runs to a design, replace failed ones, or score curves from elsewhere."""

from fastapi import APIRouter, Response, UploadFile

from curveplan.store.tables import StoredDesign
from curveplan.web.api.designs import Extension
from curveplan.web.deps import MEMBERS, AtDesk, Desk, Posted, Values
from curveplan.web.errors import REFUSALS
from curveplan.web.forms.values import Faults, by_field, record_of
from curveplan.web.pages.common import record_page
from curveplan.web.rendering import redirect, render
from curveplan.web.services.designs import extend_design, open_design, submit_design
from curveplan.web.services.imports import import_archive
from curveplan.web.services.next_round import latest_fit
from curveplan.web.services.records import find_records, path_of

router = APIRouter(dependencies=MEMBERS)


def _show(desk: Desk, design_id: str, values: Values, faults: Faults) -> Response:
    found = open_design(desk, design_id)
    context = {"spec": found.design.spec, "review": found.review.result, "values": values, "faults": faults}
    analysis = latest_fit(found)
    return record_page(desk, "design/runs.html", found.row, 422 if faults else 200, **context, analysis=analysis)


@router.get("/d/{design_id}/runs")
def runs_page(desk: AtDesk, design_id: str) -> Response:
    return _show(desk, design_id, {"add": "0"}, {})


@router.post("/d/{design_id}/runs")
def extend(desk: AtDesk, design_id: str, values: Posted) -> Response:
    try:
        ticked = [name.removeprefix("replace.") for name in values if name.startswith("replace.")]
        wanted = record_of(Extension, values, replace_runs=ticked)
        return redirect(path_of(extend_design(open_design(desk, design_id), wanted.replace_runs, wanted.add)))
    except REFUSALS as error:
        desk.session.rollback()
        return _show(desk, design_id, values, by_field(error, ["add"]))


@router.post("/d/{design_id}/optimum")
def compare_with_optimum(desk: AtDesk, design_id: str) -> Response:
    spec = open_design(desk, design_id).spec
    best = submit_design(desk, spec.replace(name=f"Optimum for {spec.name[:100]}", kept_runs=None))
    return redirect(f"/compare?d={best.id}&d={design_id}")


@router.get("/import")
def import_page(desk: AtDesk) -> Response:
    return render(desk.request, "import.html", designs=find_records(desk, StoredDesign)[0])


@router.post("/archives")
def add_archive(desk: AtDesk, file: UploadFile) -> Response:
    return redirect(path_of(import_archive(desk, file.file.read())))
