"""Efficiency tables: the form, and the table as it fills in."""

import json
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response

from curveplan.analysis.quality.tables import TableRequest
from curveplan.formats.summary import settings
from curveplan.model.errors import InputError
from curveplan.model.spec import Spec
from curveplan.store.tables import ACTIVE
from curveplan.web.api.shapes import json_field
from curveplan.web.deps import MEMBERS, AtDesk, Desk, Posted, Values
from curveplan.web.errors import REFUSALS
from curveplan.web.examples import LARVAE, TABLES
from curveplan.web.figures.tables import efficiency_figure
from curveplan.web.forms.values import Faults, by_field, numbers, record_of, text_of
from curveplan.web.pages.common import record_page
from curveplan.web.rendering import redirect, render
from curveplan.web.services.designs import open_design
from curveplan.web.services.records import path_of
from curveplan.web.services.tables import example_table, open_table, submit_table

router = APIRouter()
_AXES = ("factor_breakpoints", "term_breakpoints", "factor_degrees", "term_degrees", "runs")


def table_form(desk: Desk, spec: Spec, values: Values | None = None, faults: Faults | None = None) -> Response:
    factors = [factor for factor in spec.factors if not factor.levels and spec.main_effect(factor.name)]
    if not factors:
        raise InputError("A table varies a numeric factor that has an effect of its own, and this design has none.")
    if values is None:
        factor = min(factors, key=lambda factor: factor.is_constant)
        effect = (spec.main_effect(factor.name) or spec.terms[0]).basis
        values = {
            "factor": factor.name,
            "factor_breakpoints": text_of(sorted({3, 5, 9, 13, 19, 25, factor.basis.breakpoint_count})),
            "term_breakpoints": text_of(sorted({3, 5, effect.breakpoint_count})) if effect.family == "bspline" else "",
        }
    values |= {"spec": json.dumps(spec.plain())}
    context = {"factors": factors, "settings": settings(spec), "values": values, "faults": faults or {}}
    return render(desk.request, "table/form.html", 422 if faults else 200, **context)


@router.get("/tables/new", dependencies=MEMBERS)
def new_table(desk: AtDesk, source: Annotated[str, Query(alias="from")] = "") -> Response:
    return table_form(desk, open_design(desk, source).spec if source else LARVAE)


@router.post("/tables/new", dependencies=MEMBERS)
def create_table(desk: AtDesk, values: Posted) -> Response:
    spec = json_field(Spec, values.get("spec", ""), "spec")
    try:
        axes = {name: numbers(values.get(name, "")) for name in _AXES}
        request = record_of(TableRequest, values, words=["name"], spec=spec, factor=values.get("factor"), **axes)
        return redirect(path_of(submit_table(desk, request)))
    except REFUSALS as error:
        desk.session.rollback()
        return table_form(desk, spec, values, by_field(error, ["name", "factor", *_AXES]))


@router.post("/tables/examples/{slug}", dependencies=MEMBERS)
def start_example(desk: AtDesk, slug: str) -> Response:
    if slug not in TABLES:
        raise HTTPException(404)
    return redirect(path_of(example_table(desk, slug)))


@router.get("/t/{table_id}")
def table_page(
    desk: AtDesk, table_id: str, effect: int | None = None, shape: int | None = None, seen: str = ""
) -> Response:
    """The columns of one `effect` degree, and the rows of one `shape` or of all. Polls say what they have `seen`."""
    table = open_table(desk, table_id)
    grid, state = table.grid, f"{table.status}-{table.progress:.4f}"
    if seen == state:
        return Response(status_code=204)
    effects = [*dict.fromkeys(column.degree for column in grid.columns)]
    shapes = sorted({row.degree for row in grid.rows})
    effect = effect if effect in effects else effects[0]
    shape = shape if shape in shapes else None
    columns = [column for column in grid.columns if column.degree == effect]
    rows = [row for row in grid.rows if shape in (None, row.degree)]
    spec = Spec.model_validate(table.row.request["spec"])
    return record_page(
        desk,
        "table/grid.html" if "hx-request" in desk.request.headers else "table/page.html",
        table.row,
        table=table,
        grid=grid,
        rows=rows,
        columns=columns,
        filters={"effects": effects, "shapes": shapes, "effect": effect, "shape": shape},
        state=state,
        is_active=table.status in ACTIVE,
        figure=efficiency_figure(grid, rows, columns),
        spec=spec,
        settings=settings(spec),
    )
