"""One archive of an experiment, out and in."""

from fastapi import APIRouter, Response, UploadFile

from curveplan.web.api.designs import describe
from curveplan.web.api.shapes import DesignOut
from curveplan.web.deps import MEMBERS, AtDesk
from curveplan.web.rendering import download
from curveplan.web.services.archives import archive_of
from curveplan.web.services.designs import open_design
from curveplan.web.services.imports import import_archive

router = APIRouter(prefix="/api", tags=["measurements"], dependencies=MEMBERS)


@router.get("/designs/{design_id}/archive.eln", response_class=Response)
def archive(desk: AtDesk, design_id: str) -> Response:
    """Every round with its readings, files and results, as an RO-Crate in a ZIP."""
    source = open_design(desk, design_id)
    return download(archive_of(source), source.row.name, "archive.eln")


@router.post("/archives", status_code=201)
def add_archive(desk: AtDesk, file: UploadFile) -> DesignOut:
    """Import one as a new experiment, with new links."""
    return describe(desk, import_archive(desk, file.file.read()).id)
