"""The next round."""

from fastapi import APIRouter, HTTPException

from curveplan.analysis.planning.next_round import Narrowing
from curveplan.web.api.designs import describe
from curveplan.web.api.shapes import DesignOut
from curveplan.web.deps import MEMBERS, AtDesk
from curveplan.web.services.designs import open_design
from curveplan.web.services.fits import need_fit
from curveplan.web.services.next_round import NextRound, OpenRound, narrowing

router = APIRouter(prefix="/api", tags=["designs"])


@router.post("/analyses/{analysis_id}/next-round", status_code=202, dependencies=MEMBERS)
def next_round(desk: AtDesk, analysis_id: str, wanted: NextRound | None = None) -> DesignOut:
    """A design that keeps the measured runs under their numbers, and adds runs chosen by what they showed."""
    return describe(desk, OpenRound(need_fit(desk, analysis_id)).submit(wanted or NextRound()).id)


@router.get("/designs/{design_id}/narrowing")
def get_narrowing(desk: AtDesk, design_id: str) -> Narrowing:
    """How wide intervals should be with the new runs, as a share of their width with the kept runs alone."""
    if (found := narrowing(open_design(desk, design_id))) is None:
        raise HTTPException(409, "This design does not add new runs to kept ones, so there is nothing to compare.")
    return found
