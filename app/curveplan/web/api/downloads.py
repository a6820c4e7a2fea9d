"""A design's files."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from curveplan.formats.delimited import csv_bytes
from curveplan.formats.sketch import design_image
from curveplan.formats.summary import vial_rows
from curveplan.formats.workbook import workbook
from curveplan.model import caps
from curveplan.model.errors import InputError
from curveplan.web.api.designs import describe
from curveplan.web.deps import AtDesk
from curveplan.web.rendering import download, link
from curveplan.web.services import joining
from curveplan.web.services.designs import open_design
from curveplan.web.services.exports import ENDINGS, Export, ExportOptions, Format
from curveplan.web.services.measured import Measured

router = APIRouter(prefix="/api/designs/{design_id}", tags=["downloads"], default_response_class=Response)


def _export(desk: AtDesk, design_id: str, options: Annotated[ExportOptions, Query()]) -> Export:
    return Export(open_design(desk, design_id), options)


Exported = Annotated[Export, Depends(_export)]


def _file(export: Export, kind: Format) -> Response:
    run, number, runs = export.options.run, export.options.round, export.runs
    if kind == "yaml" and number:
        return download(export.profile(runs, number), export.source.row.name, f"round-{number}-{ENDINGS[kind]}")
    if kind in ("cel", "yaml") and run is None:
        raise InputError("This file holds one run. Say which with run=1, or download programmes.zip.", "run")
    ending = f"run-{run}-{ENDINGS[kind]}" if run else f"round-{number}-{ENDINGS[kind]}" if number else ENDINGS[kind]
    return download(export.file(kind, runs), export.source.row.name, ending)


@router.get("/setpoints.csv")
def setpoints(export: Exported) -> Response:
    """Every factor's value at regular times, from 0 to the duration."""
    return _file(export, "setpoints")


@router.get("/programme.csv")
def programme(export: Exported) -> Response:
    """Holds and ramps. With a convention or an incubator, times are whole minutes and jumps are segments."""
    return _file(export, "programme")


@router.get("/memmert.cel")
def memmert(export: Exported) -> Response:
    """One run for Memmert Celsius. It follows a sample file, and has not been tried on hardware."""
    return _file(export, "cel")


@router.get("/pioreactor.yaml")
def pioreactor(export: Exported) -> Response:
    """One run, or with `round` and `reactors` one round. With no `reactors` it drives every one in the experiment.

    It follows the published schema, and has not been tried on hardware.
    """
    return _file(export, "yaml")


@router.get("/programmes.zip")
def archive(export: Exported) -> Response:
    """One file of the chosen format for each run, or with `per=round` one profile for each round."""
    return download(export.archive(), export.source.row.name, f"{export.options.format}.zip")


@router.get("/workbook.xlsx")
def excel(export: Exported) -> Response:
    """Summary, run sheet, programmes, and a sheet for the measurements. For members, that has those so far."""
    source = export.source
    address = link(source.desk.request, f"/d/{source.row.id}")
    made = export.programmes(export.runs, caps.WORKBOOK_ROWS)
    cells = []
    if source.desk.request.state.is_member:
        cells = [*(joining.opened(source) if source.row.parent_id else Measured(source)).table.cells.values()]
    return download(workbook(source.design, export.runs, made, address, cells), source.row.name, "workbook.xlsx")


@router.get("/vials.csv")
def vials(export: Exported) -> Response:
    """Each vial of each run, with its groups and its place in the chamber."""
    rows = vial_rows(export.source.spec, export.runs)
    return download(
        csv_bytes(rows, decimal_comma=export.options.decimal == "comma"), export.source.row.name, "vials.csv"
    )


@router.get("/design.json")
def design_json(desk: AtDesk, design_id: str) -> Response:
    """The design as a file that can be imported again."""
    name = open_design(desk, design_id).design.spec.name
    return download(describe(desk, design_id).model_dump_json(), name, "design.json")


@router.get("/plot.svg")
def plot(desk: AtDesk, design_id: str) -> Response:
    """Every run's curves, as one image."""
    design = open_design(desk, design_id).design
    return download(design_image(design), design.spec.name, "plot.svg")
