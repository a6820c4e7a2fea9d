"""The home page, its examples, and the lab's lists."""

from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Response

from curveplan.formats.schedule.timetable import Diary, Timetable
from curveplan.formats.setpoints import time_zone
from curveplan.model.errors import InputError
from curveplan.web.api.shapes import PageNumber
from curveplan.web.deps import MEMBERS, AtDesk
from curveplan.web.examples import DESIGNS, TABLES
from curveplan.web.forms.timetable import next_monday
from curveplan.web.rendering import redirect, render
from curveplan.web.services.designs import open_design, submit_design
from curveplan.web.services.records import KINDS, find_records, path_of
from curveplan.web.services.rehearsals import submit_rehearsal
from curveplan.web.services.schedules import store_diary

router = APIRouter(dependencies=MEMBERS)
_LISTS = {"/": ("d", "home.html"), "/tables": ("t", "tables.html"), "/analyses": ("a", "analyses.html")}
_LISTS["/rehearsals"] = "r", "analyses.html"
_LISTS["/sheets"] = "s", "analyses.html"


@router.get("/")
@router.get("/tables")
@router.get("/analyses")
@router.get("/rehearsals")
@router.get("/sheets")
def listing(desk: AtDesk, search: str = "", archived: bool = False, page: PageNumber = 1) -> Response:
    letter, template = _LISTS[desk.request.scope["path"]]
    is_home = letter == "d" and not search.strip()  # a search finds earlier rounds too
    rows, more = find_records(desk, KINDS[letter], search, archived, page, by_experiment=is_home)
    return render(
        desk.request,
        "parts/records.html" if "hx-request" in desk.request.headers else template,
        listing={"rows": rows, "more": more, "letter": letter, "search": search, "archived": archived, "page": page},
        states=[open_design(desk, row.id).job.status if letter == "d" else "done" for row in rows],
        has_archived=not rows and bool(find_records(desk, KINDS[letter], archived=True)[0]),
        examples=TABLES if letter == "t" else DESIGNS,
    )


def _next_week(visits: str, timezone: str) -> Timetable:
    """In the browser's time zone, if it gave one that is known."""
    try:
        time_zone(timezone)
    except InputError:
        timezone = "UTC"
    return Timetable(start=next_monday(), timezone=timezone, visits=visits, individuals="larvae")


@router.post("/examples/{slug}")
def start_example(desk: AtDesk, slug: str, timezone: Annotated[str, Form(max_length=100)] = "") -> Response:
    if slug not in DESIGNS:
        raise HTTPException(404)
    example = DESIGNS[slug]
    row = submit_design(desk, example.spec)
    if example.visits:
        store_diary(desk, row.id, Diary(timetable=_next_week(example.visits, timezone)))
    return redirect(path_of(submit_rehearsal(open_design(desk, row.id), example.scenario) if example.scenario else row))
