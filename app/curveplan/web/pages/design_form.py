"""Describe an experiment."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from typing import Annotated

from fastapi import APIRouter, FastAPI, Query, Response

from curveplan.formats.schedule.timetable import Diary
from curveplan.model.design import Design
from curveplan.model.estimability import check
from curveplan.web.deps import MEMBERS, AtDesk, Desk, Posted, Values
from curveplan.web.errors import REFUSALS
from curveplan.web.examples import LARVAE
from curveplan.web.figures.drafts import draft_view
from curveplan.web.forms.aims import USUAL_HEDGE
from curveplan.web.forms.design import (
    NEW_CURVATURE,
    NEW_FACTOR,
    DesignForm,
    incubator_values,
    keys_of,
    under,
    values_of_spec,
)
from curveplan.web.forms.preview import preview
from curveplan.web.forms.trays import date_values
from curveplan.web.forms.values import Faults
from curveplan.web.pages.table import table_form
from curveplan.web.rendering import redirect, render
from curveplan.web.services.designs import open_design, submit_design
from curveplan.web.services.drafts import PATIENCE, Drafter, draft_of
from curveplan.web.services.incubators import all_incubators
from curveplan.web.services.records import path_of
from curveplan.web.services.schedules import diary_of, store_diary


@asynccontextmanager
async def _drafting(app: FastAPI) -> AsyncIterator[None]:
    with closing(Drafter()) as app.state.drafter:
        yield


router = APIRouter(prefix="/new", dependencies=MEMBERS, lifespan=_drafting)


def _form(desk: Desk, values: Values) -> DesignForm:
    source = values.get("kept_from") if values.get("keep") else None
    return DesignForm(values, open_design(desk, source).spec.kept_runs or [] if source else [])


def _show(desk: Desk, template: str, values: Values, faults: Faults | None = None) -> Response:
    seen = preview(_form(desk, values))
    # A whole page does not wait for its draft.
    patience = 0 if template == "form/page.html" else PATIENCE
    draft = draft_of(desk, seen.spec, patience) if seen.spec and not seen.faults else None
    return render(
        desk.request,
        template,
        422 if faults else 200,
        values=values,
        faults=faults or seen.faults,
        refused=bool(faults),
        preview=seen,
        draft=draft_view(draft) if isinstance(draft, Design) else None,
        draft_is_due=draft == "later",
        factors=keys_of(values, "f"),
        pairs=keys_of(values, "x"),
        incubators=all_incubators(desk),
    )


@router.get("")
def new_design(desk: AtDesk, source: Annotated[str, Query(alias="from")] = "", learn: str = "") -> Response:
    spec = open_design(desk, source).spec if source else LARVAE.replace(name="", hedge=USUAL_HEDGE)
    values = values_of_spec(spec) | ({"kept_from": source, "keep": "on"} if spec.kept else {})
    values |= {"learn": learn} if learn in ("clock", "timing") else {}
    diary = diary_of(desk, source) if source else None
    return _show(desk, "form/page.html", values | date_values(diary.timetable if diary else None, keys_of(values, "f")))


@router.post("")
def submit(desk: AtDesk, values: Posted) -> Response:
    form = _form(desk, values)
    try:
        if values.get("action") == "table":
            return table_form(desk, check(form.spec()).model.spec)
        spec, timetable = form.spec(), form.timetable()
        row = submit_design(desk, spec)
        if timetable:
            store_diary(desk, row.id, Diary(timetable=timetable))
        return redirect(path_of(row))
    except REFUSALS as error:
        desk.session.rollback()
        return _show(desk, "form/page.html", values, form.faults(error))


@router.post("/preview")
def live_preview(desk: AtDesk, values: Posted) -> Response:
    return _show(desk, "form/preview.html", values)


@router.post("/draft")
def late_draft(desk: AtDesk, values: Posted) -> Response:
    return _show(desk, "form/draft.html", values)


@router.post("/change")
def change(desk: AtDesk, values: Posted) -> Response:
    """Add or remove a part of the form, or fill it in from an incubator."""
    action, _, key = values.get("action", "").partition(" ")
    factors = keys_of(values, "f")
    if action == "add":
        fresh = f"{key}{max((int(other[1:]) for other in keys_of(values, 'x' if key == 'x' else 'f')), default=-1) + 1}"
        pair = dict(zip("ab", factors, strict=False)) | {"effect.shape": "constant", "effect.detail": "1"}
        values |= under(fresh, pair if key == "x" else NEW_FACTOR | NEW_CURVATURE) | {"focus": fresh}
    elif action == "remove":
        gone = {key} | {
            pair for pair in keys_of(values, "x") if key in (values.get(f"{pair}.a"), values.get(f"{pair}.b"))
        }
        values = {name: text for name, text in values.items() if name.partition(".")[0] not in gone}
    elif incubator := all_incubators(desk).get(values.get(f"{key}.incubator", "")):
        values |= incubator_values(incubator, values, key)
    return _show(desk, "form/form.html", values)
