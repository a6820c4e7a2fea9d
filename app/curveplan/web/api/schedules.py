"""A design's schedule."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Body, Form, Response, UploadFile
from pydantic import BaseModel

from curveplan.formats.allowance import in_time
from curveplan.formats.schedule.history import real_runs
from curveplan.formats.schedule.schedule import Place
from curveplan.formats.schedule.tasks import Action, Kind
from curveplan.formats.schedule.timetable import MoveNote, Slip, Timetable, Way
from curveplan.model import caps
from curveplan.model.design import keep
from curveplan.model.spec import KeptRun
from curveplan.web.api.shapes import ChoicesField, choices_of
from curveplan.web.deps import MEMBERS, AtDesk
from curveplan.web.rendering import download
from curveplan.web.services import schedules, uploads
from curveplan.web.services.designs import open_design
from curveplan.web.services.schedules import OpenSchedule, open_schedule

router = APIRouter(prefix="/api/designs/{design_id}", tags=["schedules"])
# An incubator, as each factor's setting in it.
Settings = dict[str, float]


class ActionOut(BaseModel):
    kind: Kind
    runs: list[int]
    text: str
    source: Settings | None
    target: Settings | None
    remark: str


class TaskOut(BaseModel):
    due: datetime
    round: int
    time: float
    text: str
    actions: list[ActionOut]


class RoundOut(BaseModel):
    round: int
    runs: list[int]
    start: datetime
    end: datetime


class LoadOut(BaseModel):
    settings: Settings
    most_trays: int


class LogOut(BaseModel):
    factor: str
    setting: float
    filename: str
    upload_id: str
    notes: list[str]
    warnings: list[str]


class ScheduleOut(BaseModel):
    url: str
    timetable: Timetable
    way: Way
    rounds: list[RoundOut]
    incubators: list[LoadOut]
    tasks: list[TaskOut]
    moves_noted: list[Slip]
    logs: list[LogOut]


class HistoryOut(BaseModel):
    runs: list[KeptRun]


@router.put("/schedule", dependencies=MEMBERS)
def set_schedule(desk: AtDesk, design_id: str, timetable: Timetable) -> ScheduleOut:
    """Give a finished design its dates, or change them. Notes and logs are kept."""
    return _describe(schedules.set_timetable(open_design(desk, design_id), timetable))


@router.get("/schedule")
def get_schedule(desk: AtDesk, design_id: str) -> ScheduleOut:
    """What to do when. `due` is on the lab's clock, and `time` is since the round began."""
    return _describe(open_schedule(open_design(desk, design_id)))


@router.get("/schedule.ics", response_class=Response)
def calendar(desk: AtDesk, design_id: str, link: bool = True) -> Response:
    """An event for each task, which carries the schedule's share link unless `link` is false."""
    found = open_schedule(open_design(desk, design_id))
    response = download(found.calendar(link), found.source.row.name, "schedule.ics")
    response.headers["Content-Type"] = "text/calendar; charset=utf-8"
    return response


@router.post("/schedule/moves", dependencies=MEMBERS)
def note_moves(
    desk: AtDesk, design_id: str, notes: Annotated[list[MoveNote], Body(max_length=caps.RUNS)]
) -> ScheduleOut:
    """Note moves that were late, early or missed."""
    return _describe(schedules.note_moves(open_design(desk, design_id), notes))


@router.post("/schedule/logs", status_code=201, dependencies=MEMBERS)
def add_log(
    desk: AtDesk,
    design_id: str,
    file: UploadFile,
    setting: Annotated[float, Form(description="What the incubator is set to.")],
    factor: Annotated[str, Form(description="Needed only if trays are moved for several.")] = "",
    choices: ChoicesField = "",
) -> ScheduleOut:
    """One incubator's log, which then counts for each tray while it is there."""
    source, upload = open_design(desk, design_id), uploads.receive(file, "logs", design_id)
    return _describe(schedules.add_incubator_log(source, upload, factor or None, setting, choices_of(choices)))


@router.delete("/schedule/logs/{upload_id}", dependencies=MEMBERS)
def remove_log(desk: AtDesk, design_id: str, upload_id: str) -> ScheduleOut:
    return _describe(schedules.remove_incubator_log(open_design(desk, design_id), upload_id))


@router.get("/schedule/history")
def history(desk: AtDesk, design_id: str) -> HistoryOut:
    """Each run's curves as they really went, in the form of a spec's `kept_runs`."""
    schedule = open_schedule(open_design(desk, design_id)).schedule
    return HistoryOut(runs=keep(schedule.design.spec, real_runs(schedule)))


def _describe(found: OpenSchedule) -> ScheduleOut:
    schedule, zone = found.schedule, found.schedule.zone

    def settings(place: Place | None) -> Settings:
        return dict(zip((factor.name for factor in schedule.moved), place or (), strict=False))

    def action(given: Action) -> ActionOut:
        places = {"source": settings(given.source) or None, "target": settings(given.target) or None}
        return ActionOut.model_validate(vars(given) | places)

    return ScheduleOut(
        url=found.link,
        timetable=schedule.diary.timetable,
        way="trays" if schedule.moved else "programmed",
        rounds=[
            RoundOut(round=number, runs=[n + 1 for n in runs], start=start.astimezone(zone), end=end.astimezone(zone))
            for number, runs, start, end in schedule.rounds
        ],
        incubators=[LoadOut(settings=settings(place), most_trays=most) for place, most in schedule.most_trays.items()],
        tasks=[
            TaskOut(
                due=task.due.astimezone(zone),
                round=task.round,
                time=task.time,
                text=task.text,
                actions=[action(each) for each in task.actions],
            )
            for task in in_time(found.tasks)
        ],
        moves_noted=schedule.diary.slips,
        logs=[LogOut(**log.model_dump(include=set(LogOut.model_fields))) for log in schedule.diary.logs],
    )
