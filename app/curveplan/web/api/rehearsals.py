"""Rehearsals."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Response
from pydantic import Discriminator, Tag

from curveplan.analysis.paper.scenario import Scenario
from curveplan.analysis.planning.expectations import Expectation
from curveplan.formats.delimited import csv_bytes
from curveplan.store.tables import StoredRehearsal
from curveplan.web.api.shapes import RehearsalOut, shared
from curveplan.web.deps import MEMBERS, AtDesk
from curveplan.web.rendering import download
from curveplan.web.services.designs import open_design
from curveplan.web.services.records import Details, change_details
from curveplan.web.services.rehearsals import open_rehearsal, submit_rehearsal

router = APIRouter(prefix="/api", tags=["rehearsals"])
_OWN_KEYS = set(Expectation.model_fields) - set(Scenario.model_fields)
EitherScenario = Annotated[
    Annotated[Expectation, Tag("<lab>")] | Annotated[Scenario, Tag("<paper>")],
    Discriminator(lambda given: "<lab>" if isinstance(given, dict) and _OWN_KEYS & set(given) else "<paper>"),
    Body(),
]


@router.post("/designs/{design_id}/rehearsals", status_code=202, dependencies=MEMBERS)
def create_rehearsal(desk: AtDesk, design_id: str, scenario: EitherScenario) -> RehearsalOut:
    """Simulate the experiment many times. With a `truth`, each is analysed as real measurements are.

    Without one it is the paper's simulation, which sets this design against random ones.
    """
    return get_rehearsal(desk, submit_rehearsal(open_design(desk, design_id), scenario).id)


@router.get("/rehearsals/{rehearsal_id}")
def get_rehearsal(desk: AtDesk, rehearsal_id: str) -> RehearsalOut:
    found = open_rehearsal(desk, rehearsal_id)
    state: dict[str, Any] = found.job.model_dump(include={"result", "error"}) | {"status": found.status}
    return RehearsalOut(
        **shared(desk, found.row),
        **state,
        progress=found.progress,
        so_far=found.so_far,
        scenario=found.scenario.plain(),
    )


@router.patch("/rehearsals/{rehearsal_id}", dependencies=MEMBERS)
def change_rehearsal(desk: AtDesk, rehearsal_id: str, details: Details) -> RehearsalOut:
    change_details(desk, desk.find(StoredRehearsal, rehearsal_id), details)
    return get_rehearsal(desk, rehearsal_id)


@router.post("/rehearsals/{rehearsal_id}/cancel", dependencies=MEMBERS)
def cancel_rehearsal(desk: AtDesk, rehearsal_id: str) -> RehearsalOut:
    open_rehearsal(desk, rehearsal_id).cancel()
    return get_rehearsal(desk, rehearsal_id)


@router.get("/rehearsals/{rehearsal_id}/simulated.csv", response_class=Response)
def simulated(desk: AtDesk, rehearsal_id: str) -> Response:
    """One simulated experiment, ready to upload as measurements."""
    found = open_rehearsal(desk, rehearsal_id)
    return download(csv_bytes(found.simulated_rows()), found.row.name, "simulated.csv")
