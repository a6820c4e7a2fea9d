"""A result's figures and tables, as a journal wants them."""

from collections.abc import Sequence
from typing import Annotated, TypeVar

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BaseModel

from curveplan.analysis.words.tables import Table, tables_of
from curveplan.formats.delimited import csv_bytes
from curveplan.web.deps import AtDesk
from curveplan.web.figures.chosen import every_picture
from curveplan.web.figures.printed import FileKind, Width, printed
from curveplan.web.rendering import download
from curveplan.web.services.fits import need_fit

router = APIRouter(prefix="/api/analyses/{analysis_id}", tags=["analyses"])
Item = TypeVar("Item")


class FigureOut(BaseModel):
    title: str
    caption: str


class PaperOut(BaseModel):
    """Figures and tables are numbered from 1, in this order."""

    figures: list[FigureOut]
    tables: list[Table]
    methods: str
    citations: list[str]


def _numbered(items: Sequence[Item], number: int, noun: str) -> Item:
    if not 1 <= number <= len(items):
        raise HTTPException(404, f"This result has {noun}s 1 to {len(items)}. Choose one of them.")
    return items[number - 1]


@router.get("/paper")
def for_the_paper(desk: AtDesk, analysis_id: str) -> PaperOut:
    found = need_fit(desk, analysis_id)
    pictures = every_picture(found.conclusion, found.experiment)
    return PaperOut(
        figures=[FigureOut(title=own.label, caption=own.caption) for own in pictures],
        tables=tables_of(found.conclusion),
        methods=found.methods,
        citations=found.citations,
    )


@router.get("/figures/{number}.{kind}", response_class=Response)
def figure(
    desk: AtDesk,
    analysis_id: str,
    number: int,
    kind: FileKind,
    width: Annotated[Width, Query(description="One column (89 mm) or two (183 mm).")] = "single",
) -> Response:
    found = need_fit(desk, analysis_id)
    picture = _numbered(every_picture(found.conclusion, found.experiment), number, "figure")
    content = printed(picture.figure, kind, width, "Simulated data" * bool(found.row.details["simulated"]))
    return download(content, found.row.name, f"figure-{number}-{width}.{kind}")


@router.get("/tables/{number}.csv", response_class=Response)
def table(desk: AtDesk, analysis_id: str, number: int) -> Response:
    """Rounded as on the page."""
    found = need_fit(desk, analysis_id)
    own = _numbered(tables_of(found.conclusion), number, "table")
    notes = [[note] for note in (own.note, "Simulated data" * bool(found.row.details["simulated"])) if note]
    return download(csv_bytes([own.headings, *own.rows, *notes]), found.row.name, f"table-{number}.csv")
