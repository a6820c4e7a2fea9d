"""Designs."""

from typing import Annotated

from fastapi import APIRouter, Form, UploadFile
from pydantic import Field

from curveplan.model import caps
from curveplan.model.spec import Spec, Strict
from curveplan.store.tables import StoredDesign
from curveplan.web.api.shapes import ChoicesField, DesignOut, Listing, PageNumber, choices_of, listing, shared
from curveplan.web.deps import MEMBERS, AtDesk, Desk
from curveplan.web.services import uploads
from curveplan.web.services.designs import extend_design, open_design, submit_design
from curveplan.web.services.records import Details, change_details

router = APIRouter(prefix="/api", tags=["designs"])
Added = Annotated[int, Form(ge=0, le=caps.RUNS, description="How many further runs to find.")]


class Extension(Strict):
    add: Annotated[int, Field(ge=0, le=caps.RUNS)] = 0
    replace_runs: Annotated[list[int], Field(max_length=caps.RUNS, default_factory=list)]


@router.post("/designs", status_code=202, dependencies=MEMBERS)
def create_design(desk: AtDesk, spec: Spec) -> DesignOut:
    """Start the search. A spec that cannot work is refused at once, with the cause and the nearest fix."""
    return describe(desk, submit_design(desk, spec).id)


@router.get("/designs", dependencies=MEMBERS)
def list_designs(desk: AtDesk, search: str = "", archived: bool = False, page: PageNumber = 1) -> Listing:
    return listing(desk, StoredDesign, search, archived, page)


@router.get("/designs/{design_id}")
def get_design(desk: AtDesk, design_id: str) -> DesignOut:
    """`efficiency_bound` and `review` arrive a little after the design is done."""
    return describe(desk, design_id)


@router.patch("/designs/{design_id}", dependencies=MEMBERS)
def change_design(desk: AtDesk, design_id: str, details: Details) -> DesignOut:
    """Rename, annotate, archive or restore. The spec and the curves never change."""
    change_details(desk, desk.find(StoredDesign, design_id), details)
    return describe(desk, design_id)


@router.post("/designs/{design_id}/cancel", dependencies=MEMBERS)
def cancel_design(desk: AtDesk, design_id: str) -> DesignOut:
    open_design(desk, design_id).cancel()
    return describe(desk, design_id)


@router.post("/designs/{design_id}/extensions", status_code=202, dependencies=MEMBERS)
def extend(desk: AtDesk, design_id: str, extension: Extension) -> DesignOut:
    """A new design that keeps this one's runs, apart from those to replace, and adds more."""
    return describe(desk, extend_design(open_design(desk, design_id), extension.replace_runs, extension.add).id)


@router.post("/designs/{design_id}/imports", status_code=202, dependencies=MEMBERS)
def import_under_model(
    desk: AtDesk, design_id: str, file: list[UploadFile], add: Added = 0, choices: ChoicesField = ""
) -> DesignOut:
    """Score setpoints (CSV or Excel) or a design's JSON under this design's model."""
    spec, upload = open_design(desk, design_id).spec, uploads.receive(file, "curves", design_id)
    return describe(desk, uploads.import_design(desk, upload, spec, choices_of(choices), add).id)


@router.post("/imports", status_code=202, dependencies=MEMBERS)
def import_json(desk: AtDesk, file: UploadFile, add: Added = 0) -> DesignOut:
    """Score a design's JSON under its own model."""
    return describe(
        desk, uploads.import_design(desk, uploads.receive(file, "curves", None), None, choices_of(""), add).id
    )


def describe(desk: Desk, design_id: str) -> DesignOut:
    found = open_design(desk, design_id)
    job, result = found.job, found.job.result or {}
    return DesignOut(
        **shared(desk, found.row),
        **job.model_dump(include={"status", "progress", "error", "version"}),
        spec=job.payload["spec"],
        value=result.get("value"),
        coefficients=result.get("coefficients"),
        best_so_far=job.best,
        efficiency_bound=found.efficiency_bound if result else None,
        review=found.review.result if result else None,
        reference_efficiency=found.reference_efficiency if result else None,
    )
