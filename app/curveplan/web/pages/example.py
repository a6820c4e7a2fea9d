"""The home page's finished analysis: find a design, simulate its measurements, and fit them."""

from fastapi import APIRouter, HTTPException, Response
from sqlmodel import select

from curveplan.formats.reading.columns import Choices
from curveplan.formats.simulated import simulated_csv
from curveplan.store.tables import ACTIVE, StoredAnalysis, Upload
from curveplan.web.deps import MEMBERS, AtDesk
from curveplan.web.examples import ANALYSED, ANALYSED_TRUTH
from curveplan.web.pages.common import record_page
from curveplan.web.rendering import redirect
from curveplan.web.services.designs import open_design, submit_design
from curveplan.web.services.fits import start_fit
from curveplan.web.services.records import path_of

router = APIRouter(dependencies=MEMBERS)


@router.post("/example-results")
def start(desk: AtDesk) -> Response:
    return redirect(f"{path_of(submit_design(desk, ANALYSED))}/example")


@router.get("/d/{design_id}/example")
def waiting(desk: AtDesk, design_id: str) -> Response:
    return record_page(desk, "analysis/example.html", open_design(desk, design_id).row)


@router.post("/d/{design_id}/example")
def go_on(desk: AtDesk, design_id: str) -> Response:
    """The waiting page asks until the design is done."""
    source = open_design(desk, design_id)
    if source.spec.replace(name="") != ANALYSED.replace(name=""):
        raise HTTPException(409, "This design is not the example's. To simulate its results, open Rehearse.")
    if source.job.status in ACTIVE:
        return Response(status_code=204)
    row = desk.session.exec(select(StoredAnalysis).filter_by(design_id=design_id)).first()
    if row is None and source.job.status == "done":
        content = simulated_csv(source.design, ANALYSED_TRUTH)
        upload = Upload(design_id=design_id, purpose="responses", filename="simulated.csv", content=content)
        row = start_fit(source, upload, Choices(), ANALYSED_TRUTH.options, logged=False)
    return Response(status_code=204, headers={"HX-Redirect": path_of(row or source.row)})
