"""The JSON that routes answer with, and parts of requests that several share."""

import json
from typing import Annotated, Any, Literal

from fastapi import Form, Query
from pydantic import BaseModel

from curveplan.formats.answers import Findings
from curveplan.formats.answers import Numbers as Numbers
from curveplan.formats.answers import SurfaceOut as SurfaceOut
from curveplan.formats.reading.columns import Choices
from curveplan.model.errors import InputError, Parsed, parse
from curveplan.store.tables import Titled
from curveplan.web.deps import Desk
from curveplan.web.rendering import link
from curveplan.web.services.records import find_records, path_of

Status = Literal["queued", "running", "done", "failed", "cancelled"]
PageNumber = Annotated[int, Query(ge=1, le=10**6)]
ChoicesField = Annotated[str, Form(description="JSON that overrides what the reader would work out from the file.")]


class Shared(BaseModel):
    id: str
    url: str
    name: str
    notes: str
    archived: bool
    withdrawn: bool = False


class Listing(BaseModel):
    items: list[Shared]
    more: bool


class Started(Shared):
    status: Status
    progress: float


class DesignOut(Started):
    spec: dict[str, Any]
    value: float | None
    coefficients: dict[str, list[Numbers]] | None
    efficiency_bound: float | None
    best_so_far: float | None
    error: str | None
    version: str
    review: dict[str, Any] | None
    reference_efficiency: float | None


class CellOut(BaseModel):
    factor_breakpoints: int
    term_breakpoints: int | None
    factor_degree: int
    term_degree: int | None
    runs: int
    design_id: str | None
    status: Status | None
    value: float | None
    efficiency: float | None
    reason: str | None
    published: float | None


class TableOut(Started):
    request: dict[str, Any]
    cells: list[CellOut]


class AnalysisOut(Shared, Findings):
    """`response_basis` is the paper's estimator's, and is empty for the other models. `version` made the fit."""

    response_basis: dict[str, Any]
    simulated: bool
    logged: bool
    version: str = ""


class RehearsalOut(Started):
    scenario: dict[str, Any]
    so_far: str | None = None
    result: dict[str, Any] | None
    error: str | None


def shared(desk: Desk, row: Titled) -> dict[str, Any]:
    return {
        "id": row.id,
        "url": link(desk.request, path_of(row)),
        "name": row.name,
        "notes": row.notes,
        "archived": row.archived,
        "withdrawn": row.withdrawn,
    }


def listing(desk: Desk, kind: type[Titled], search: str, archived: bool, page: int) -> Listing:
    rows, more = find_records(desk, kind, search, archived, page)
    return Listing(items=[Shared(**shared(desk, row)) for row in rows], more=more)


def json_field(kind: type[Parsed], text: str, name: str) -> Parsed:
    """A multipart field that holds JSON."""
    try:
        return parse(kind, json.loads(text))
    except InputError as error:
        raise error.within(name) from None
    except (ValueError, RecursionError):
        raise InputError(f"{name} must be a JSON object. Check its quotes and brackets.", name) from None


def choices_of(text: str) -> Choices:
    return json_field(Choices, text or "{}", "choices")
