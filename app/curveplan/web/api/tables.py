"""Efficiency tables."""

from fastapi import APIRouter, Response

from curveplan.analysis.quality.tables import TableRequest
from curveplan.formats.delimited import csv_bytes
from curveplan.formats.tables import table_latex, table_rows
from curveplan.store.tables import StoredTable
from curveplan.web.api.shapes import Listing, PageNumber, TableOut, listing, shared
from curveplan.web.deps import MEMBERS, AtDesk
from curveplan.web.rendering import download
from curveplan.web.services.records import Details, change_details
from curveplan.web.services.tables import open_table, submit_table

router = APIRouter(prefix="/api/tables", tags=["tables"])


@router.post("", status_code=202, dependencies=MEMBERS)
def create_table(desk: AtDesk, table: TableRequest) -> TableOut:
    """Vary a factor's basis, its main effect's basis, or the number of runs."""
    return get_table(desk, submit_table(desk, table).id)


@router.get("", dependencies=MEMBERS)
def list_tables(desk: AtDesk, search: str = "", archived: bool = False, page: PageNumber = 1) -> Listing:
    return listing(desk, StoredTable, search, archived, page)


@router.get("/{table_id}")
def get_table(desk: AtDesk, table_id: str) -> TableOut:
    """A cell's efficiency is against the best finished cell with the same coefficient basis."""
    table = open_table(desk, table_id)
    state = {"status": table.status, "progress": table.progress, "request": table.row.request}
    return TableOut.model_validate(
        shared(desk, table.row) | state | {"cells": [cell.plain() for cell in table.grid.cells]}
    )


@router.patch("/{table_id}", dependencies=MEMBERS)
def change_table(desk: AtDesk, table_id: str, details: Details) -> TableOut:
    change_details(desk, desk.find(StoredTable, table_id), details)
    return get_table(desk, table_id)


@router.post("/{table_id}/cancel", dependencies=MEMBERS)
def cancel_table(desk: AtDesk, table_id: str) -> TableOut:
    """Finished cells stay."""
    open_table(desk, table_id).cancel()
    return get_table(desk, table_id)


@router.get("/{table_id}/table.csv", response_class=Response)
def table_as_csv(desk: AtDesk, table_id: str) -> Response:
    table = open_table(desk, table_id)
    return download(csv_bytes(table_rows(table.grid)), table.row.name, "table.csv")


@router.get("/{table_id}/table.tex", response_class=Response)
def table_as_latex(desk: AtDesk, table_id: str) -> Response:
    table = open_table(desk, table_id)
    latex = table_latex(table.grid, table.row.name, table.row.request["spec"]["criterion"])
    return download(latex, table.row.name, "table.tex")
