"""Describe an experiment."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from typing import Annotated

from fastapi import APIRouter, FastAPI, Query, Response

from curveplan.formats.schedule.timetable import Diary
from curveplan.model.design import Design
from curveplan.model.errors import InputError, parse
from curveplan.model.estimability import check
from curveplan.model.spec import MINUTES, KeptRun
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
from curveplan.web.forms.preview import Preview, preview
from curveplan.web.forms.questions import FIRST_CHOSEN, USUAL_ANSWERS, Choice, Reason, applied, last_chosen
from curveplan.web.forms.time_unit import in_new_unit, rescaled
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


def _answered(desk: Desk, values: Values) -> tuple[Values, list[Reason], Faults]:
    """The fields as the plain questions set them, and why. A copy of a design has no questions."""
    if "chosen" not in values:
        return values, [], {}
    try:
        choice = Choice(values, all_incubators(desk).get(values.get("saved", "")))
    except InputError as error:
        return values, [], {str(error.faults[0].loc[0]): str(error)}
    return applied(values, choice.sets), choice.reasons, {}


def _form(desk: Desk, values: Values) -> DesignForm:
    if not (values.get("keep") and values.get("kept_from")):
        return DesignForm(values, [])
    source = open_design(desk, values["kept_from"]).spec
    kept, ratio = source.kept_runs or [], MINUTES[source.time_unit] / MINUTES.get(values.get("time_unit", ""), 60)
    return DesignForm(values, kept if ratio == 1 else [parse(KeptRun, rescaled(run.plain(), ratio)) for run in kept])


def _show(desk: Desk, template: str, posted: Values, faults: Faults | None = None) -> Response:
    values, reasons, unclear = _answered(desk, posted)
    seen = Preview(unclear) if unclear else preview(_form(desk, values))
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
        reasons=[(each, all(values.get(name, "") == text for name, text in each.sets.items())) for each in reasons],
        is_rechosen=values is not posted,
        factors=keys_of(values, "f"),
        pairs=keys_of(values, "x"),
        groups=keys_of(values, "g") or ["g0"],
        incubators=all_incubators(desk),
    )


@router.get("")
def new_design(desk: AtDesk, source: Annotated[str, Query(alias="from")] = "", learn: str = "") -> Response:
    """With a design to copy, or with `learn`, it shows every control in place of the plain questions."""
    spec = open_design(desk, source).spec if source else LARVAE.replace(name="", hedge=USUAL_HEDGE)
    values = values_of_spec(spec) | ({"kept_from": source, "keep": "on"} if spec.kept else {})
    if learn in ("clock", "timing"):
        values["learn"] = learn
    elif not source:
        values |= USUAL_ANSWERS | {"chosen": ""}
    diary = diary_of(desk, source) if source else None
    return _show(desk, "form/page.html", values | date_values(diary.timetable if diary else None, keys_of(values, "f")))


@router.post("")
def submit(desk: AtDesk, values: Posted) -> Response:
    values, _, unclear = _answered(desk, values)
    if unclear:
        return _show(desk, "form/page.html", values, unclear)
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
    """Add or remove a part of the form, fill it in from an incubator, change its unit, or undo changes by hand."""
    action, _, key = values.get("action", "").partition(" ")
    factors = keys_of(values, "f")
    if action == "unit":
        values = in_new_unit(values)
    elif action == "rechoose":
        values |= last_chosen(values)
    elif action == "add" and key in ("f", "x", "g"):
        taken = [int(other[1:]) for other in keys_of(values, key)]
        fresh = f"{key}{max((number for number in taken if number < FIRST_CHOSEN), default=-1) + 1}"
        pair = dict(zip("ab", factors, strict=False)) | {"effect.shape": "constant", "effect.detail": "1"}
        blank = {"f": NEW_FACTOR | NEW_CURVATURE, "x": pair, "g": {"name": ""}}[key]
        values |= under(fresh, blank) | {"focus": fresh}
    elif action == "remove":
        gone = {key} | {
            pair for pair in keys_of(values, "x") if key in (values.get(f"{pair}.a"), values.get(f"{pair}.b"))
        }
        values = {name: text for name, text in values.items() if name.partition(".")[0] not in gone}
    elif incubator := all_incubators(desk).get(values.get(f"{key}.incubator", "")):
        values |= incubator_values(incubator, values, key)
    is_folded = action in ("unit", "rechoose") or key.startswith("g")
    return _show(desk, "form/form.html", values | {"unfolded": "on" * (not is_folded)})
