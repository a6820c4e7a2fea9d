"""Entry at the bench: a phone's page for one vial after another. `static/entry.js` does the rest."""

from datetime import UTC, datetime
from typing import Annotated, NamedTuple

from fastapi import APIRouter, Query, Response

from curveplan.formats.schedule.clocks import time_of
from curveplan.formats.schedule.schedule import Round, Schedule
from curveplan.formats.schedule.tasks import GRACE
from curveplan.formats.setpoints import chosen_runs
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES, Spec
from curveplan.model.vials import by_place, vials_of, vials_per_run
from curveplan.web.deps import AtDesk
from curveplan.web.pages.common import record_page
from curveplan.web.pages.measured import who_sent
from curveplan.web.services.designs import OpenDesign, open_design
from curveplan.web.services.schedules import diary_of

router = APIRouter()
# The page carries its vials, to work without a connection. With more than this in a round, it carries fewer runs.
_VIALS_CARRIED = 4_000


class Check(NamedTuple):
    """A time to measure, as it is to be written down."""

    time: float
    label: str


def _planned(spec: Spec) -> list[float]:
    return sorted({min(time, spec.duration) for time in spec.sampling.times}) if spec.sampling else [spec.duration]


def _round_in_hand(source: OpenDesign, n: int | None) -> tuple[Schedule, Round] | None:
    """That of run `n`, or else the last to have begun. Dates that do not fit must not cost anyone the page."""
    if (diary := diary_of(source.desk, source.row.id)) is None:
        return None
    schedule, now = Schedule(source.design, diary), datetime.now(UTC)
    try:
        begun = [each for each in schedule.rounds if each.start <= now] or schedule.rounds[:1]
        own = next(reversed(begun), None) if n is None else schedule.round_of.get(n)
        _ = schedule.visits
    except InputError:
        return None
    return (schedule, own) if own else None


def _dated(schedule: Schedule, own: Round) -> list[Check]:
    spec = schedule.design.spec
    real = {schedule.written_time(own.runs[0], time): schedule.due(own, time) for time in _planned(spec)}
    return [Check(time, f"{schedule.when(due)} ({time:g}\u00a0{spec.time_unit})") for time, due in real.items()]


@router.get("/d/{design_id}/enter")
def entry_page(
    desk: AtDesk,
    design_id: str,
    run: int | None = None,
    vial: int | None = None,
    time: Annotated[float | None, Query(ge=0, allow_inf_nan=False)] = None,
) -> Response:
    source = open_design(desk, design_id)
    spec, each = source.design.spec, vials_per_run(source.spec)
    n, unit = None if run is None else chosen_runs(spec, run)[0], spec.time_unit
    if vial is not None and not 1 <= vial <= each:
        raise InputError(f"There is no vial {vial}. Give one from 1 to {each}.", "vial")
    new = [*spec.free_runs]  # kept runs were measured before, so they are left out unless one is asked for
    runs, now, noun = new if new and n in (None, *new) else list(range(spec.runs)), None, "Run"
    checks = [Check(planned, f"{planned:g} {unit}") for planned in _planned(spec)]
    if dated := _round_in_hand(source, n):
        schedule, own = dated
        runs, checks, noun = own.runs, _dated(schedule, own), "Tray" if schedule.moved else "Run"
        now = time_of(datetime.now(UTC) - own.start, unit)
    if time is None:
        time = min(checks, key=lambda check: abs(check.time - (now or 0))).time
    n = runs[0] if n is None else n
    if len(runs) * each > _VIALS_CARRIED:
        runs = runs[runs.index(n) :][: max(1, _VIALS_CARRIED // each)]
    vials = [one for k in runs for one in by_place(spec, k)]
    first = next(one for one in vials if one.run == n + 1 and vial in (None, one.number))
    bench = {
        "address": f"/api/designs/{design_id}/readings",
        "vials": [[one.run, one.number, one.place] for one in vials],
        "contents": [one.contents for one in vials_of(spec, n)],
        "first": vials.index(first),
        "animals": spec.sampling.animals if spec.sampling else 1,
        "noun": noun,
        "duration": spec.duration,
        "unit": unit,
        "seconds": 60 * MINUTES[unit],
        "start": dated[1].start.timestamp() if dated else None,
        "grace": GRACE.total_seconds(),
    }
    shown = {"bench": bench, "vial": first, "checks": checks, "time": time, "who": who_sent(desk.request, {})[:60]}
    now = round(now, 2) if now and 0 < now <= spec.duration else None
    return record_page(desk, "schedule/entry.html", source.row, now=now, query=desk.request.url.query, **shown)
