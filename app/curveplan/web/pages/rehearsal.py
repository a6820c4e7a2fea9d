"""Rehearse an experiment on simulated data."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from curveplan.analysis.paper.scenario import TRUTHS, Scenario
from curveplan.analysis.planning import prospects
from curveplan.analysis.planning.expectations import Settled
from curveplan.formats.tables import effect_unit
from curveplan.store.tables import StoredRehearsal
from curveplan.web.deps import MEMBERS, AtDesk, Desk, Posted, Values
from curveplan.web.errors import REFUSALS
from curveplan.web.figures import rehearsals as figures
from curveplan.web.figures.results import by_runs_figure, rehearsed_surfaces
from curveplan.web.forms import rehearsal as form
from curveplan.web.forms.values import Faults, by_field, record_of, values_of
from curveplan.web.pages.common import progress_part, record_page
from curveplan.web.rendering import redirect
from curveplan.web.services.designs import open_design
from curveplan.web.services.records import find_records, path_of
from curveplan.web.services.rehearsals import OpenRehearsal, open_rehearsal, submit_rehearsal

router = APIRouter()


def _form(desk: Desk, design_id: str, values: Values, faults: Faults) -> Response:
    source = open_design(desk, design_id)
    earlier = find_records(desk, StoredRehearsal, design_id=design_id)[0]
    context = {"spec": source.design.spec, "truths": TRUTHS, "earlier": earlier, "values": values, "faults": faults}
    context |= form.context_of(source.spec, values)
    template = "rehearsal/form.html" if "hx-request" in desk.request.headers else "design/rehearse.html"
    return record_page(desk, template, source.row, 422 if faults else 200, **context)


@router.get("/d/{design_id}/rehearse", dependencies=MEMBERS)
def rehearsal_form(
    desk: AtDesk, design_id: str, paper: bool = False, earlier: Annotated[str, Query(alias="from")] = ""
) -> Response:
    spec = open_design(desk, design_id).spec
    scenario = open_rehearsal(desk, earlier).scenario if earlier else Scenario() if paper else None
    if isinstance(scenario, Scenario):
        return _form(desk, design_id, values_of(scenario), {})
    return _form(desk, design_id, form.values_for(spec, scenario) if scenario else form.defaults(spec), {})


@router.post("/d/{design_id}/rehearse/form", dependencies=MEMBERS)
def change_form(desk: AtDesk, design_id: str, values: Posted) -> Response:
    """The fields and defaults for another kind of organism or result."""
    return _form(desk, design_id, form.brought_up_to_date(open_design(desk, design_id).spec, values), {})


@router.post("/d/{design_id}/rehearse", dependencies=MEMBERS)
def start_rehearsal(desk: AtDesk, design_id: str, values: Posted) -> Response:
    """A form without an `outcome` is for the paper's simulation."""
    source, is_papers = open_design(desk, design_id), "outcome" not in values
    values = values if is_papers else form.brought_up_to_date(source.spec, values)
    try:
        scenario = record_of(Scenario, values) if is_papers else form.read(source.spec, values)
        return redirect(path_of(submit_rehearsal(source, scenario)))
    except REFUSALS as error:
        desk.session.rollback()
        return _form(
            desk, design_id, values, by_field(error, Scenario.model_fields if is_papers else form.shown(values))
        )


def _prospects_page(found: OpenRehearsal, expected: Settled) -> Response:
    spec = found.spec
    return record_page(
        found.desk,
        "rehearsal/prospects.html",
        found.row,
        spec=spec,
        expected=expected,
        found=found.prospects,
        chances=prospects,
        guesses=form.guesses(spec, expected),
        by_runs=figures.power_figure(found.prospects, "runs"),
        by_animals=figures.power_figure(found.prospects, "animals"),
        example=figures.example_figure(spec, expected, found.example()),
    )


@router.get("/r/{rehearsal_id}")
def rehearsal_page(desk: AtDesk, rehearsal_id: str) -> Response:
    found = open_rehearsal(desk, rehearsal_id)
    spec, result = found.spec, found.job.result
    if result is None:
        return record_page(desk, "rehearsal.html", found.row, job=found.shown_job, status_of=found.status)
    if isinstance(found.scenario, Settled):
        return _prospects_page(found, found.scenario)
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
    return progress_part(desk, found.row, found.status, found.shown_job)


@router.post("/r/{rehearsal_id}/demonstrate", dependencies=MEMBERS)
def demonstrate(desk: AtDesk, rehearsal_id: str) -> Response:
    """Hand the simulated data to the upload page, as if it had been downloaded and sent back."""
    desk.save(upload := open_rehearsal(desk, rehearsal_id).upload())
    return redirect(f"/u/{upload.id}")


@router.post("/r/{rehearsal_id}/analyse", dependencies=MEMBERS)
def analyse_example(desk: AtDesk, rehearsal_id: str) -> Response:
    """The results page for the simulated data."""
    return redirect(path_of(open_rehearsal(desk, rehearsal_id).analyse()))


@router.post("/r/{rehearsal_id}/resize", dependencies=MEMBERS)
def resize(desk: AtDesk, rehearsal_id: str) -> Response:
    """The design with the number of runs that the rehearsal found to be needed."""
    return redirect(path_of(open_rehearsal(desk, rehearsal_id).resized()))
