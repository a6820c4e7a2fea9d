"""The next round."""

from fastapi import APIRouter, HTTPException

from curveplan.analysis.planning.next_round import Narrowing, exposure_lines
from curveplan.web.api.designs import describe
from curveplan.web.api.shapes import DesignOut
from curveplan.web.deps import MEMBERS, AtDesk
from curveplan.web.services.designs import open_design
from curveplan.web.services.fits import need_fit
from curveplan.web.services.next_round import NextRound, OpenRound, narrowing

router = APIRouter(prefix="/api", tags=["designs"])


class RoundOut(DesignOut):
    """`limits` has the spec's limits on exposure in words. The runs in `not_survived` count only in part."""

    limits: list[str]
    not_survived: list[int]


@router.post("/analyses/{analysis_id}/next-round", status_code=202, dependencies=MEMBERS)
def next_round(desk: AtDesk, analysis_id: str, wanted: NextRound | None = None) -> RoundOut:
    """A design that keeps the measured runs under their numbers, and adds runs chosen by what they showed."""
    found = OpenRound(need_fit(desk, analysis_id))
    row = found.submit(wanted or NextRound())
    limits = exposure_lines(open_design(desk, row.id).spec)
    return RoundOut(**dict(describe(desk, row.id)), limits=limits, not_survived=found.plan.not_survived)


@router.get("/designs/{design_id}/narrowing")
def get_narrowing(desk: AtDesk, design_id: str) -> Narrowing:
    """How wide intervals should be with the new runs, as a share of their width with the kept runs alone."""
    if (found := narrowing(open_design(desk, design_id))) is None:
        raise HTTPException(409, "This design does not add new runs to kept ones, so there is nothing to compare.")
    return found
