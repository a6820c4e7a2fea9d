"""The schedule as people read it: at the bench, on paper, and on the trays."""

from datetime import UTC, datetime, timedelta
from functools import cache, partial
from typing import Annotated, Any

import segno
from fastapi import APIRouter, Query, Response

from curveplan.formats.allowance import in_time
from curveplan.formats.schedule import clocks
from curveplan.formats.schedule.schedule import Schedule
from curveplan.formats.schedule.tasks import Task, next_task, tasks_of
from curveplan.formats.schedule.timetable import Timetable
from curveplan.formats.setpoints import chosen_runs
from curveplan.model import daily
from curveplan.model.errors import InputError
from curveplan.model.vials import vials_of, vials_per_run
from curveplan.model.wording import counted
from curveplan.web.api.shapes import PageNumber
from curveplan.web.deps import AtDesk, Values
from curveplan.web.forms.timetable import next_monday, timetable_faults, timetable_values
from curveplan.web.forms.values import Faults
from curveplan.web.pages.common import record_page
from curveplan.web.rendering import link
from curveplan.web.services.designs import OpenDesign, open_design
from curveplan.web.services.schedules import OpenSchedule, diary_of, incubators_of, open_schedule

router = APIRouter(prefix="/d/{design_id}/schedule")
TASKS_SHOWN = 40
LABELS_A_PAGE = 48


def clock_words(schedule: Schedule) -> dict[str, Any]:
    """What templates need to write a schedule's dates."""
    return {
        "schedule": schedule,
        "spec": schedule.design.spec,
        "day": partial(clocks.day_text, zone=schedule.zone),
        "clock": partial(clocks.clock_text, zone=schedule.zone),
    }


def how_soon(gap: timedelta) -> str:
    minutes = round(gap.total_seconds() / 60)
    if minutes <= 0:
        return "Due now"
    if minutes < 90:
        return f"In {counted(minutes, 'minute')}"
    return f"In {counted(round(minutes / 60), 'hour') if minutes < 2880 else counted(round(minutes / 1440), 'day')}"


def _cautions(schedule: Schedule, tasks: list[Task]) -> list[str]:
    """What is easily overlooked in a list of dates."""
    cautions, zone, visits = [], schedule.zone, schedule.visits
    if away := [task for task in tasks if visits and task.needs_someone and not visits.cover(task.due, zone)]:
        cautions.append(
            f"Nobody is in for {counted(len(away), 'task')}, from {schedule.when(away[0].due)}. "
            "Arrange cover, choose another start, or edit a copy of the design to change its times."
        )
    offsets = [task.due.astimezone(zone).utcoffset() for task in tasks]
    if changed := next((task for task, offset in zip(tasks, offsets, strict=True) if offset != offsets[0]), None):
        cautions.append(
            f"The clocks change before {schedule.when(changed.due)}. The times here allow for that: go by the clock."
        )
        moved = [factor.name for factor in schedule.moved]
        if any(factor.daily and factor.daily.on not in moved for factor in schedule.design.spec.factors):
            cautions.append("A programme keeps real time, so its daily pattern then shifts on the clock.")
    return cautions


def _bench_view(found: OpenSchedule, run: int | None, skip: int) -> dict[str, Any]:
    schedule, now = found.schedule, datetime.now(UTC)
    n = chosen_runs(schedule.design.spec, run)[0] if run is not None else None
    tasks = found.tasks if n is None else tasks_of(schedule, n)
    first = next_task(tasks, now)
    stays = schedule.stays(n) if n is not None and n in schedule.moves else []
    return clock_words(schedule) | {
        "run": run,
        "skip": skip,
        "is_in": next((schedule.name_of(stay.place) for stay in stays if stay.since <= now < stay.until), None),
        "next": tasks[first] if first < len(tasks) else None,
        "soon": how_soon(tasks[first].due - now) if first < len(tasks) else "",
        "later": tasks[first + 1 + skip :][:TASKS_SHOWN],
        "more": skip + TASKS_SHOWN if len(tasks) > first + 1 + skip + TASKS_SHOWN else None,
        "earlier": [task for k, task in enumerate(tasks[:first]) if task.has_moves or k >= first - TASKS_SHOWN],
        "cautions": _cautions(schedule, tasks[first:]),
        "incubators": incubators_of(schedule),
    }


def show_schedule(
    source: OpenDesign,
    typed: Values | None = None,
    faults: Faults | None = None,
    run: int | None = None,
    skip: int = 0,
    **more: Any,
) -> Response:
    """The list of tasks, or the form that asks for a start. `typed` and `faults` are those of a refused form."""
    spec, diary = source.design.spec, diary_of(source.desk, source.row.id)
    status, view = 422 if faults else 200, None
    if diary:
        found = open_schedule(source)
        try:
            _ = found.tasks
        except InputError as error:  # the design form stores dates before there are curves to check them against
            faults = faults or timetable_faults(error)
        else:
            view = _bench_view(found, run, skip)
    timetable = diary.timetable if diary else Timetable(start=next_monday(), timezone="")
    return record_page(
        source.desk,
        "schedule/page.html" if view else "schedule/start.html",
        source.row,
        status,
        **{"spec": spec} | (view or {}) | more,
        values=timetable_values(timetable) if typed is None else typed,
        faults=faults or {},
        has_steps=any(factor.basis.order == 1 for factor in daily.changing_factors(spec)),
    )


@router.get("")
def schedule_page(
    desk: AtDesk, design_id: str, run: int | None = None, skip: Annotated[int, Query(ge=0, le=10**6)] = 0
) -> Response:
    return show_schedule(open_design(desk, design_id), run=run, skip=skip)


def _code(address: str) -> str:
    # Trying all eight masks is most of the work, and any of them scans.
    return str(segno.make(address, error="m", micro=False, mask=2).svg_data_uri(scale=3, border=4, light="#fff"))


@router.get("/sheet")
def sheet(desk: AtDesk, design_id: str) -> Response:
    found = open_schedule(open_design(desk, design_id))
    context = clock_words(found.schedule) | {"tasks": found.tasks, "code": _code(found.link)}
    return record_page(
        desk, "schedule/sheet.html", found.source.row, cautions=_cautions(found.schedule, found.tasks), **context
    )


@router.get("/labels")
def labels(desk: AtDesk, design_id: str, page: PageNumber = 1) -> Response:
    found = open_schedule(open_design(desk, design_id))
    spec, runs = found.source.spec, found.schedule.runs
    # Each run has a label of its own, which is number 0, and then one for each vial if it has several.
    each = vials_per_run(spec) + (vials_per_run(spec) > 1)
    pages = [
        range(first, min(first + LABELS_A_PAGE, each * len(runs)))
        for first in range(0, each * len(runs), LABELS_A_PAGE)
    ]
    page, vials, shown = min(page, len(pages)), cache(partial(vials_of, spec)), []
    entry = link(desk.request, f"/d/{design_id}/enter")
    for k in in_time(pages[page - 1]):
        n, number = runs[k // each], k % each
        address = f"{entry}?run={n + 1}&vial={number}" if number else f"{found.link}?run={n + 1}"
        shown.append((n, vials(n)[number - 1] if number else None, _code(address)))
    context = clock_words(found.schedule) | {"labels": shown, "pages": pages, "page": page, "has_vials": each > 1}
    context["held"] = daily.held_factors(spec)
    return record_page(desk, "schedule/labels.html", found.source.row, **context)
