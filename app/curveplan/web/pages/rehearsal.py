"""Rehearse an experiment on simulated data."""

from fastapi import APIRouter, Response

from curveplan.analysis.simulation import TRUTHS, Scenario
from curveplan.formats.delimited import csv_bytes
from curveplan.formats.tables import effect_unit
from curveplan.store.tables import ACTIVE, StoredRehearsal, Upload
from curveplan.web.deps import MEMBERS, AtDesk, Desk, Posted, Values
from curveplan.web.errors import REFUSALS
from curveplan.web.figures.results import by_runs_figure, rehearsed_surfaces
from curveplan.web.forms.values import Faults, by_field, record_of, values_of
from curveplan.web.pages.common import record_page
from curveplan.web.rendering import redirect, reload_page, render
from curveplan.web.services.designs import open_design
from curveplan.web.services.records import find_records, path_of
from curveplan.web.services.rehearsals import open_rehearsal, submit_rehearsal

router = APIRouter()


def _form(desk: Desk, design_id: str, values: Values, faults: Faults) -> Response:
    source = open_design(desk, design_id)
    earlier = find_records(desk, StoredRehearsal, design_id=design_id)[0]
    context = {"spec": source.design.spec, "truths": TRUTHS, "earlier": earlier, "values": values, "faults": faults}
    return record_page(desk, "design/rehearse.html", source.row, 422 if faults else 200, **context)


@router.get("/d/{design_id}/rehearse", dependencies=MEMBERS)
def rehearsal_form(desk: AtDesk, design_id: str) -> Response:
    return _form(desk, design_id, values_of(Scenario()), {})


@router.post("/d/{design_id}/rehearse", dependencies=MEMBERS)
def start_rehearsal(desk: AtDesk, design_id: str, values: Posted) -> Response:
    try:
        return redirect(path_of(submit_rehearsal(open_design(desk, design_id), record_of(Scenario, values))))
    except REFUSALS as error:
        desk.session.rollback()
        return _form(desk, design_id, values, by_field(error, Scenario.model_fields))


@router.get("/r/{rehearsal_id}")
def rehearsal_page(desk: AtDesk, rehearsal_id: str) -> Response:
    found = open_rehearsal(desk, rehearsal_id)
    spec, result = found.spec, found.job.result
    if result is None:
        return record_page(desk, "rehearsal.html", found.row, job=found.job, status_of=found.status)
    term, by_runs = spec.terms[found.scenario.term], result["by_runs"]
    return record_page(
        desk,
        "rehearsal.html",
        found.row,
        job=found.job,
        status_of=found.status,
        spec=spec,
        term=term,
        scenario=found.scenario,
        result=result,
        own=next(entry for entry in by_runs if entry["runs"] == spec.runs),
        surfaces=rehearsed_surfaces(spec, result["surfaces"], effect_unit(spec, term, "")),
        power=by_runs_figure(by_runs, "power", "Chance of detecting the effect (%)", range=[0, 104]),
        error=by_runs_figure(by_runs, "error", "Squared error (% of the effect's)", type="log", dtick=1),
    )


@router.get("/r/{rehearsal_id}/progress")
def progress(desk: AtDesk, rehearsal_id: str) -> Response:
    found = open_rehearsal(desk, rehearsal_id)
    if found.status not in ACTIVE:
        return reload_page()
    return render(desk.request, "parts/progress.html", job=found.job, home=path_of(found.row))


@router.post("/r/{rehearsal_id}/demonstrate", dependencies=MEMBERS)
def demonstrate(desk: AtDesk, rehearsal_id: str) -> Response:
    """Hand the simulated data to the upload page, as if it had been downloaded and sent back."""
    found = open_rehearsal(desk, rehearsal_id)
    content = csv_bytes(found.simulated_rows())
    upload = Upload(design_id=found.row.design_id, purpose="responses", filename="simulated.csv", content=content)
    desk.save(upload)
    return redirect(f"/u/{upload.id}")
